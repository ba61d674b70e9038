"""For agents whose lines say little alone: what a call is known by lies in earlier lines of its file.

Their redactors copy that context onto each line that they send, so a body may be cut or mixed anywhere. The server
passes a raw file through the same redactor, and so counts only one form of line.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import msgspec
from msgspec.json import Decoder

from hookmeter.ledger.projects import folder_name, outside_worktree
from hookmeter.limits import MAX_VALUES, LimitExceeded
from hookmeter.sources.decoding import BadLine, decode
from hookmeter.sources.reading import LineReader
from hookmeter.sources.records import split_records
from hookmeter.sources.source import OptedOut, ProjectOf

Object = dict[str, Any]
NUMBER = (int, float)
TEXT = (str,)
LONGEST_TEXT = 4096  # as of a path; context is repeated on line after line


def inside(value: Any, *path: str) -> Any:
    for key in path:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def text_in(value: Any, *path: str) -> str | None:
    found = inside(value, *path)
    return found[:LONGEST_TEXT] if isinstance(found, str) else None


def filled(fields: Object) -> Object:
    return {name: value for name, value in fields.items() if value is not None and value != {}}


def pick(value: Any, allowed: Mapping[str, Any]) -> Object:
    """The fields that an allow-list names, each only if it has the type given there: nothing can ride along."""
    if not isinstance(value, dict):
        return {}
    return filled(
        {
            name: pick(field, shape) if isinstance(shape, dict) else field if type(field) in shape else None
            for name, shape in allowed.items()
            if (field := value.get(name)) is not None
        }
    )


def counters(value: Any, allowed: Mapping[str, Any], where: str) -> Object:
    """As `pick`, but a call with a count left out would be silently wrong."""
    picked = pick(value, allowed)
    for name in allowed:
        if name not in picked and inside(value, name) is not None:
            raise BadLine(f"{where}.{name} is not a number.")
    return picked


class ContextRedactor(ABC):
    """Redacts one file, line by line. `project_of` names a cwd's project, or raises OptedOut."""

    def __init__(self, project_of: ProjectOf) -> None:
        self.opted_out: set[str] = set()
        self._project_of = project_of
        self._lines: list[bytes] = []

    @abstractmethod
    def follow(self, line: Object) -> None:
        """Notes what a line tells, and sends what is allowed of it."""

    def read(self, text: bytes) -> None:
        if not text.strip():
            return
        try:
            line = decode(_OBJECT, text)
        except BadLine:
            records, is_damaged = split_records(text)
            for record in records:
                self.follow(decode(_OBJECT, record))
            if is_damaged:
                raise
        else:
            self.follow(line)

    def finish(self) -> None:  # noqa: B027 (no line waits for a later one)
        pass

    def take(self) -> list[bytes]:
        lines, self._lines = self._lines, []
        return lines

    def send(self, line: Object, cwd: str | None) -> None:
        try:
            line = {"project": None if cwd is None else self._project_of(cwd), **line}
        except OptedOut:
            if (session := line.get("sessionId")) is None or session in self.opted_out:
                return
            self.opted_out.add(session)
            line = {"type": "opt-out", "sessionId": session}
        self._lines.append(msgspec.json.encode(filled(line)))


class Sent(msgspec.Struct, rename="camel", kw_only=True):
    """What all redacted lines have."""

    timestamp: datetime
    project: str | None = None


class _Kind(msgspec.Struct):
    type: Any = None


_OBJECT = Decoder(Object)
_KIND = Decoder(_Kind)


class ContextReader(LineReader):
    """Reads one agent's lines of a body, raw or redacted."""

    sent_types: tuple[str, ...]

    def __init__(self, device: str | None, redactor: ContextRedactor) -> None:
        super().__init__()
        self.device = device
        self._redactor = redactor

    @abstractmethod
    def count(self, text: bytes, is_raw: bool) -> None:
        """Adds what a redacted line reports to the batch."""

    def read(self, text: bytes) -> None:
        if decode(_KIND, text).type in self.sent_types:
            self.count(text, is_raw=False)
            return
        # A raw line is decoded whole, which takes many times its size if its values are small.
        if len(text) > MAX_VALUES and text.count(b",") > MAX_VALUES:
            error = LimitExceeded("MAX_VALUES", "The line's number of commas")
            raise BadLine(f"{error} Send this file with hookmeter import.")
        try:
            self._redactor.read(text)
        finally:
            self._count_all(self._redactor.take())

    def _count_all(self, lines: list[bytes]) -> None:
        """One raw line can hold many calls, and a bad one must not cost the others."""
        errors = []
        for line in lines:
            try:
                self.count(line, is_raw=True)
            except BadLine as error:
                errors.append(error)
        if errors:
            raise errors[0]


def name_by_folder(cwd: str) -> str:
    """All that the server can tell of a raw line's project."""
    return folder_name(outside_worktree(cwd[-1000:]))


def project_penalty(line: Sent, is_raw: bool) -> int:
    """What a line's rank loses by how well it knows its project: see ledger/precedence.py."""
    return 2 if is_raw or not line.project else 0 if "/" in line.project else 1
