"""Cuts transcript lines down to what may leave a machine, exactly as hook_kit/jq/claude/redact.jq does."""

from collections.abc import Callable, Sequence
from typing import Any

import msgspec
from msgspec import Raw
from msgspec.json import Decoder
from msgspec.structs import replace

from hookmeter.sources.claude import allowed
from hookmeter.sources.claude.allowed import LINES, AssistantLine, Block, CostStateLine, Line, Message
from hookmeter.sources.claude.salvage import salvage
from hookmeter.sources.claude.usage import Usage
from hookmeter.sources.decoding import ABSENT, BadLine
from hookmeter.sources.records import split_records
from hookmeter.sources.source import EDITION, OptedOut


class _Glance(Line):
    """Enough to tell whether a line is of use. Passing over the rest is as quick as searching it for one word."""

    tool_use_result: Raw = ABSENT


LINE = Decoder(_Glance)
_DECODERS = {shape: Decoder(shape) for shape in LINES.values()}
_CALL = _DECODERS[AssistantLine]
# A line of these types is of no use without its word. hook_kit/awk/claude.awk looks for the same.
_WORDS: dict[str | None, bytes] = {"progress": b'"usage"', "attachment": b'"model_call"', "system": b'_boundary"'}
_FAULTS = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)


class Redactor:
    """Redacts one file, line by line. `project_of` names a cwd's project, or raises OptedOut."""

    def __init__(self, project_of: Callable[[str], str | None]) -> None:
        self.lines: list[Line] = []  # what is ready to be sent; the caller empties it
        self.opted_out: set[str] = set()  # sessions
        self._project_of = project_of
        # Some lines have no time or place of their own, and a compaction record names its model on an earlier line.
        self._timestamp: str | None = None
        self._place: tuple[str | None, str | None, str | None] = (None, None, None)  # cwd, branch, client's version
        self._model: str | None = None
        # History that is written again does not turn the clock back: a cost-state is no older than any call before.
        self._newest: tuple[str | None, str] = (None, "")  # a session, and the time of its latest call
        self._waiting: list[CostStateLine] = []  # until a later time comes

    def read(self, text: bytes) -> None:
        """Raises BadLine for a line that was lost, in whole or in part."""
        try:
            line = (_CALL if b'"role":"assistant"' in text[:400] else LINE).decode(text)
            if shape := _shape_wanted(line, text):
                line = _DECODERS[shape].decode(text)
        except _FAULTS:
            self._read_odd(text)
        else:
            self._follow(line)

    def finish(self) -> None:
        for state in self._waiting:
            self._send(state)
        self._waiting = []

    def take(self) -> Sequence[bytes]:
        if not self.lines:
            return ()
        lines, self.lines = self.lines, []
        return [msgspec.json.encode(line) for line in lines]

    def _read_odd(self, text: bytes) -> None:
        try:
            salvaged, fault = [salvage(text)], None
        except BadLine as error:
            records, is_partly_lost = split_records(text)
            salvaged, fault = list(map(salvage, records)), error if is_partly_lost else None
            if fault and records:
                fault = BadLine("Part of the line is torn. The whole records on it were kept.")
        for line, lost in salvaged:
            self._follow(line)
            if counters := [path for path in lost if "usage" in path.lower()]:
                fault = BadLine(f"{counters[0]} has the wrong type, and was left out.")
        if fault:
            raise fault

    def _follow(self, line: Line) -> None:
        if line.type == "cost-state" and isinstance(line, CostStateLine):
            self._hold(line)
            return
        if line.timestamp is not None:
            self._timestamp = line.timestamp
            if self._waiting:
                self._release(line.timestamp)
        if line.cwd is not None:
            self._place = (line.cwd, line.git_branch, line.version)
        if type(line) is LINES.get(line.type) and self._prepare(line):
            self._send(line)

    def _prepare(self, line: Any) -> bool:
        """Completes a line of a type that may be sent, and tells whether it is of use."""
        match line.type:
            case "assistant":
                if not _tidy(line.message):
                    return False
                if line.timestamp is not None:
                    self._newest = (line.session_id, self._clock(line.session_id) or "")
                if model := line.requested_model:  # an ARN names an account, and a Vertex path a project
                    model = model.rpartition("/")[2]
                    line.requested_model = None if model.startswith("arn:") else model
                return True
            case "progress":
                return bool(line.data and line.data.message and _tidy(line.data.message.message))
            case "user":
                return bool((result := line.tool_use_result) and result.git_operation and result.git_operation.commit)
            case "system":
                return bool(line.subtype == "compact_boundary")
            case "attachment":
                if not (call := line.attachment) or call.type != "model_call":
                    return False
                if call.sent and call.sent.model is not None:
                    self._model = call.sent.model
                call.sent = allowed.Sent(self._model).or_none()
                return bool(call.came and _tidy_usage(call.came.usage))
        line.timestamp, line.cwd = self._timestamp, self._place[0]
        return True

    def _clock(self, session: str | None) -> str | None:
        owner, newest = self._newest
        return newest if owner == session and newest > (self._timestamp or "") else self._timestamp

    def _hold(self, state: CostStateLine) -> None:
        state.timestamp, state.next_timestamp = self._clock(state.session_id), None
        state.cwd, state.git_branch, state.version = self._place
        if state.model_usage:
            state.model_usage = {model: counts for model, counts in state.model_usage.items() if counts}
        if state not in self._waiting:
            self._waiting.append(state)

    def _release(self, timestamp: str) -> None:
        waiting, self._waiting = self._waiting, []
        for state in waiting:
            if state.timestamp is None or state.timestamp < timestamp:
                self._send(replace(state, next_timestamp=timestamp))
            else:
                self._waiting.append(state)

    def _send(self, line: Line) -> None:
        try:
            line.project = None if line.cwd is None else self._project_of(line.cwd)
        except OptedOut:
            if line.session_id is not None and line.session_id not in self.opted_out:
                self.opted_out.add(line.session_id)
                self.lines.append(Line("opt-out", session_id=line.session_id))
        else:
            line.cwd, line.edition = None, EDITION
            self.lines.append(line)


def _shape_wanted(line: Line, text: bytes) -> type[Line] | None:
    """The struct to decode the line into again, if any."""
    shape = LINES.get(line.type)
    if shape is None or shape is type(line):
        return None
    if shape is allowed.UserLine and isinstance(line, _Glance):
        return shape if b'"gitOperation"' in bytes(line.tool_use_result) else None
    return shape if _WORDS.get(line.type, b"") in text else None


def _tidy(message: Message | None) -> bool:
    """Leaves only the tools of its content, and tells whether it has usage."""
    if not message:
        return False
    if message.content is not None:
        message.content = [block for block in message.content if block and block.type == Block.ONLY_TYPE] or None
    return _tidy_usage(message.usage)


def _tidy_usage(usage: Usage[allowed.Number] | None) -> bool:
    if usage:
        usage.iterations = usage.iterations or None
    return usage is not None
