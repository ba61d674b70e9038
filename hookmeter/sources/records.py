"""The whole records on a damaged line. hook_kit/jq/records.jq finds the same ones.

A crash, a full disk or two writers leave a record on one line with another, with part of one, or with zeros.
"""

import re
from collections.abc import Iterator

import msgspec
from msgspec import Raw
from msgspec.json import Decoder

from hookmeter.sources.lines import mend_escapes

OPENING = b'{"'  # in a record that is quoted in another's text, a backslash comes between these
FILLER = b" \t\r\xef\xbb\xbf"  # files joined by `cat` keep their byte-order marks
MOST_ENDS = 4
MOST_BRACES = 200
MOST_WORK = 2_000_000_000  # bytes parsed for one line


class _Record(msgspec.Struct, rename="camel"):
    session_id: Raw = Raw()


_RECORD = Decoder(_Record)


def split_records(text: bytes) -> tuple[list[bytes], bool]:
    """The whole JSON objects on a line, in order, and whether there was anything else but zeros and space."""
    text = mend_escapes(text)
    work = [MOST_WORK]
    records = [record for piece in re.finditer(rb"[^\0]+", text) for record in reversed([*_records(piece[0], work)])]
    return records, _weight(text) > sum(map(_weight, records))


def _weight(text: bytes) -> int:
    return len(text.translate(None, FILLER + b"\0"))


def _records(text: bytes, work: list[int]) -> Iterator[bytes]:
    """Last first. A record ends where the text does or another begins, and starts wherever it parses from."""
    view = memoryview(text)
    ends: list[int] = []
    stop = rest = len(text)
    while work[0] > 0 and (start := text.rfind(OPENING, 0, stop)) >= 0:
        part, stop = text[start:stop].rstrip(FILLER + b"{"), start
        if part.endswith(b"}"):
            ends = [start + len(part), *ends][:MOST_ENDS]
        for end in ends:
            work[0] -= end - start + 1000
            if (record := _parse(view[start:end])) is not None:
                # What follows a colon may be only a part of a torn record, and then names no session.
                if record.session_id or not text[max(start - 2, 0) : start].rstrip().endswith((b":", b",", b"[")):
                    yield text[start:end]
                ends, rest = [], start
                break
    yield from _leading(text[:rest].lstrip(FILLER))


def _leading(text: bytes) -> Iterator[bytes]:
    """A record that is followed by the end of another."""
    end = 0
    for _ in range(MOST_BRACES if text.startswith(OPENING) else 0):
        if not (end := text.find(b"}", end) + 1):
            return
        if (record := _parse(memoryview(text)[:end])) and record.session_id:
            yield text[:end]
            return


def _parse(text: memoryview) -> _Record | None:
    try:
        return _RECORD.decode(text)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return None
