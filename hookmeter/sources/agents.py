"""The agents whose files are read, and which of them wrote a file."""

from itertools import chain, islice

from hookmeter.sources.claude import source as claude
from hookmeter.sources.source import Lines, Source

SOURCES = (claude.SOURCE,)
SUFFIXES = tuple(dict.fromkeys(suffix for source in SOURCES for suffix in source.suffixes))


def recognise(lines: Lines) -> tuple[Source, Lines]:
    """The source of these lines, and the lines again."""
    lines = iter(lines)
    head = list(islice(lines, 1))
    first = head[0] if head and isinstance(head[0], bytes) else b""
    return next(source for source in SOURCES if source.recognises(first)), chain(head, lines)
