"""Bytes as people save them, to UTF-8: compression, byte-order marks and UTF-16 or UTF-32, in bounded memory."""

import codecs
import io
import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Protocol

from hookmeter.limits import MAX_EMPTY_LINES, MAX_LINE, LimitExceeded
from hookmeter.sources.compression import CHUNK as CHUNK
from hookmeter.sources.compression import UnreadableInput as UnreadableInput
from hookmeter.sources.compression import unpacked

SHORT_LINE = 100  # bytes
EMPTY_LINE = re.compile(rb"\n[ \t\r]*+(?:\{.{0,30}\}[ \t\r]*+)?(?=\n)")  # blank, or too small an object to hold a time
# Zeros at the start are more often a hole that a crash left than the first half of a wide character.
MARKED_OR_WIDE = re.compile(
    rb"\xef\xbb\xbf|\xff\xfe|\xfe\xff|\0\0\xfe\xff|(?:\0[^\0]){2}|(?:[^\0]\0){2}|\0\0\0[^\0]\0\0\0|[^\0]\0\0\0[^\0]"
)
OTHER_FORMATS = {b"PK\x03\x04": "zip", b"\xfd7zXZ": "xz", b"BZh9": "bzip2"}
# An escaped backslash or a whole surrogate pair is kept; half a pair is not.
SURROGATE_ESCAPE = re.compile(
    rb"(\\\\|\\u[dD][89abAB][0-9a-fA-F]{2}\\u[dD][c-fC-F][0-9a-fA-F]{2})|\\u[dD][89a-fA-F][0-9a-fA-F]{2}"
)


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


class LongLine:
    """Stands for a line over MAX_LINE, which was passed over."""

    reason = str(LimitExceeded("MAX_LINE", "The line"))


def read_lines(stream: Readable) -> Iterator[bytes | LongLine]:
    """Every line of the stream as UTF-8, without its newline. The last one need not have one."""
    return split_lines(read_chunks(stream))


def read_chunks(stream: Readable, binary: bool = False) -> Iterator[bytes]:
    """The stream's text as UTF-8, in pieces of about CHUNK bytes. What is `binary` is only unpacked."""
    head, chunks = _peek(unpacked(*_peek(iter(lambda: stream.read(CHUNK), b""))))
    for magic, name in OTHER_FORMATS.items():
        if head.startswith(magic):
            raise UnreadableInput(f"This is a {name} archive: unpack it, or use gzip or zstd.")
    encoding = json.detect_encoding(head) if MARKED_OR_WIDE.match(head) else "utf-8"
    if binary or encoding == "utf-8":
        yield from chunks
    else:
        yield from (text.encode() for text in codecs.iterdecode(chunks, encoding, "replace"))


def split_lines(chunks: Iterable[bytes]) -> Iterator[bytes | LongLine]:
    parts: list[bytes] = []
    size = empty = 0
    for chunk in chunks:
        first, *others = (line[:-1] for line in io.BytesIO(chunk + b"\n"))  # twice as fast as `split`
        if len(others) * SHORT_LINE > len(chunk):  # a transcript's lines are longer, so it is spared the search
            empty += len(EMPTY_LINE.findall(chunk))
            if empty > MAX_EMPTY_LINES:
                raise LimitExceeded("MAX_EMPTY_LINES", "The number of lines too short to hold anything")
        size += len(first)
        if size > MAX_LINE:
            parts.clear()
        else:
            parts.append(first)
        if others:
            line = LongLine() if size > MAX_LINE else b"".join(parts)
            parts = [others.pop()]
            size = len(parts[0])
            yield line
            yield from others
    if size:
        yield LongLine() if size > MAX_LINE else b"".join(parts)


def repair(text: bytes) -> bytes:
    """JSON that strict parsers take: text cut inside an emoji leaves half a surrogate pair, or half a character."""
    # Files joined by `cat` keep their byte-order marks.
    return mend_escapes(text.removeprefix(codecs.BOM_UTF8).decode(errors="replace").encode())


def mend_escapes(text: bytes) -> bytes:
    """The part of `repair` that needs no decoding, which takes four times a long line's size."""
    return SURROGATE_ESCAPE.sub(lambda match: match[1] or rb"\ufffd", text) if b"\\ud" in text.lower() else text


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    head = b""
    while len(head) < 8 and (chunk := next(chunks, None)) is not None:
        head += chunk
    return head, chain([head], chunks)
