"""Unpacking gzip and zstd as they stream, in bounded memory."""

import sys
import zlib
from collections.abc import Callable, Iterator
from typing import Protocol

from hookmeter.limits import MAX_INFLATION, MAX_LINE, MB, LimitExceeded

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

CHUNK = MB // 4


class UnreadableInput(ValueError):
    """The bytes are damaged, or of a format that is not read."""


class Unpacker(Protocol):
    """Of one gzip member or zstd frame."""

    @property
    def eof(self) -> bool: ...

    @property
    def unused_data(self) -> bytes: ...

    def decompress(self, data: bytes, max_length: int, /) -> bytes: ...


def unpacked(head: bytes, chunks: Iterator[bytes]) -> Iterator[bytes]:
    """The chunks, which begin with `head`, unpacked if they are packed."""
    if head.startswith(b"\x1f\x8b"):
        return _unpack("gzip", lambda: zlib.decompressobj(wbits=31), chunks)
    # pzstd begins with a frame that holds no data.
    if head.startswith((b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18")):
        return _unpack("zstd", zstd.ZstdDecompressor, chunks)
    return chunks


def _unpack(name: str, begin: Callable[[], Unpacker], chunks: Iterator[bytes]) -> Iterator[bytes]:
    unpacker = begin()
    taken = given = 0
    for data in chunks:
        taken += len(data)
        while True:
            if unpacker.eof:  # files joined by `cat` are one valid file
                unpacker = begin()
            try:
                text = unpacker.decompress(data, CHUNK)
            except (zlib.error, zstd.ZstdError) as error:
                raise UnreadableInput(f"The {name} data is damaged ({error}).") from None
            given += len(text)
            if given > MAX_LINE + taken * MAX_INFLATION:
                raise LimitExceeded("MAX_INFLATION", f"The {name} data's compression ratio")
            yield text
            # zlib hands back what it has not read yet; zstd keeps it.
            data = unpacker.unused_data if unpacker.eof else getattr(unpacker, "unconsumed_tail", b"")
            if not data and (unpacker.eof or len(text) < CHUNK):
                break
    if not unpacker.eof:
        raise UnreadableInput(f"The {name} data is cut short.")
