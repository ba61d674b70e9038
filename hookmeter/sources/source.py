"""What the importer and the routes ask of an agent's folder."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, TypedDict

from hookmeter.ledger.batch import Batch
from hookmeter.sources.lines import LongLine

Lines = Iterable[bytes | LongLine]
ProjectOf = Callable[[str], str | None]  # names a directory's project, or raises OptedOut


class OptedOut(Exception):
    """Raised in place of a project's name, for a directory whose usage must not be sent."""


class Rejection(TypedDict):
    line: int
    reason: str


class Redactor(Protocol):
    """Cuts one file down to what may leave the machine."""

    opted_out: set[str]  # sessions

    def read(self, text: bytes) -> None:
        """Raises BadLine for a line that was lost, in whole or in part."""

    def finish(self) -> None: ...

    def take(self) -> Sequence[bytes]:
        """The lines that have become ready to be sent since the last time."""


class Reader(Protocol):
    """Reads one body of lines, raw or redacted. A bad line is noted in `rejected` and never fails the others."""

    rejected: list[Rejection]

    def batches(self, lines: Lines) -> Iterator[Batch]: ...


@dataclass(frozen=True)
class Source:
    app: str
    suffixes: tuple[str, ...]  # of the files to look at in a folder
    recognises: Callable[[bytes], bool]  # a file, by its first line
    redactor: Callable[[Path, ProjectOf], Redactor]
    reader: Callable[[str | None], Reader]  # given the sending device
