"""Reads transcript lines, raw or redacted, into batches of reports."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta

from msgspec.structs import replace

from hookmeter.ledger.batch import Batch
from hookmeter.ledger.precedence import GUESS
from hookmeter.ledger.sessions import CostState, Counts, Session, fingerprint, note_session
from hookmeter.limits import LATEST, MAX_BAD_LINES, MAX_REJECTED, LimitExceeded
from hookmeter.sources.claude import format as formats
from hookmeter.sources.claude.calls import is_copy, project_of, read_calls
from hookmeter.sources.claude.events import read_commit, read_kit_event
from hookmeter.sources.claude.format import Line, Message
from hookmeter.sources.claude.usage import ModelUsage
from hookmeter.sources.decoding import ANY_OBJECT, BadLine, decode, defuse, instant, label
from hookmeter.sources.lines import LongLine
from hookmeter.sources.source import Rejection

BATCH_SIZE = 5000
KIT_TYPES = ("session-start", "session-end", "git")
READ_TYPES = {f'"{type}"'.encode() for type in ("assistant", "progress", "cost-state", "opt-out", *KIT_TYPES)}
UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class TranscriptReader:
    """Reads one body. A bad line is noted in `rejected` and never fails the others."""

    def __init__(self, device: str | None = None) -> None:
        self.rejected: list[Rejection] = []
        self._bad_lines = 0
        self._device = device
        self._batch = Batch()
        # A cost-state has no time of its own, and a compaction record names its model on an earlier line.
        self._clock: tuple[str | None, datetime] | None = None
        self._open_state: CostState | None = None
        self._in_subagent = False
        self._sent_model: tuple[str | None, str | None] = (None, None)

    def batches(self, lines: Iterable[bytes | LongLine]) -> Iterator[Batch]:
        for number, text in enumerate(lines, 1):
            try:
                if isinstance(text, LongLine):
                    raise BadLine(text.reason)
                if text and not text.isspace():
                    self._read(defuse(text))
            except BadLine as error:
                self._reject(number, str(error))
            if number % 100 == 0 and len(self._batch) >= BATCH_SIZE:
                batch, self._batch = self._batch, Batch()
                yield batch
        yield self._batch

    def _reject(self, number: int, reason: str) -> None:
        self._bad_lines += 1
        if self._bad_lines > MAX_BAD_LINES:
            raise LimitExceeded("MAX_BAD_LINES", "The number of unreadable lines")
        if len(self.rejected) < MAX_REJECTED:
            self.rejected.append({"line": number, "reason": reason})

    def _read(self, text: bytes) -> None:
        try:
            line = decode(formats.LINE, text)
        except BadLine:
            if bytes(decode(ANY_OBJECT, text).get("type", b"")) in READ_TYPES:
                raise
            return  # a type that is not read may use the same names for other things
        if line.type == "cost-state":
            self._read_cost_state(line, text)
            return
        self._keep_time(line)
        if line.type == "assistant":
            self._read_message(line, decode(formats.MESSAGE, line.message, "message"))
        elif line.type == "progress" and b'"usage"' in text:
            self._read_progress(line)
        elif line.type == "attachment" and b'"model_call"' in text:
            self._read_model_call(line)
        elif line.type == "user" and b'"gitOperation"' in text:
            self._batch.events += filter(None, [read_commit(line, self._time(line), self._device)])
        elif line.type in KIT_TYPES:
            self._batch.events += filter(None, [read_kit_event(line, text, self._time(line), self._device)])
        elif line.type == "opt-out" and line.session_id:
            self._batch.sessions.append(note_session(line.session_id, opted_out=True, needs_settling=True))
        elif line.type is None and (b'"usage"' in text or b'"requestId"' in text):
            raise BadLine("type is missing: this is not a line of a Claude Code transcript.")

    def _time(self, line: Line) -> datetime:
        if line.timestamp is None:
            raise BadLine("timestamp is missing.")
        return instant(line.timestamp)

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
                    self._batch.cost_states.append(replace(self._open_state, next_at=at))
                self._open_state = None

    def _read_message(self, line: Line, message: Message | None) -> None:
        if not message or not message.usage or message.model == "<synthetic>":
            return
        at = self._time(line)
        self._batch.calls += read_calls(line, message, message.usage, at, self._device)
        if is_copy(line) and line.session_id and not line.is_sidechain:
            self._batch.sessions.append(note_session(line.session_id, copied_at=at, parent=line.request_session_id))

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
            self._read_message(line, decode(formats.MESSAGE, inner.message, "data.message.message"))

    def _read_model_call(self, line: Line) -> None:
        record = decode(formats.MODEL_CALL, line.attachment, "attachment")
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
                self._batch.calls.append(replace(call, kind="side_call", purpose=purpose, agent="", agent_id=""))

    def _read_cost_state(self, line: Line, text: bytes) -> None:
        body = decode(formats.COST_STATE, text)
        usage = {label(model): _count(counts) for model, counts in (body.model_usage or {}).items()}
        if not usage:
            return
        if not line.session_id or body.start_time is None:
            raise BadLine("sessionId or startTime is missing.")
        at = next_at = None
        if line.timestamp:  # from the kit, which sends it again once something follows it
            at, next_at = (
                self._time(line),
                instant(body.next_timestamp, "nextTimestamp") if body.next_timestamp else LATEST,
            )
        elif self._clock and self._clock[0] == line.session_id:
            at = self._clock[1]
        state = CostState(
            session=line.session_id,
            id=fingerprint(body.start_time, usage),
            start=UNIX_EPOCH + timedelta(milliseconds=body.start_time),
            usage=usage,
            at=at,
            next_at=next_at,
        )
        self._batch.cost_states.append(state)
        # The kit sends only some lines, so what follows one of its cost-states need not be the next in the file.
        self._open_state = None if line.timestamp else state
        if at and line.project:
            project, branch = project_of(line), label(line.git_branch)
            self._batch.sessions.append(
                Session(id=state.session, rank=GUESS, at=at, project=project, branch=branch, device=self._device)
            )


def _count(usage: ModelUsage[int]) -> Counts:
    long = usage.ephemeral_1h or 0
    return (
        usage.input_tokens or 0,
        usage.output_tokens or 0,
        max(usage.cache_creation_input_tokens or 0, (usage.ephemeral_5m or 0) + long),
        usage.cache_read_input_tokens or 0,
        long,
        usage.web_search_requests or 0,
    )
