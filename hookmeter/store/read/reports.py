"""Usage summed by any dimensions, from the rollups wherever they serve."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo

from hookmeter.ledger.periods import DAY, UNITS, cut, day_start
from hookmeter.limits import CLOCK_SLACK, EARLIEST, LATEST, MAX_REPORT_PERIODS, MAX_REPORT_ROWS, LimitExceeded
from hookmeter.store.database import Queries, Row, as_json

LABELS = (
    "model",
    "project",
    "branch",
    "session",
    "skill",
    "agent",
    "device",
    "kind",
    "verification",
    "app",
    "mcp_server",
)
DIMENSIONS = (*UNITS, *LABELS, "user")
# The labels that the rollups keep at each grain but 0, which keeps all; as in the SQL function `at_each_grain`.
GRAINS = {
    1: {"app", "kind", "model", "verification"},
    2: {"app", "project", "branch", "device", "session"},
    3: {"app", "skill", "agent", "mcp_server"},
}
COUNTS = (
    "calls",
    "input_tokens",
    "output_tokens",
    "cache_write_tokens",
    "cache_read_tokens",
    "total_tokens",
    "web_searches",
    "unpriced_tokens",
)
# With `other_cost_usd`, which is search fees and stated costs, these add up to `cost_usd`.
TOKEN_COSTS = ("input_cost_usd", "output_cost_usd", "cache_write_cost_usd", "cache_read_cost_usd")
AMOUNTS = ("cost_usd", "cache_saving_usd", *TOKEN_COSTS, "other_cost_usd")
FIGURES = COUNTS + AMOUNTS


@dataclass(frozen=True)
class Selection:
    """Which usage a report is about."""

    user_id: int | None  # None for everyone's
    zone: ZoneInfo = field(default=ZoneInfo("UTC"))
    since: datetime = EARLIEST - DAY
    until: datetime = LATEST + DAY  # exclusive
    filters: Mapping[str, str] = field(default_factory=dict)  # by label; an empty value selects rows without it

    @property
    def parameters(self) -> dict[str, Any]:
        until = max(self.since, self.until)
        return {"user_id": self.user_id, "since": self.since, "until": until, "filters": as_json(self.filters)}

    def grain(self, *by: str) -> int:
        """The rollups with the fewest rows that can be filtered like this and grouped by those dimensions."""
        needed = {*self.filters, *by}.intersection(LABELS)
        return next((grain for grain, labels in GRAINS.items() if needed <= labels), 0)


def usage(db: Queries, selection: Selection, by: Sequence[str] = ()) -> list[Row]:
    """One row for each combination that has usage: in order of time, then the costliest first."""
    periods = {}
    if units := [unit for unit in by if unit in UNITS]:
        selection = narrowed(db, selection)
        periods = _periods(db, selection, units)
    names = [{}, *periods.values()]
    found = db.rows(
        "sum_usage",
        **selection.parameters,
        grain=selection.grain(*by),
        by=list(by),
        cuts=list(periods),
        limit=MAX_REPORT_ROWS + 1,
    )
    if len(found) > MAX_REPORT_ROWS:
        raise LimitExceeded("MAX_REPORT_ROWS", "The number of rows")
    found.sort(
        key=lambda row: (row["piece"], -row["cost_usd"], -row["total_tokens"], [str(row.get(key)) for key in by])
    )
    usernames = find_usernames(db, [row["user"] for row in found]) if "user" in by else {}
    rows = []
    for row in found:
        row |= names[row["piece"]] | {"user": usernames.get(row["user"])}
        rows.append({key: row[key] or None for key in by} | figures(row))
    return rows


def _periods(db: Queries, selection: Selection, units: Sequence[str]) -> dict[datetime, dict[str, str]]:
    """Over a long span, only around the days with usage: one wrong clock can date a call decades away."""
    if selection.until - selection.since < 400 * DAY:
        return cut(units, selection.since, selection.until, selection.zone)
    periods: dict[datetime, dict[str, str]] = {}
    for row in db.rows("list_days_with_usage", **selection.parameters):
        for start, names in cut(units, row["start"], row["start"] + DAY, selection.zone).items():
            if not periods or (start > (last := next(reversed(periods))) and names != periods[last]):
                periods[start] = names
        if len(periods) > MAX_REPORT_PERIODS:
            raise LimitExceeded("MAX_REPORT_PERIODS", "The number of periods")
    return periods


def in_the_future(db: Queries, selection: Selection) -> Row:
    """The part of the selection that a wrong clock has dated well after now."""
    since = max(selection.since, day_start((datetime.now(UTC) + CLOCK_SLACK + DAY).date(), ZoneInfo("UTC")))
    return total(db, replace(selection, since=since)) if since < selection.until else add_up([])


def total(db: Queries, selection: Selection) -> Row:
    return add_up(usage(db, selection))


def add_up(rows: Sequence[Row]) -> Row:
    return figures({name: sum(row.get(name, 0) for row in rows) for name in FIGURES})


def figures(row: Row) -> Row:
    amounts = {name: Decimal(row.get(name, 0)) for name in AMOUNTS}
    amounts["other_cost_usd"] = amounts["cost_usd"] - sum(amounts[name] for name in TOKEN_COSTS) or Decimal(0)
    return {name: int(row[name]) for name in COUNTS} | amounts


def narrowed(db: Queries, selection: Selection) -> Selection:
    """The selection without the empty days at either end."""
    span = db.one("get_usage_span", **selection.parameters)
    if span["first"] is None:
        return replace(selection, until=selection.since)
    return replace(selection, since=max(selection.since, span["first"]), until=min(selection.until, span["last"] + DAY))


def find_usernames(db: Queries, ids: Sequence[int]) -> dict[int, str]:
    return {row["id"]: row["username"] for row in db.rows("list_usernames", ids=list(set(ids)))}


def rank(db: Queries, selection: Selection, figure: str, limit: int) -> dict[str, list[Row]]:
    """For `user` and each label but `session`, the largest rows by that figure. `names` counts all with a name."""
    grains = {f"{label}_grain": selection.grain(label) for label in ("model", "project", "skill")}
    rows = db.rows("rank_usage", **selection.parameters, **grains, figure=figure, limit=limit)
    usernames = find_usernames(db, [int(row["name"]) for row in rows if row["dimension"] == "user"])
    panels: dict[str, list[Row]] = {dimension: [] for dimension in (*LABELS, "user")}
    for row in rows:
        name = usernames[int(row["name"])] if row["dimension"] == "user" else row["name"]
        panels[row["dimension"]].append(row | {"name": name})
    return panels


def count_sessions(db: Queries, selection: Selection, cuts: Sequence[datetime] = ()) -> dict[int, int]:
    """By the number of cuts at or before the usage."""
    rows = db.rows("count_sessions", **selection.parameters, grain=selection.grain("session"), cuts=list(cuts))
    return {row["piece"]: row["sessions"] for row in rows}
