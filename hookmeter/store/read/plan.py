"""One user's plans: the windows that are open and what used them, their history, and what 1% was worth."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

from msgspec.json import Decoder

from hookmeter.ledger.calls import CLAUDE_CODE
from hookmeter.ledger.payers import READING_LAG, Payers, Span, within
from hookmeter.ledger.periods import DAY
from hookmeter.ledger.plan import FIVE_HOUR, Reading, Route
from hookmeter.ledger.windows import Account, Window, find_accounts
from hookmeter.store.database import Queries, Row
from hookmeter.store.read import reports
from hookmeter.store.read.reports import Selection

READINGS = Decoder(list[Reading])
WEEK = 7 * DAY
HISTORY_WEEKS = 26
TIMED_KINDS = ("call", "side_call", "unitemised")  # an entry may have a day, but no hour
USED_BY = ("project", "session", "model")
# Shares come rounded to 1%, so a smaller rise would be mostly rounding.
LEAST_RISE, LEAST_SHARES = 10, 3
MOST_IN_DOUBT = Decimal("0.05")  # of a window's cost, for it to tell what 1% is worth


@dataclass(frozen=True)
class Plans:
    """What is known of a user's accounts since some time."""

    user_id: int
    accounts: list[Account]
    payers: Payers

    def windows(self) -> Iterator[tuple[Account, Window]]:
        for account in self.accounts:
            yield from ((account, window) for window in sorted(account.windows, key=lambda w: (w.name, w.resets_at)))


def read_plans(db: Queries, user_id: int, since: datetime) -> Plans:
    readings = READINGS.decode(db.value("list_readings", user_id=user_id, since=since))
    for reading in readings:
        reading.resets_at = reading.resets_at.astimezone(UTC)
    accounts = find_accounts(readings)
    return Plans(user_id, accounts, Payers(read_routes(db, user_id, since - WEEK), accounts))


def read_routes(db: Queries, user_id: int, since: datetime) -> list[Route]:
    return [Route(**row) for row in db.rows("list_routes", user_id=user_id, since=since)]


def split_usage(
    db: Queries, selection: Selection, spans_of: Callable[[Row], Sequence[Span] | None], by: Sequence[str] = ()
) -> tuple[list[Row], Row]:
    """The usage of each session within the spans that are given for it, and the total of the rest."""
    dimensions = list(dict.fromkeys(["session", "device", "kind", *by]))
    whole = [(selection.since, selection.until)]
    found = [row for row in reports.usage(db, selection, dimensions) if row["kind"] in TIMED_KINDS]
    kept, in_part = [], {}
    for row in found:
        if (spans := within(spans_of(row) or [], whole)) == whole:
            kept.append(row)
        elif spans:
            in_part[row["session"], row["device"]] = spans
    for (session, device), spans in in_part.items():
        filters = {**selection.filters, "session": session, "device": device or ""}
        for since, until in spans:
            rows = reports.usage(db, replace(selection, since=since, until=until, filters=filters), dimensions)
            kept += (row for row in rows if row["kind"] in TIMED_KINDS)
    all_of_it, part = reports.add_up(found), reports.add_up(kept)
    return kept, {name: all_of_it[name] - part[name] for name in part}


def open_windows(db: Queries, user_id: int, now: datetime) -> list[Row]:
    plans = read_plans(db, user_id, now - WEEK)
    return [
        _describe(account, window)
        | {
            "used_percentage": window.latest.used_percentage,
            "at": window.latest.at,
            "age_seconds": max(round((now - window.latest.at).total_seconds()), 0),
            "runs_out_at": window.runs_out_at(now),
        }
        | _usage_of(db, plans, account, window)
        for account, window in plans.windows()
        if window.resets_at > now
    ]


def has_five_hour_reading(rows: Sequence[Row]) -> bool:
    """With one among the open windows, the estimate is not needed."""
    return any((row["app"], row["window"]) == (CLAUDE_CODE, FIVE_HOUR) for row in rows)


def _describe(account: Account, window: Window) -> Row:
    return {
        "app": window.app,
        "account": account.name,
        "devices": sorted(window.devices),
        "window": window.name,
        "start": window.start,
        "resets_at": window.resets_at,
        "hit_at": window.hit_at,
    }


def _usage_of(db: Queries, plans: Plans, account: Account, window: Window) -> Row:
    selection = Selection(plans.user_id, since=window.start, until=window.resets_at, filters={"app": window.app})
    rows, left_out = split_usage(
        db, selection, lambda row: plans.payers.on_account(account, window, row["session"], row["device"]), USED_BY
    )
    # A limit of one model's, such as seven_day_opus, is used by that model alone.
    if family := window.name.partition("seven_day_")[2]:
        rows = [row for row in rows if family in (row["model"] or "")] or rows
    used_by = {dimension: _ranked(rows, dimension) for dimension in USED_BY}
    return _amount(rows) | {"used_by": used_by, "left_out": _amount([left_out])}


def _amount(rows: Sequence[Row]) -> Row:
    total = reports.add_up(rows)
    return {name: total[name] for name in ("cost_usd", "total_tokens", "unpriced_tokens", "calls")}


def _ranked(rows: Sequence[Row], dimension: str) -> list[Row]:
    by_name = defaultdict(list)
    for row in rows:
        by_name[row[dimension]].append(row)
    ranked = [{"name": name} | _amount(parts) for name, parts in by_name.items()]
    return sorted(ranked, key=lambda row: (-row["cost_usd"], -row["total_tokens"], row["name"] or ""))


def history(plans: Plans) -> list[Row]:
    """Every window with its peak, the newest first."""
    rows = [
        _describe(account, window)
        | {
            "peak_percentage": window.peak.used_percentage,
            "locked_out_seconds": window.hit_at and max(round((window.resets_at - window.hit_at).total_seconds()), 0),
        }
        for account, window in plans.windows()
    ]
    return sorted(rows, key=lambda row: row["resets_at"], reverse=True)


def worth(db: Queries, plans: Plans, zone: ZoneInfo) -> list[Row]:
    """What 1% of each kind of window cost at list prices, by the week in which the window opened."""
    rises = [(account, window, span) for account, window in plans.windows() if (span := _rise_of(window))]
    used = defaultdict(list)
    for row in db.rows(
        "sum_spans",
        user_id=plans.user_id,
        apps=[window.app for _, window, _ in rises],
        since=[span[0] for *_, span in rises],
        until=[span[1] for *_, span in rises],
        kinds=list(TIMED_KINDS),
    ):
        used[row["span"]].append(row)
    weeks: dict[tuple[Account, str, str], list[tuple[Decimal, float]]] = defaultdict(list)
    for number, (account, window, span) in enumerate(rises):
        if cost := _certain_cost(plans.payers, account, window, span, used[number]):
            day = window.start.astimezone(zone).date()
            rise = window.peak.used_percentage - window.readings[0].used_percentage
            weeks[account, window.name, (day - day.weekday() * DAY).isoformat()].append((cost, rise))
    rows = []
    for (account, name, week), parts in weeks.items():
        cost, rise = sum((cost for cost, _ in parts), Decimal()), round(sum(rise for _, rise in parts), 6)
        rows.append(
            {"app": account.app, "account": account.name, "window": name, "week": week, "windows": len(parts)}
            | {"percentage": rise, "cost_usd": cost, "usd_per_percent": round(cost / Decimal(rise), 6)}
        )
    return rows


def _rise_of(window: Window) -> Span | None:
    """From its first reading to its peak, if the readings between them are enough to go by."""
    shares = {reading.used_percentage for reading in window.readings}
    rise = window.peak.used_percentage - window.readings[0].used_percentage
    if window.fell_at or rise < LEAST_RISE or len(shares) < LEAST_SHARES:
        return None
    return window.first_at + READING_LAG, (window.peak.first_at or window.peak.at) + READING_LAG


def _certain_cost(payers: Payers, account: Account, window: Window, span: Span, rows: Sequence[Row]) -> Decimal | None:
    cost = in_doubt = Decimal()
    for row in rows:
        spans = payers.on_account(account, window, row["session"], row["device"])
        if spans is not None and not (spans := within(spans, [span])):
            continue
        if row["unpriced_tokens"]:
            return None
        if spans == [span]:
            cost += row["cost_usd"]
        else:
            in_doubt += row["cost_usd"]
    return cost if in_doubt <= cost * MOST_IN_DOUBT else None


def value_for_money(db: Queries, user_id: int, now: datetime) -> Row | None:
    """The plan's monthly price, if the user gave it, beside what its last 30 days would have cost by API."""
    if (price := db.value("get_plan_price", user_id=user_id)) is None:
        return None
    payers = Payers(read_routes(db, user_id, now - 30 * DAY))
    month = Selection(user_id, since=now - 30 * DAY, until=now + DAY, filters={"app": CLAUDE_CODE})
    rows, _ = split_usage(db, month, lambda row: payers.on_plan(row["session"]))
    return {"monthly_price_usd": price} | _amount(rows)
