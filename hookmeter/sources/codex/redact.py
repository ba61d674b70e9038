"""Cuts a rollout down to what may leave a machine, exactly as hook_kit/jq/codex/redact.jq does."""

import re
from typing import Any

from hookmeter.sources.redacting import NUMBER, TEXT, ContextRedactor, Object, counters, filled, inside, pick, text_in
from hookmeter.sources.source import ProjectOf

RECORD, COUNT = "codex-record", "codex-count"
USAGE = dict.fromkeys(("input_tokens", "cached_input_tokens", "cache_write_input_tokens", "output_tokens"), NUMBER)
WINDOW = dict.fromkeys(("used_percent", "window_minutes", "resets_at", "resets_in_seconds"), NUMBER)
RATE_LIMITS = {"limit_id": TEXT, "primary": WINDOW, "secondary": WINDOW}
WORD = re.compile("[a-z_]{1,40}")


def _thread(meta: Any) -> Object:
    """What a file's own `session_meta` says of all its calls."""
    subagent = inside(meta, "source", "subagent")
    parent = text_in(meta, "parent_thread_id") or text_in(subagent, "thread_spawn", "parent_thread_id")
    # A word such as `review` is the client's own. A subagent's role is the user's text.
    kind = subagent if isinstance(subagent, str) and WORD.fullmatch(subagent) else "subagent"
    return {
        "sessionId": text_in(meta, "session_id") or parent or text_in(meta, "id"),
        "threadId": text_in(meta, "id"),
        "forkedFromId": text_in(meta, "forked_from_id"),
        "startedAt": text_in(meta, "timestamp"),
        "subagent": kind if parent or subagent is not None else None,
        "version": text_in(meta, "cli_version"),
        "gitBranch": text_in(meta, "git", "branch"),
    }


class Redactor(ContextRedactor):
    def __init__(self, project_of: ProjectOf) -> None:
        super().__init__(project_of)
        self._begin({}, "")

    def _begin(self, meta: Any, at: str) -> None:
        self._thread, self._written_at = _thread(meta), at
        self._ancestors: set[str | None] = set()
        self._is_at_start = True
        self._origin: str | None = None  # the first thread of the family, where its files say so
        self._cwd = text_in(meta, "cwd")
        self._turn: Object = {}
        self._tier: str | None = None
        self._total: Object = {}
        self._record: Object = {}
        # What the model has asked for since its last call was reported.
        self._searches, self._tools = 0, dict[str, str]()

    def follow(self, line: Object) -> None:
        kind, payload, at = line.get("type"), line.get("payload"), text_in(line, "timestamp")
        if kind == "session_meta":
            self._follow_meta(payload, at or "")
            return
        self._is_at_start = False
        if kind == "turn_context":
            self._follow_turn(payload)
        elif kind == "token_usage_record":
            self._send_record(payload, at)
        elif kind == "event_msg" and inside(payload, "type") == "token_count":
            self._send_count(payload, at)
        elif kind == "event_msg" and inside(payload, "type") == "thread_settings_applied":
            self._tier = text_in(payload, "thread_settings", "service_tier")
        elif kind == "response_item" and inside(payload, "type") == "web_search_call":
            self._searches += 1
        elif kind == "response_item" and inside(payload, "type") in ("function_call", "custom_tool_call"):
            id, name = text_in(payload, "call_id"), text_in(payload, "name")
            if id is not None and name is not None:
                self._tools[id] = name

    def _follow_meta(self, meta: Any, at: str) -> None:
        if not self._is_copy(meta, at):
            self._begin(meta, at)
        self._origin = text_in(meta, "forked_from_id") or text_in(meta, "id")
        self._ancestors |= {text_in(meta, name) for name in ("id", "forked_from_id", "parent_thread_id")}

    def _is_copy(self, meta: Any, at: str) -> bool:
        """A fork holds its ancestors' `session_meta`, with new times. Any other starts a file that `cat` joined on."""
        born, own = text_in(meta, "timestamp") or "", self._thread["startedAt"] or ""
        if self._thread["threadId"] is None or born > own:
            return False
        is_rewritten = at > self._written_at or (at == self._written_at and born < own)
        return self._is_at_start or (is_rewritten and text_in(meta, "id") in self._ancestors)

    def _follow_turn(self, context: Any) -> None:
        # Only this line's turn id lasts: `migrate-rollouts` makes up those of other lines.
        turn = {"turnId": text_in(context, "turn_id"), "model": text_in(context, "model")}
        if turn["turnId"] != self._turn.get("turnId"):
            self._searches, self._tools = 0, {}
        self._turn, self._cwd = turn, text_in(context, "cwd") or self._cwd

    def _send_record(self, record: Any, at: str | None) -> None:
        self._record = filled(
            {
                "responseId": text_in(record, "response_id"),
                "sessionId": text_in(record, "session_id"),
                "threadId": text_in(record, "thread_id"),
                "turnId": text_in(record, "turn_id") or self._turn.get("turnId"),
                "model": text_in(record, "model") or self._turn.get("model"),
                "usage": counters(inside(record, "usage"), USAGE, "payload.usage"),
            }
        )
        self._send(RECORD, at, self._take_requests())

    def _send_count(self, count: Any, at: str | None) -> None:
        total = counters(inside(count, "info", "total_token_usage"), USAGE, "payload.info.total_token_usage")
        fields = {
            **self._turn,
            "originId": self._origin,
            "last": counters(inside(count, "info", "last_token_usage"), USAGE, "payload.info.last_token_usage"),
            "total": total,
            "previousTotal": self._total,
            "rateLimits": pick(inside(count, "rate_limits"), RATE_LIMITS),
        }
        if total and total != self._total:
            self._total = total
            fields |= self._take_requests()
        self._send(COUNT, at, fields)

    def _take_requests(self) -> Object:
        requests = {"webSearches": self._searches or None, "tools": self._tools}
        self._searches, self._tools = 0, {}
        return requests

    def _send(self, type: str, at: str | None, fields: Object) -> None:
        context = {**self._thread, "serviceTier": self._tier, "record": self._record}
        self.send({"type": type, "timestamp": at, **context, **fields}, self._cwd)
