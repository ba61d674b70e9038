"""Files that are one indented JSON object, among lines that each hold their own."""

from codecs import BOM_UTF8
from collections.abc import Callable, Iterator
from itertools import repeat

from hookmeter.limits import MAX_LINE
from hookmeter.sources.lines import LongLine
from hookmeter.sources.source import Lines

JOINED = b"\n"  # a blank that stands for a later line of a document, and keeps the numbers of those after it right


def opens_document(text: bytes | LongLine) -> bool:
    return isinstance(text, bytes) and len(text) < 8 and text.removeprefix(BOM_UTF8).rstrip() == b"{"


def join_documents(lines: Lines, is_read: Callable[[bytes], bool]) -> Iterator[bytes | LongLine]:
    """The lines, with each document that `is_read` on its first one."""
    lines = iter(lines)
    for text in lines:
        while opens_document(text):
            document, count, text = _gather(lines)
            if len(document) > MAX_LINE or is_read(document):
                yield LongLine() if len(document) > MAX_LINE else document
                yield from repeat(JOINED, count - 1)
            else:
                *others, last = document.split(b"\n")
                yield from others
                if len(others) < count:
                    yield last
                elif isinstance(text, bytes):
                    text = last + text
        yield text


def _gather(lines: Iterator[bytes | LongLine]) -> tuple[bytes, int, bytes | LongLine]:
    """The document after its first brace was read, the lines that it took up, and what is left of the next."""
    document, count = bytearray(b"{"), 1
    for text in lines:
        if isinstance(text, LongLine) or text[:1].strip():
            if isinstance(text, bytes) and text.startswith(b"}"):
                # The file has no last newline, so `cat` puts the start of the next on this line.
                document += b"\n}"
                text = text[1:]
            return bytes(document), count, text
        if len(document) <= MAX_LINE:
            document += b"\n" + text
        count += 1
    return bytes(document), count, b""
