"""What the importer and the routes ask of an agent's folder."""

from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, TypedDict

from hookmeter.ledger.batch import Batch
from hookmeter.sources.lines import LongLine

EDITION = 2  # of the redactors: a later one's report of the same line wins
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
    """Reads its agent's lines of one body, raw or redacted."""

    batch: Batch

    def read(self, text: bytes) -> None:
        """Adds to `batch`. Raises BadLine for a line that was lost, in whole or in part."""


@dataclass(frozen=True)
class Source:
    app: str
    recognises: Callable[[str | None, Container[str]], bool]  # a line, raw or redacted, by its `type` and its keys
    redactor: Callable[[Path, ProjectOf], Redactor]
    reader: Callable[[str | None], Reader]  # given the sending device
    folders: Callable[[], list[Path]] = list  # where an import with no PATH looks
    other_files: str = ""  # a pattern for the paths of its files that are not named as JSON Lines are
    document_key: bytes = b""  # by which an indented document is known as its own
    is_usual: Callable[[bytes], bool] = lambda text: False  # after a line of its own, tells another without parsing it
