"""The leaderboard, and a profile for each user."""

from dataclasses import replace
from datetime import UTC, datetime

from flask import render_template, request

from hookmeter.dashboard import charts, formats
from hookmeter.dashboard.pages import Pages
from hookmeter.dashboard.period import read_period
from hookmeter.ledger.periods import period_name, period_span
from hookmeter.store.read import team
from hookmeter.web.access import requires
from hookmeter.web.context import actor, db
from hookmeter.web.errors import not_found

blueprint = Pages("team", __name__)


def _figure() -> str:
    return "total_tokens" if request.args.get("figure") == "total_tokens" else "cost_usd"


@blueprint.get("/team")
@requires("read")
def team_page() -> str:
    period = read_period(filters=())
    sort = "tokens" if _figure() == "total_tokens" else "cost"
    rows = team.leaderboard(db(), actor(), period.selection, sort)
    return render_template("team.html", period=period, rows=rows, figure=_figure(), sort=sort)


@blueprint.get("/team/<username>")
@requires("read")
def profile_page(username: str) -> str:
    period, figure = read_period(filters=()), _figure()
    found = team.profile(db(), actor(), username, period.selection)
    if found is None:
        raise not_found("user")
    totals, days = found
    drawn, zone = period.selection, period.selection.zone
    starts = [period_span("day", row["day"], zone) for row in days]
    if not (period.first and period.last):
        drawn = replace(drawn, since=starts[0][0], until=starts[-1][1]) if days else replace(drawn, until=drawn.since)
    unit = charts.unit_for(drawn).replace("hour", "day")
    title = "Cost" if figure == "cost_usd" else "Tokens"
    values: dict[str, dict[str, formats.Number]] = {}
    unpriced = set()
    for row, (start, _) in zip(days, starts, strict=True):
        name = period_name(unit, start, zone)
        values.setdefault(name, {title: 0})[title] += row[figure]
        if row["unpriced_tokens"] and figure == "cost_usd":
            unpriced.add(name)
    columns = charts.columns_over_time(drawn, unit, values, datetime.now(UTC), unpriced)
    chart = charts.Chart(columns, formats.money if figure == "cost_usd" else formats.short)
    return render_template("profile.html", period=period, totals=totals, chart=chart, figure=figure, unit=unit)
