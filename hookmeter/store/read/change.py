"""What changed against the period before, and where."""

from collections import defaultdict
from dataclasses import replace
from datetime import datetime
from decimal import Decimal

from hookmeter.ledger.change import Period, split_change
from hookmeter.ledger.periods import DAY, QUARTER, day_start
from hookmeter.store.database import Queries, Row
from hookmeter.store.read import reports
from hookmeter.store.read.reports import TOKEN_COSTS, Selection

SESSIONS_NAMED = 3


def period_before(selection: Selection, now: datetime) -> Selection:
    """The month before a calendar month, and otherwise as many days earlier; if unfinished, to the same point."""
    zone, since = selection.zone, selection.since
    until = selection.until if selection.until < now + 366 * DAY else now  # an open end
    until = max(until, since + QUARTER)
    first, after = since.astimezone(zone).date(), (until - until.resolution).astimezone(zone).date() + DAY
    is_days = (since, selection.until) == (day_start(first, zone), day_start(after, zone))
    is_month = is_days and first.day == after.day == 1 and after - first <= 31 * DAY
    earlier = (first - DAY).replace(day=1) if is_month else first - (after - first)
    start = since - (day_start(first, zone) - day_start(earlier, zone))
    elapsed = -((since - min(now, until)) // QUARTER) * QUARTER
    return replace(selection, since=start, until=since if is_days and now >= until else min(start + elapsed, since))


def change(db: Queries, selection: Selection, before: Selection) -> Row:
    """The factors as `rows`, and the `project` and `sessions` that moved most in the direction of the whole."""
    old, new = (reports.usage(db, each, ["kind", "model"]) for each in (before, selection))
    was, now = reports.add_up(old), reports.add_up(new)
    difference = now["cost_usd"] - was["cost_usd"]
    factors = split_change(_calls(old), _calls(new), difference)
    project = _largest_moves(db, selection, before, difference, "project")[:1]
    if project:
        filters = {**selection.filters, "project": project[0]["project"] or ""}
        selection, before = replace(selection, filters=filters), replace(before, filters=filters)
    sessions = [row for row in _largest_moves(db, selection, before, difference, "user", "session") if row["session"]]
    return {
        "cost_usd": now["cost_usd"],
        "cost_before_usd": was["cost_usd"],
        "change_usd": difference,
        "unpriced_tokens": was["unpriced_tokens"] + now["unpriced_tokens"],
        "before": {"from": before.since, "to": before.until},
        "project": project[0] if project else None,
        "sessions": sessions[:SESSIONS_NAMED],
        "rows": [{"factor": factor, "change_usd": amount} for factor, amount in factors.items()],
    }


def _calls(rows: list[Row]) -> Period:
    priced = [row for row in rows if row["calls"] and any(row[name] for name in TOKEN_COSTS)]
    unpriced = [row for row in rows if row["calls"] and row["unpriced_tokens"] and row not in priced]
    return Period(reports.add_up(priced + unpriced), reports.add_up(priced))


def _largest_moves(db: Queries, selection: Selection, before: Selection, direction: Decimal, *by: str) -> list[Row]:
    moves: dict[tuple[str | None, ...], Decimal] = defaultdict(Decimal)
    for sign, each in ((1, selection), (-1, before)):
        for row in reports.usage(db, each, by) if direction else ():
            moves[tuple(row[name] for name in by)] += sign * row["cost_usd"]
    rows: list[Row] = [dict(zip(by, names, strict=True)) | {"change_usd": usd} for names, usd in moves.items()]
    return sorted((row for row in rows if row["change_usd"] * direction > 0), key=lambda row: -abs(row["change_usd"]))
