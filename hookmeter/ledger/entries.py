"""Entries: usage typed by hand and reports that are coarser than a call, and what each adds to the ledger."""

from collections.abc import Mapping
from datetime import UTC, date, datetime, time, tzinfo
from decimal import Decimal

import msgspec

from hookmeter.ledger.calls import CLAUDE_CODE, DERIVED, ZERO, Call
from hookmeter.ledger.makers import APPS, app_of_model, app_of_tool
from hookmeter.ledger.models import parse_model
from hookmeter.ledger.periods import is_future
from hookmeter.ledger.precedence import DIALECT

KINDS = ("call", "manual", "session_total", "day_total")
SOURCES = ("anthropic", "openai", "google", "manual", "other")
VERIFICATIONS = ("provider_verified", "extension_tracked", "export_uploaded", "self_reported")
PRECISIONS = ("exact", "estimated", "approximate")
SPLIT = ("input_tokens", "output_tokens", "cache_write_tokens", "cache_read_tokens")
SAVED_REPORT = "ccusage report"  # as a day's `tool`: it came from a file, and not from the sync protocol's client


class Part(msgspec.Struct, kw_only=True):
    """One model's share of a day."""

    model: str
    input_tokens: int = 0
    output_tokens: int = 0
    cache_write_tokens: int = 0
    cache_read_tokens: int = 0
    cost_usd: Decimal | None = None
    app: str | None = None


class Entry(msgspec.Struct, kw_only=True):
    """The fields are the columns of the table `entries`, where each is described."""

    id: str
    kind: str
    day: date
    reported_at: datetime
    total_tokens: int
    at: datetime | None = None
    session: str | None = None
    project_hint: str | None = None
    project: str | None = None
    device: str | None = None
    models: list[str] = []
    source: str = "anthropic"
    tool: str | None = None
    verification: str = "self_reported"
    precision: str = "approximate"
    input_tokens: int = 0
    output_tokens: int = 0
    cache_write_tokens: int = 0
    cache_read_tokens: int = 0
    cost_usd: Decimal | None = None
    superseded: bool = False
    parts: list[Part] | None = None
    started_at: datetime | None = None

    @property
    def model_names(self) -> list[str]:
        return [parse_model(id).name for id in self.models]

    @property
    def has_claude(self) -> bool:
        return not self.models or CLAUDE_CODE in self._day_apps

    @property
    def row_id(self) -> str:
        return DERIVED + self.id

    @property
    def row_ids(self) -> list[str]:
        return [self.row_id, *(DERIVED + self.part_id(part) for part in self.parts or ())]

    def part_id(self, part: Part) -> str:
        return f"{self.id}:{parse_model(part.model).name}"

    @property
    def app(self) -> str:
        """The one agent that used all of it; '' where that is not known."""
        if self.kind == "day_total":
            return min(apps) if len(apps := self._day_apps) == 1 else ""
        if self.tool:
            return app_of_tool(self.tool)
        return CLAUDE_CODE if self.kind == "session_total" and self.source == "anthropic" else ""

    @property
    def other_apps(self) -> list[str]:
        """The agents beside Claude Code whose usage a day holds. One that names no models may hold any."""
        return sorted((self._day_apps or set(APPS.values())) - {CLAUDE_CODE, ""})

    @property
    def _day_apps(self) -> set[str]:
        if self.parts:
            return {app_of_model(parse_model(p.model).name) if p.app is None else p.app for p in self.parts}
        return set(map(app_of_model, self.model_names))


def is_future_day(day: date) -> bool:
    return is_future(datetime.combine(day, time(), UTC))


def row_for(entry: Entry, zone: tzinfo, finer: Mapping[str, int] | None = None) -> Call | None:
    """The ledger row for what the entry adds to the finer usage (`total_tokens` and SPLIT), if it adds anything."""
    finer = finer or {}
    known = finer.get("total_tokens", 0)
    excess = entry.total_tokens - known
    if excess <= 0 and (known or not entry.cost_usd):
        return None
    split = [max(0, getattr(entry, counter) - finer.get(counter, 0)) for counter in SPLIT]
    if (claimed := sum(split)) > excess:
        split = [tokens * excess // claimed for tokens in split]
        split[split.index(max(split))] += excess - sum(split)
    cost = entry.cost_usd
    if cost is not None and known:
        cost = round(cost * excess / entry.total_tokens, 12) or ZERO
    return Call(
        request_id=entry.row_id,
        kind=entry.kind,
        rank=DIALECT,
        # Noon keeps the day the same for readers in most other zones, and always in UTC.
        at=entry.at or max(datetime.combine(entry.day, time(12), zone), datetime.combine(entry.day, time(), UTC)),
        app=entry.app,
        session=entry.session,
        project=entry.project,
        device=entry.device,
        model_id=entry.models[0] if len(entry.models) == 1 else None,
        status="completed" if entry.kind == "call" else None,
        source=entry.source,
        verification=entry.verification,
        input_tokens=split[0],
        output_tokens=split[1],
        cache_write_tokens=split[2],
        cache_read_tokens=split[3],
        unsplit_tokens=excess - sum(split),
        stated_cost_usd=cost,
    )
