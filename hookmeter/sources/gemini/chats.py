"""Reads chat lines into calls. A call is a message, known by its id in all files, even after it was rewound."""

from datetime import datetime

from msgspec import Struct
from msgspec.json import Decoder

from hookmeter.ledger.calls import Call
from hookmeter.ledger.precedence import COPY, MAIN, SIDECHAIN
from hookmeter.ledger.sessions import note_session
from hookmeter.ledger.workings import PLAIN
from hookmeter.limits import MAX_ID
from hookmeter.sources.decoding import BadLine, Count, Id, decode, instant, label
from hookmeter.sources.gemini.places import Place
from hookmeter.sources.gemini.redact import CALL, Redactor
from hookmeter.sources.redacting import ContextReader, Sent, name_by_folder, project_penalty

APP = "gemini-cli"


class Tokens(Struct):
    """Input includes `cached` but not `tool`, and output does not include `thoughts`."""

    input: Count = 0
    output: Count = 0
    cached: Count = 0
    thoughts: Count = 0
    tool: Count = 0


class Line(Sent, kw_only=True):
    """What the redactors make of a message."""

    id: Id
    tokens: Tokens
    session_id: Id | None = None
    agent_id: Id | None = None
    start_time: datetime | None = None
    model: str | None = None
    tools: dict[str, str] | None = None


LINE = Decoder(Line)


class ChatReader(ContextReader):
    sent_types = (CALL,)

    def __init__(self, device: str | None = None) -> None:
        super().__init__(device, Redactor(name_by_folder, Place()))

    def count(self, text: bytes, is_raw: bool) -> None:
        line = decode(LINE, text)
        if not line.id:
            raise BadLine("id is empty.")
        at, tokens = instant(line.timestamp), line.tokens
        # `--session-file` copies another session's messages with their times, and does not say whose they were.
        is_copy = line.start_time is not None and at < instant(line.start_time, "startTime")
        call = Call(
            request_id=f"gemini:{line.id}",
            app=APP,
            basis=PLAIN,
            rank=(COPY if is_copy else SIDECHAIN if line.agent_id else MAIN) + project_penalty(line, is_raw),
            at=at,
            session=line.session_id,
            project=label(line.project) or None,
            branch="",
            device=self.device,
            model_id=label(line.model) or None,
            skill="",
            agent="subagent" if line.agent_id else "",
            agent_id=line.agent_id or "",
            status="completed",
            tools={id[:MAX_ID]: label(name) for id, name in line.tools.items()} if line.tools else None,
            input_tokens=max(tokens.input - tokens.cached, 0) + tokens.tool,
            output_tokens=tokens.output + tokens.thoughts,
            cache_read_tokens=tokens.cached,
        )
        self.batch.calls.append(call)
        if is_copy and line.session_id:
            self.batch.sessions.append(note_session(line.session_id, copied_at=at))
