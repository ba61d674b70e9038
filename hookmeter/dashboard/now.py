"""Now: the plan's limits, the pace of spending, and the request log as it grows."""

from dataclasses import replace
from datetime import UTC, datetime
from itertools import groupby
from operator import itemgetter

from flask import render_template

from hookmeter.dashboard import charts, formats
from hookmeter.dashboard.pages import Pages, viewer_zone
from hookmeter.dashboard.plan import titled, worth_charts
from hookmeter.dashboard.sessions import session_address
from hookmeter.ledger.periods import DAY, day_start
from hookmeter.store import changes
from hookmeter.store.read import calls, pace, plan, reports, sessions
from hookmeter.store.read.reports import Selection
from hookmeter.web.access import requires
from hookmeter.web.context import actor, db

blueprint = Pages("now", __name__)
LOG_ROWS = 50
USED_BY_ROWS = 3


@blueprint.get("/now")
@requires("read")
def now() -> str:
    cursor = changes.current_cursor(db())  # first, so that what arrives while the page is made is announced
    zone, at = viewer_zone(), datetime.now(UTC)
    tomorrow = at.astimezone(zone).date() + DAY
    week = Selection(actor().user_id, zone, day_start(tomorrow - 7 * DAY, zone), day_start(tomorrow, zone))
    rows = reports.usage(db(), week, ["day", "device"])
    values = charts.by_period(rows, "day", "device", "cost_usd")
    unpriced = {row["day"] for row in rows if row["unpriced_tokens"]}
    columns = [replace(column, days=None) for column in charts.columns_over_time(week, "day", values, at, unpriced)]
    windows = plan.open_windows(db(), actor().user_id, at)
    for window in windows:
        costliest = window["used_by"]["session"][:USED_BY_ROWS]
        named = [row | {"user": actor().username, "session": row["name"]} for row in costliest]
        window["used_by"]["session"][:USED_BY_ROWS] = sessions.with_titles(db(), named, zone)
    routes = plan.read_routes(db(), actor().user_id, at - plan.WEEK)
    return render_template(
        "now.html",
        accounts=[list(own) for _, own in groupby(titled(windows, zone), itemgetter("account"))],
        used_by_rows=USED_BY_ROWS,
        session_address=session_address,
        needs_estimate=not plan.has_five_hour_reading(windows),
        pays_by_token=bool(routes) and not any(route.is_login for route in routes),
        price=plan.value_for_money(db(), actor().user_id, at),
        cursor=cursor,
        now=at,
        week=week,
        pace=pace.now_figures(db(), actor().user_id, zone, at),
        chart=charts.Chart(columns, formats.money),
        log=calls.list_calls(db(), Selection(actor().sees), LOG_ROWS),
    )


@blueprint.get("/now/history")
@requires("read")
def history() -> str:
    """A part of the page that loads late, and does not follow the ledger: it reads half a year."""
    zone, at = viewer_zone(), datetime.now(UTC)
    plans = plan.read_plans(db(), actor().user_id, at - plan.HISTORY_WEEKS * plan.WEEK)
    windows = titled(plan.history(plans), zone)
    titles = {(row["account"], row["window"]): row for row in windows}
    drawn = worth_charts(plan.worth(db(), plans, zone), titles, at.astimezone(zone).date())
    return render_template("plan_history.html", now=at, windows=windows, charts=drawn)
