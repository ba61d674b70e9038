"""A call: one row of the ledger, and how reports of the same call become one."""

from collections.abc import Iterable
from decimal import Decimal
from operator import attrgetter
from typing import Any

from msgspec.structs import replace

from hookmeter.ledger.precedence import MAIN, OTLP, SIDECHAIN, Ranked, choose, standing
from hookmeter.ledger.workings import Workings, merge_counters

NO_REQUEST_ID = "otlp:"  # starts the id of an event that has none

ZERO = Decimal(0)
CLAUDE_CODE = "claude-code"
TRUSTED_ID_LENGTH = 16
DERIVED = "\x1f"  # starts the id of each row that the ledger works out itself; no reported id may hold it

# What the client itself counts, in the order used wherever counters travel as a tuple.
COUNTERS = (
    "input_tokens",
    "output_tokens",
    "cache_write_tokens",
    "cache_read_tokens",
    "cache_write_1h_tokens",
    "web_searches",
)
LABELS = (
    "kind",
    "session",
    "project",
    "branch",
    "device",
    "model_id",
    "asked_model_id",
    "skill",
    "mcp_server",
    "agent",
    "agent_id",
    "purpose",
    "speed",
    "geo",
    "tier",
    "client_version",
    "status",
    "http_status",
    "duration_ms",
    "token_id",
    "hook_log",
)
counters_of = attrgetter(*COUNTERS)
labels_of = attrgetter(*LABELS)


class Call(Ranked, kw_only=True):
    """The fields are the columns of the table `calls`, where each is described."""

    request_id: str
    message_id: str | None = None
    other_ids: list[str] | None = None
    kind: str = "call"
    app: str = CLAUDE_CODE
    superseded: bool = False

    session: str | None = None
    project: str | None = None
    branch: str | None = None
    device: str | None = None
    model_id: str | None = None
    asked_model_id: str | None = None
    skill: str | None = None
    mcp_server: str | None = None
    agent: str | None = None
    agent_id: str | None = None
    purpose: str | None = None
    speed: str | None = None
    geo: str | None = None
    tier: str | None = None
    client_version: str | None = None
    status: str | None = None
    http_status: int | None = None
    duration_ms: int | None = None
    token_id: int | None = None
    hook_log: str | None = None
    source: str | None = None
    verification: str | None = None
    tools: dict[str, str] | None = None

    input_tokens: int = 0
    output_tokens: int = 0
    cache_write_tokens: int = 0
    cache_read_tokens: int = 0
    cache_write_1h_tokens: int = 0
    web_searches: int = 0
    unsplit_tokens: int = 0
    stated_cost_usd: Decimal | None = None
    client_cost_usd: Decimal | None = None
    basis: int | None = None
    workings: Workings | None = None

    # Set by pricing.
    model: str = ""
    cost_usd: Decimal = ZERO
    input_cost_usd: Decimal = ZERO
    output_cost_usd: Decimal = ZERO
    cache_write_cost_usd: Decimal = ZERO
    cache_read_cost_usd: Decimal = ZERO
    cache_saving_usd: Decimal = ZERO
    unpriced_tokens: int = 0

    @property
    def ids(self) -> list[str]:
        ids = [self.request_id, self.message_id or self.request_id]
        return ids + self.other_ids if self.other_ids else ids

    @property
    def has_request_id(self) -> bool:
        return self.request_id != self.message_id

    @property
    def from_transcript(self) -> bool:
        return self.rank < OTLP

    @property
    def cost_is_stated(self) -> bool:
        return self.stated_cost_usd is not None and not self.from_transcript

    @property
    def on_main_thread(self) -> bool:
        return MAIN <= self.rank < SIDECHAIN

    @property
    def only_from_otlp(self) -> bool:
        return self.rank == OTLP and self.hook_log is None

    @property
    def total_tokens(self) -> int:
        split = self.input_tokens + self.output_tokens + self.cache_write_tokens + self.cache_read_tokens
        return split + self.unsplit_tokens


def scoped_id(message_id: str, session: str | None, input_tokens: int, cache_write: int, cache_read: int) -> str:
    """An id for a reply whose own is too short to be unique: some gateways give every reply the same one."""
    return f"{session or ''}:{message_id}:{input_tokens}:{cache_write}:{cache_read}"


def merge(a: Call, b: Call) -> Call:
    """Two reports of one call as one. Commutative, associative and idempotent; the price is left as it was in `a`."""
    changes: dict[str, Any] = {}
    if a.origins or b.origins or labels_of(a) != labels_of(b):
        changes = choose(a, b, LABELS)
    elif b.at < a.at if a.rank == b.rank else standing((b.rank, b.at)) < standing((a.rank, a.at)):
        changes = {"rank": b.rank, "at": b.at}
    if counters_of(a) != counters_of(b) or a.basis != b.basis or a.workings != b.workings:
        changes.update(merge_counters(a, b))
    if b.other_ids or a.request_id != b.request_id or a.message_id != b.message_id:
        changes.update(_merge_ids(a, b))
    if b.tools:
        changes["tools"] = dict(sorted([*a.tools.items(), *b.tools.items()])) if a.tools else b.tools
    if b.stated_cost_usd is not None:
        changes["stated_cost_usd"] = max(a.stated_cost_usd or ZERO, b.stated_cost_usd)
    if b.client_cost_usd is not None:
        changes["client_cost_usd"] = max(a.client_cost_usd or ZERO, b.client_cost_usd)
    if a.superseded and not b.only_from_otlp:
        changes["superseded"] = False
    return replace(a, **changes) if changes else a


def _merge_ids(a: Call, b: Call) -> dict[str, Any]:
    message_id = min(filter(None, (a.message_id, b.message_id)), default=None)
    request_id = min((call.request_id for call in (a, b) if call.has_request_id), default=message_id)
    others = {*a.ids, *b.ids} - {request_id, message_id}
    return {"request_id": request_id, "message_id": message_id, "other_ids": sorted(others) or None}


def fold(reports: Iterable[Call]) -> list[Call]:
    """One call for each set of reports that are linked by shared ids."""
    by_id: dict[str, Call] = {}
    for report in reports:
        ids = report.ids
        call = report
        if not by_id.keys().isdisjoint(ids):
            for known in {found.request_id: found for id in ids if (found := by_id.get(id))}.values():
                call = merge(known, call)
            ids = call.ids
        for id in ids:
            by_id[id] = call
    return [call for id, call in by_id.items() if id == call.request_id]
