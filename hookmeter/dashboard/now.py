"""Now: the pace of spending, and the request log as it grows."""

from dataclasses import replace
from datetime import UTC, datetime

from flask import render_template

from hookmeter.dashboard import charts, formats
from hookmeter.dashboard.pages import Pages, viewer_zone
from hookmeter.ledger.periods import DAY, day_start
from hookmeter.store import changes
from hookmeter.store.read import calls, pace, reports
from hookmeter.store.read.reports import Selection
from hookmeter.web.access import requires
from hookmeter.web.context import actor, db

blueprint = Pages("now", __name__)
LOG_ROWS = 50


@blueprint.get("/now")
@requires("read")
def now() -> str:
    cursor = changes.current_cursor(db())  # first, so that what arrives while the page is made is announced
    zone, at = viewer_zone(), datetime.now(UTC)
    tomorrow = at.astimezone(zone).date() + DAY
    week = Selection(actor().user_id, zone, day_start(tomorrow - 7 * DAY, zone), day_start(tomorrow, zone))
    values = charts.by_period(reports.usage(db(), week, ["day", "device"]), "day", "device", "cost_usd")
    columns = [replace(column, days=None) for column in charts.columns_over_time(week, "day", values, at)]
    return render_template(
        "now.html",
        cursor=cursor,
        now=at,
        week=week,
        pace=pace.now_figures(db(), actor().user_id, zone, at),
        chart=charts.Chart(columns, formats.money),
        log=calls.list_calls(db(), Selection(actor().sees), LOG_ROWS),
    )
