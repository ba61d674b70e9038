"""Reads rollout lines into calls: each once, across the copies that forks, subagents and rewrites make."""

import re
from collections.abc import Iterator
from datetime import datetime

from msgspec.structs import astuple, replace

from hookmeter.ledger.calls import TRUSTED_ID_LENGTH, Call
from hookmeter.ledger.plan import Reading
from hookmeter.ledger.precedence import COPY, MAIN, SIDECHAIN
from hookmeter.ledger.sessions import fingerprint, note_session
from hookmeter.ledger.workings import PLAIN
from hookmeter.limits import EARLIEST, LATEST, MAX_ID
from hookmeter.sources.codex.format import LINE, Line, RateLimits, Record, Usage
from hookmeter.sources.codex.redact import COUNT, RECORD, Redactor
from hookmeter.sources.decoding import BadLine, decode, instant, label
from hookmeter.sources.redacting import ContextReader, name_by_folder, project_penalty

APP = "codex"
FIRST_WITH_RECORDS = (0, 154)
FAST_TIERS = ("priority", "fast")
WINDOWS = {5: "five_hour", 7 * 24: "seven_day"}  # by hours: some clients write 299 minutes
LONGEST_WINDOW = 366 * 24 * 60


class RolloutReader(ContextReader):
    sent_types = (RECORD, COUNT)

    def __init__(self, device: str | None = None) -> None:
        super().__init__(device, Redactor(name_by_folder))
        self._forks: set[str] = set()  # that are noted already

    def count(self, text: bytes, is_raw: bool) -> None:
        line = decode(LINE, text)
        at = instant(line.timestamp)
        if line.rate_limits and not _is_replayed(line):
            self.batch.readings += self._readings(line, line.rate_limits, at)
        if call := (_recorded(line, line.record, at) if line.type == RECORD else _counted(line, at)):
            self.batch.calls.append(replace(call, rank=call.rank + project_penalty(line, is_raw), device=self.device))
            self._note_fork(line)

    def _note_fork(self, line: Line) -> None:
        session = line.session_id
        if session and line.forked_from_id and line.started_at and not line.subagent and session not in self._forks:
            self._forks.add(session)
            at = instant(line.started_at, "startedAt")
            self.batch.sessions.append(note_session(session, copied_at=at, parent=line.forked_from_id))

    def _readings(self, line: Line, limits: RateLimits, at: datetime) -> Iterator[Reading]:
        # Some models have a limit of their own, under another id.
        for window in filter(None, (limits.primary, limits.secondary) if limits.limit_id == APP else ()):
            minutes, used = round(window.window_minutes or 0), window.used_percent
            resets = window.resets_at or (window.resets_in_seconds and at.timestamp() + window.resets_in_seconds) or 0
            if (
                0 < minutes < LONGEST_WINDOW
                and used is not None
                and EARLIEST.timestamp() <= resets < LATEST.timestamp()
            ):
                yield Reading(
                    window=WINDOWS.get(round(minutes / 60), f"{minutes}_minutes"),
                    used_percentage=min(max(used, 0), 1000),
                    resets_at=datetime.fromtimestamp(resets, at.tzinfo),
                    at=at,
                    app=APP,
                    session=line.session_id,
                    device=self.device,
                )


def _recorded(line: Line, record: Record | None, at: datetime) -> Call | None:
    if not record or not record.usage:
        return None
    id = record.response_id
    if len(id) < TRUSTED_ID_LENGTH:  # some gateways give every reply the same one
        id = _made_id(record.thread_id, record.turn_id, id, astuple(record.usage))
    call = _call(line, id, record.usage, record.model, at)
    if record.thread_id in (None, line.thread_id):
        return call
    # A fork's copy, or a line that came without the start of its file.
    session = record.session_id or record.thread_id
    agent, agent_id = ("", "") if session == record.thread_id else ("subagent", record.thread_id)
    return replace(call, rank=COPY, session=session, agent=agent, agent_id=agent_id)


def _counted(line: Line, at: datetime) -> Call | None:
    """A `token_count` has no id, and is written again whenever the plan's figures are."""
    last, record = line.last, line.record
    if not last or not line.total or line.total == line.previous_total or not (last.input_tokens or last.output_tokens):
        return None
    id = _made_id(line.turn_id or line.origin_id, astuple(line.total), astuple(last))
    if record and record.turn_id == line.turn_id:
        # The record is the call. A subagent copies this line without it, so the call answers to this id too.
        call = _recorded(line, record, at) if record.usage == last else None
        return call and replace(call, message_id=id, rank=COPY)
    if not line.thread_id:
        raise BadLine("A token_count needs the session_meta line that starts its file: send the whole file.")
    if tuple(map(int, re.findall("[0-9]{1,9}", line.version or "")[:2])) >= FIRST_WITH_RECORDS:
        return None
    call = replace(_call(line, id, last, line.model, at), message_id=id)
    return replace(call, rank=COPY) if _is_replayed(line) else call


def _is_replayed(line: Line) -> bool:
    """Whether the turn is older than the thread whose file it is in. A UUID of version 7 begins with its time."""
    turn, thread = line.turn_id or "", line.thread_id or ""
    return turn[13:15] == thread[13:15] == "-7" and turn[:13] < thread[:13]


def _made_id(*parts: object) -> str:
    return f"{APP}:{fingerprint(*parts)}"


def _call(line: Line, id: str, usage: Usage, model: str | None, at: datetime) -> Call:
    return Call(
        request_id=id,
        app=APP,
        basis=PLAIN,
        rank=SIDECHAIN if line.subagent else MAIN,
        at=at,
        session=line.session_id,
        project=label(line.project) or None,
        branch=label(line.git_branch),
        model_id=label(model) or None,
        skill="",
        agent=label(line.subagent),
        agent_id=(line.subagent and line.thread_id) or "",
        speed="fast" if line.service_tier in FAST_TIERS else "standard",
        client_version=label(line.version) or None,
        status="completed",
        tools={id[:MAX_ID]: label(name) for id, name in line.tools.items()} if line.tools else None,
        input_tokens=max(usage.input_tokens - usage.cached_input_tokens - usage.cache_write_input_tokens, 0),
        output_tokens=usage.output_tokens,
        cache_write_tokens=usage.cache_write_input_tokens,
        cache_read_tokens=usage.cached_input_tokens,
        web_searches=line.web_searches,
    )
