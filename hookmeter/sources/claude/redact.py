"""Cuts transcript lines down to what may leave a machine, exactly as hook_kit/jq/claude/redact.jq does."""

from collections.abc import Callable

import msgspec
from msgspec.json import Decoder
from msgspec.structs import replace

from hookmeter.sources.claude.allowed import Attachment, Line, Message, Number, Progress, Sent, ToolUseResult
from hookmeter.sources.claude.salvage import salvage
from hookmeter.sources.claude.usage import Iteration, Usage
from hookmeter.sources.decoding import BadLine
from hookmeter.sources.source import OptedOut

LINE = Decoder(Line)


class Redactor:
    """Redacts one file, line by line. `project_of` names a cwd's project, or raises OptedOut."""

    def __init__(self, project_of: Callable[[str], str | None]) -> None:
        self.lines: list[Line] = []  # what is ready to be sent; the caller empties it
        self.opted_out: set[str] = set()  # sessions
        self._project_of = project_of
        # A cost-state has no time or place of its own, and a compaction record names its model on an earlier line.
        self._timestamp: str | None = None
        self._cwd: str | None = None
        self._branch: str | None = None
        self._model: str | None = None
        # History that is written again does not turn the clock back: a cost-state is no older than any call before.
        self._newest: tuple[str | None, str] = (None, "")  # a session, and the time of its latest call
        self._waiting: list[tuple[Line, str | None]] = []  # cost-states with their cwd, until a later time comes

    def read(self, text: bytes) -> None:
        """Raises BadLine for a line that was lost, in whole or in part."""
        try:
            line = LINE.decode(text)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            self._read_odd(text)
        else:
            self._follow(line)

    def finish(self) -> None:
        for state, cwd in self._waiting:
            self._send(state, cwd)
        self._waiting = []

    def take(self) -> list[bytes]:
        lines, self.lines = self.lines, []
        return [msgspec.json.encode(line) for line in lines]

    def _read_odd(self, text: bytes) -> None:
        line, lost = salvage(text)
        self._follow(line)
        counters = [path for path in lost if "usage" in path.lower()]
        if counters and line.type in ("assistant", "progress", "attachment", "cost-state"):
            raise BadLine(f"{counters[0]} has the wrong type, and was left out.")

    def _follow(self, line: Line) -> None:
        kind = line.type
        if kind == "cost-state":
            self._hold(line)
            return
        if line.timestamp is not None:
            self._timestamp = line.timestamp
            if self._waiting:
                self._release(line.timestamp)
        if line.cwd is not None:
            self._cwd, self._branch = line.cwd, line.git_branch
        if kind == "assistant":
            if line.message and line.message.usage:
                if line.timestamp is not None:
                    self._newest = (line.session_id, self._clock(line.session_id) or "")
                self._send_part(line, request_id=line.request_id, message=_tidy_message(line.message))
        elif kind == "user":
            operation = line.tool_use_result and line.tool_use_result.git_operation
            if operation and operation.commit:
                self._send_part(line, result=line.tool_use_result if operation.commit.or_none() else None)
        elif kind == "progress":
            if (data := line.data) and (nested := data.message) and nested.message and nested.message.usage:
                nested.message = _tidy_message(nested.message)
                data.message = nested.or_none()
                self._send_part(line, data=data.or_none())
        elif kind == "attachment" and (call := line.attachment) and call.type == "model_call":
            if call.sent and call.sent.model is not None:
                self._model = call.sent.model
            if call.came and call.came.usage:
                call.came.usage = _tidy_usage(call.came.usage)
                call.sent, call.came = Sent(self._model).or_none(), call.came.or_none()
                self._send_part(line, attachment=call)

    def _clock(self, session: str | None) -> str | None:
        owner, newest = self._newest
        return newest if owner == session and newest > (self._timestamp or "") else self._timestamp

    def _hold(self, line: Line) -> None:
        usage = {model: counts for model, counts in (line.model_usage or {}).items() if counts and counts.or_none()}
        state = Line(line.type, self._clock(line.session_id), line.session_id, git_branch=self._branch)
        state.start_time, state.model_usage = line.start_time, dict(usage) or None
        if (state, self._cwd) not in self._waiting:
            self._waiting.append((state, self._cwd))

    def _release(self, timestamp: str) -> None:
        waiting, self._waiting = self._waiting, []
        for state, cwd in waiting:
            if state.timestamp is None or state.timestamp < timestamp:
                self._send(replace(state, next_timestamp=timestamp), cwd)
            else:
                self._waiting.append((state, cwd))

    def _send_part(
        self,
        line: Line,
        request_id: str | None = None,
        message: Message | None = None,
        data: Progress | None = None,
        attachment: Attachment | None = None,
        result: ToolUseResult | None = None,
    ) -> None:
        """Sends the fields common to all lines, with only the parts given."""
        line.request_id, line.message, line.data = request_id, message, data
        line.attachment, line.tool_use_result = attachment, result
        line.start_time = line.model_usage = line.next_timestamp = None
        self._send(line, line.cwd)

    def _send(self, line: Line, cwd: str | None) -> None:
        try:
            line.project, line.cwd = (None if cwd is None else self._project_of(cwd)), None
        except OptedOut:
            if line.session_id is not None and line.session_id not in self.opted_out:
                self.opted_out.add(line.session_id)
                self.lines.append(Line("opt-out", session_id=line.session_id))
        else:
            self.lines.append(line)


def _tidy_message(message: Message) -> Message | None:
    message.content = [block for block in message.content or () if block and block.type == "tool_use"] or None
    message.usage = message.usage and _tidy_usage(message.usage)
    return message if message.usage else message.or_none()


def _tidy_usage(usage: Usage[Number]) -> Usage[Number] | None:
    iterations = [iteration or Iteration() for iteration in usage.iterations] if usage.iterations else []
    for tokens in (usage, *iterations):
        tokens.cache_creation = tokens.cache_creation and tokens.cache_creation.or_none()
    usage.iterations = [*iterations] or None
    usage.server_tool_use = usage.server_tool_use and usage.server_tool_use.or_none()
    return usage if usage.input_tokens else usage.or_none()
