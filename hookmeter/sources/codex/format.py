"""The lines that the redactors make of a rollout. Each is a `token_usage_record` or a `token_count` in its context."""

from datetime import datetime

from msgspec import Struct
from msgspec.json import Decoder

from hookmeter.sources.decoding import Count, Id
from hookmeter.sources.redacting import Sent


class Usage(Struct, frozen=True):
    """Input includes both kinds of cache tokens, and output includes reasoning."""

    input_tokens: Count = 0
    cached_input_tokens: Count = 0
    cache_write_input_tokens: Count = 0
    output_tokens: Count = 0


class Record(Struct, rename="camel"):
    response_id: Id = ""
    session_id: Id | None = None
    thread_id: Id | None = None
    turn_id: Id | None = None
    model: str | None = None
    usage: Usage | None = None


class Window(Struct):
    used_percent: float | None = None
    window_minutes: float | None = None
    resets_at: float | None = None
    resets_in_seconds: float | None = None  # of older clients


class RateLimits(Struct):
    limit_id: str = "codex"
    primary: Window | None = None
    secondary: Window | None = None


class Line(Sent, kw_only=True):
    type: str
    # Of the file's own thread.
    session_id: Id | None = None
    thread_id: Id | None = None
    forked_from_id: Id | None = None
    started_at: datetime | None = None
    subagent: str | None = None
    version: str | None = None
    git_branch: str | None = None

    service_tier: str | None = None
    record: Record | None = None  # this line's, or the latest before it
    web_searches: Count = 0
    tools: dict[str, str] | None = None

    # Of a token_count.
    turn_id: Id | None = None
    origin_id: Id | None = None
    model: str | None = None
    last: Usage | None = None
    total: Usage | None = None
    previous_total: Usage | None = None
    rate_limits: RateLimits | None = None


LINE = Decoder(Line)
