"""Remembers which files a ledger already has. Losing it costs only time, because a repeat changes nothing."""

import hashlib
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import msgspec

from hookmeter.cli.terminal import say
from hookmeter.sources.source import EDITION


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "hookmeter")


class State:
    """One file for each server and user. A new epoch means that the ledger was restored or wiped.

    Release 1.0.0 kept its stamps under the bare epoch. They stay there until those files have been sent again.
    A server of 1.0.0 can correct nothing, so what is sent to one is stamped there too.
    """

    def __init__(self, url: str, username: str, epoch: str, server_version: str | None = None) -> None:
        name = hashlib.sha256(f"{url} {username}".encode()).hexdigest()[:16]
        self._path = cache_folder() / f"imported-{name}.msgpack"
        self._epoch, self._writable = epoch, True
        self._key = epoch if server_version == "1.0.0" else f"{epoch} {EDITION}"
        self._stamps: dict[bytes, str] = {}  # by path, which need not be valid text
        self._owed: dict[bytes, str] | None = None
        with suppress(OSError, msgspec.DecodeError):
            by_epoch = msgspec.msgpack.decode(self._path.read_bytes(), type=dict[str, dict[bytes, str]])
            self._stamps, self._owed = by_epoch.pop(self._key, {}), by_epoch.get(epoch)

    def has(self, path: str, stamp: str) -> bool:
        return self._stamps.get(os.fsencode(path)) == stamp

    def owed_under(self, roots: Sequence[Path]) -> tuple[str, ...]:
        """The roots that 1.0.0 imported from. It made no note of a file that had opted out, so any there may be one."""
        if self._owed is None:
            return ()
        paths = [os.fsdecode(path) + os.sep for path in self._owed]
        prefixes = [str(root.absolute()).removesuffix(os.sep) + os.sep for root in roots]
        return tuple(prefix for prefix in prefixes if not paths or any(path.startswith(prefix) for path in paths))

    def had(self, path: str, stamp: str) -> bool:
        """Whether 1.0.0 sent the file as it is now."""
        return (self._owed or {}).get(os.fsencode(path)) == stamp

    def settle(self, prefixes: tuple[str, ...]) -> None:
        """Notes that everything under these has been sent again."""
        owed = (self._owed or {}).items()
        self._owed = {
            path: stamp for path, stamp in owed if not (os.fsdecode(path) + os.sep).startswith(prefixes)
        } or None
        self.remember({})

    def remember(self, stamps: dict[str, str]) -> None:
        self._stamps |= {os.fsencode(path): stamp for path, stamp in stamps.items()}
        if not self._writable:
            return
        draft = self._path.with_suffix(f".{os.getpid()}")
        try:
            self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            owed = {} if self._owed is None else {self._epoch: self._owed}
            draft.write_bytes(msgspec.msgpack.encode({self._key: self._stamps} | owed))
            draft.replace(self._path)
        except OSError as error:
            self._writable = False
            say(f"Cannot write {self._path} ({error.strerror}), so the next import reads every file again.", err=True)
