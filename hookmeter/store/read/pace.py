"""How fast one user is spending: today, in the current 5-hour window and over the last 7 days."""

from datetime import datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

from hookmeter.ledger.calls import CLAUDE_CODE
from hookmeter.ledger.payers import ALWAYS, Payers, Span
from hookmeter.ledger.periods import DAY, HOUR, day_start
from hookmeter.ledger.windows import SHORTEST_BASIS
from hookmeter.store.database import Queries, Row
from hookmeter.store.read import reports
from hookmeter.store.read.plan import read_routes, split_usage
from hookmeter.store.read.reports import Selection

WINDOW = 5 * HOUR
WINDOW_HISTORY = 7 * DAY  # a window begins where the one before it allows, so a pause is needed to count from


def project(spent: Decimal, since: datetime, now: datetime, until: datetime, least: timedelta) -> Decimal:
    """What is spent by `until` if the rate from `since` to `now`, or over `least` if that is longer, goes on."""
    return round(spent + spent * Decimal(max(until - now, timedelta()) / max(now - since, least)), 6)


def now_figures(db: Queries, user_id: int, zone: ZoneInfo, now: datetime) -> Row:
    today = now.astimezone(zone).date()
    week_start = day_start(today - 6 * DAY, zone)
    days = reports.usage(db, Selection(user_id, zone, week_start, day_start(today + DAY, zone)), ["day"])
    week = reports.add_up(days)
    per_day = week["cost_usd"] / Decimal((now - week_start) / DAY)
    return {
        "today": reports.add_up([row for row in days if row["day"] == today.isoformat()]),
        "week": week | {"cost_per_day_usd": round(per_day, 6), "projected_30_days_usd": round(30 * per_day, 6)},
        "window": estimate_window(db, user_id, now),
    }


def estimate_window(db: Queries, user_id: int, now: datetime) -> Row | None:
    """An estimate: a window opens at the full hour before the first call that falls outside the last one."""
    payers = Payers(read_routes(db, user_id, now - WINDOW_HISTORY))

    def counted(row: Row) -> list[Span]:
        """A key has no window, so beside a login its calls are left out. By itself it gets one, to show its pace."""
        return payers.on_plan(row["session"]) if payers.has_login else [ALWAYS]

    # Calls before a reset that is known belong to a window that is over.
    earliest = now - WINDOW_HISTORY
    earliest = db.value("get_last_reset", user_id=user_id, since=earliest, now=now) or earliest
    start = first_at = None
    # Clocks differ between machines: a call stamped a little ahead is still of now.
    for row in db.rows("list_plan_hours", user_id=user_id, since=earliest, until=now + SHORTEST_BASIS):
        is_outside = start is None or row["hour"] >= start + WINDOW
        if is_outside and any(since <= row["first_at"] < until for since, until in counted(row)):
            start, first_at = max(row["hour"], earliest), row["first_at"]
    if start is None or first_at is None or now >= start + WINDOW:
        return None
    selection = Selection(user_id, since=start, until=start + WINDOW, filters={"app": CLAUDE_CODE})
    figures = reports.add_up(split_usage(db, selection, counted)[0])
    hours = max(now - first_at, SHORTEST_BASIS) / HOUR
    return figures | {
        "start": start,
        "end": start + WINDOW,
        "seconds_left": round((start + WINDOW - now).total_seconds()),
        "is_estimate": True,
        "cost_per_hour_usd": round(figures["cost_usd"] / Decimal(hours), 6),
        "projected_cost_usd": project(figures["cost_usd"], first_at, now, start + WINDOW, SHORTEST_BASIS),
    }
