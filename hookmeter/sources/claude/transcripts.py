"""Reads transcript lines, raw or redacted, into batches of reports."""

from datetime import datetime

from msgspec.structs import replace

from hookmeter.ledger.precedence import GUESS
from hookmeter.ledger.sessions import CostState, Session, note_session
from hookmeter.sources.claude import format as formats
from hookmeter.sources.claude.calls import is_copy, project_of, read_calls
from hookmeter.sources.claude.cost_states import read_cost_state
from hookmeter.sources.claude.events import read_commit, read_compaction, read_kit_event, read_pull_request
from hookmeter.sources.claude.format import Line, Message
from hookmeter.sources.claude.iterations import check_size
from hookmeter.sources.claude.plan import PLAN_TYPES, read_hit, read_plan_line
from hookmeter.sources.decoding import ANY_OBJECT, BadLine, decode, instant, label
from hookmeter.sources.reading import LineReader
from hookmeter.sources.records import split_records

KIT_TYPES = ("session-start", "session-end", "git")
COUNTED_TYPES = ("assistant", "progress", "cost-state", "opt-out")
READ_TYPES = {f'"{type}"'.encode() for type in (*COUNTED_TYPES, *KIT_TYPES, *PLAN_TYPES)}


class TranscriptReader(LineReader):
    def __init__(self, device: str | None = None) -> None:
        super().__init__()
        self._device = device
        # A cost-state has no time of its own, and a compaction record names its model on an earlier line.
        self._clock: tuple[str | None, datetime] | None = None
        self._open_state: CostState | None = None
        self._in_subagent = False
        self._sent_model: tuple[str | None, str | None] = (None, None)

    def read(self, text: bytes) -> None:
        try:
            line = decode(formats.LINE, text)
        except BadLine as error:
            self._read_odd(text, error)
        else:
            self._read_record(line, text)

    def _read_odd(self, text: bytes, error: BadLine) -> None:
        try:
            type = bytes(decode(ANY_OBJECT, text).get("type", b""))
        except BadLine as damage:
            self._read_damaged(text, damage)
        else:
            if type in READ_TYPES:  # a type that is not read may use the same names for other things
                raise error

    def _read_damaged(self, text: bytes, damage: BadLine) -> None:
        """Every whole record on the line counts, and only then is the rest complained of."""
        records, lost = split_records(text)
        if records == [text] or (len(records) > 1 and b'"sessionId"' not in text):
            raise damage  # not what a crash leaves of a transcript
        problem = BadLine("Part of the line is broken. Its whole records were read.") if records else damage
        for record in records:
            try:
                self.read(record)
            except BadLine as error:
                lost, problem = True, error
        if lost:
            raise problem

    def _read_record(self, line: Line, text: bytes) -> None:
        if line.type == "cost-state":
            self._read_cost_state(line, text)
            return
        if line.type in PLAN_TYPES:  # these must not move the clock
            read_plan_line(self.batch, line, text, self._clock_of(line), self._device)
            return
        self._keep_time(line)
        if line.type == "assistant":
            self._read_message(line, _message(line, "message"))
        elif line.type == "progress" and b'"usage"' in text:
            self._read_progress(line)
        elif line.type == "attachment" and b'"model_call"' in text:
            self._read_model_call(line)
        elif line.type == "user" and b'"gitOperation"' in text:
            self.batch.events += filter(None, [read_commit(line, self._time(line), self._device)])
        elif line.type == "system" and b'"compact_boundary"' in text:
            self.batch.events += filter(None, [read_compaction(line, text, self._time(line), self._device)])
        elif line.type == "pr-link":
            self.batch.events += filter(None, [read_pull_request(line, text, self._time(line), self._device)])
        elif line.type == "resend":
            self.batch.is_resend = True
        elif line.type in KIT_TYPES:
            self.batch.events += filter(None, [read_kit_event(line, text, self._time(line), self._device)])
        elif line.type == "opt-out" and line.session_id:
            self.batch.sessions.append(note_session(line.session_id, opted_out=True, needs_settling=True))
        elif line.type is None and (b'"usage"' in text or b'"requestId"' in text):
            raise BadLine("type is missing: this is not a line of a Claude Code transcript.")

    def _time(self, line: Line) -> datetime:
        if line.timestamp is None:
            raise BadLine("timestamp is missing.")
        return instant(line.timestamp)

    def _clock_of(self, line: Line) -> datetime | None:
        return self._clock[1] if self._clock and self._clock[0] == line.session_id else None

    def _keep_time(self, line: Line) -> None:
        """The clock is the latest time in a session's own file: history that is written again does not turn it back."""
        if line.is_sidechain is not None:
            self._in_subagent = line.is_sidechain  # its file may follow or go before, in the same body
        if self._in_subagent:
            self._clock = self._open_state = None
        elif line.timestamp and line.session_id:
            try:
                at = instant(line.timestamp)
            except BadLine:
                return
            if self._clock is None or self._clock[0] != line.session_id or at > self._clock[1]:
                self._clock = (line.session_id, at)
                if self._open_state and self._open_state.session == line.session_id:
                    self.batch.cost_states.append(replace(self._open_state, next_at=at))
                self._open_state = None

    def _read_message(self, line: Line, message: Message | None) -> None:
        if message and message.model == "<synthetic>":
            self.batch.readings += read_hit(line, self._device)
            return
        if not message or not message.usage:
            return
        at = self._time(line)
        self.batch.calls += read_calls(line, message, message.usage, at, self._device)
        if is_copy(line) and line.session_id and not line.is_sidechain:
            self.batch.sessions.append(note_session(line.session_id, copied_at=at, parent=line.request_session_id))

    def _read_progress(self, line: Line) -> None:
        progress = decode(formats.PROGRESS, line.data, "data")
        if progress and isinstance(inner := progress.message, Line) and inner.type in ("assistant", None):
            line = replace(
                line,
                timestamp=inner.timestamp or line.timestamp,
                request_id=inner.request_id,
                agent_id=progress.agent_id or line.agent_id,
                is_sidechain=True,
            )
            self._read_message(line, _message(inner, "data.message.message"))

    def _read_model_call(self, line: Line) -> None:
        record = decode(formats.MODEL_CALL, check_size(line.attachment, "attachment"), "attachment")
        if not record or record.type != "model_call":
            return
        if record.sent and record.sent.model:
            self._sent_model = (line.session_id, record.sent.model)
        if record.came and (usage := record.came.usage):
            session, model = self._sent_model
            message = Message(model=model if session == line.session_id else None)
            line = replace(line, request_id=record.came.request_id)
            for call in read_calls(line, message, usage, self._time(line), self._device):
                purpose = label(record.source) or "compact"
                self.batch.calls.append(replace(call, kind="side_call", purpose=purpose, agent="", agent_id=""))

    def _read_cost_state(self, line: Line, text: bytes) -> None:
        if not (state := read_cost_state(line, text, self._clock_of(line))):
            return
        self.batch.cost_states.append(state)
        # The kit sends only some lines, so what follows one of its cost-states need not be the next in the file.
        self._open_state = None if line.timestamp else state
        if (at := state.at) and line.project:
            project, branch = project_of(line), label(line.git_branch)
            self.batch.sessions.append(
                Session(id=state.session, rank=GUESS, at=at, project=project, branch=branch, device=self._device)
            )


def _message(line: Line, where: str) -> Message | None:
    return decode(formats.MESSAGE, check_size(line.message, where), where)
