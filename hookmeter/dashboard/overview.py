"""The overview: headline figures, one chart, ranked panels and a year's heatmap."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from decimal import Decimal
from itertools import groupby
from operator import itemgetter

from flask import render_template, request

from hookmeter.dashboard import charts, formats
from hookmeter.dashboard.formats import Number
from hookmeter.dashboard.pages import Pages
from hookmeter.dashboard.period import Period, read_period
from hookmeter.ledger.calls import CLAUDE_CODE
from hookmeter.ledger.periods import DAY, cut, day_start
from hookmeter.limits import CLOCK_SLACK
from hookmeter.store import changes
from hookmeter.store.database import Queries, Row
from hookmeter.store.read import calls, reports
from hookmeter.store.read.reports import Selection
from hookmeter.store.read.year import days
from hookmeter.web.access import requires
from hookmeter.web.context import actor, db, install_line

blueprint = Pages("overview", __name__)
PANEL_ROWS = 7
LONG_PANEL_ROWS = 200


@dataclass(frozen=True)
class Figure:
    title: str
    short: Callable[[Number], str]
    long: Callable[[Number], str]


FIGURES = {
    "cost_usd": Figure("Cost", formats.money, formats.exact_money),
    "total_tokens": Figure("Tokens", formats.short, formats.grouped),
    "calls": Figure("Calls", formats.short, formats.grouped),
    "sessions": Figure("Sessions", formats.short, formats.grouped),
    "cache_hit_rate": Figure("Cache hit rate", formats.percent, formats.percent),
    "cache_saving_usd": Figure("Saved by cache", formats.money, formats.exact_money),
}


@blueprint.get("/")
@requires("read")
def overview() -> str:
    cursor = changes.current_cursor(db())
    last_call = calls.last_call_time(db(), actor().sees)
    if last_call is None:
        return render_template("welcome.html", install=install_line("YOUR_TOKEN"), cursor=cursor)
    period, now = read_period(), datetime.now(UTC)
    figure = request.args.get("figure", "")
    figure = figure if figure in FIGURES else "cost_usd"
    selection, drawn = period.selection, _drawn_span(period, now)
    unit = charts.unit_for(drawn)
    ranked_by = figure if figure in ("total_tokens", "calls") else "cost_usd"
    expanded, before = request.args.get("expand"), period.before(now)
    with ThreadPoolExecutor(1) as beside:  # two queries at a time
        ranking = beside.submit(reports.rank, db(), selection, ranked_by, LONG_PANEL_ROWS if expanded else PANEL_ROWS)
        earlier = beside.submit(_headlines, db(), before) if before else None
        rows = reports.usage(db(), selection, [unit, "model"])
        totals, panels = _headlines(db(), selection, reports.add_up(rows)), ranking.result()
    unpriced = {row[unit] for row in rows if row["unpriced_tokens"] and figure == "cost_usd"}
    return render_template(
        "overview.html",
        period=period,
        figures=FIGURES,
        figure=figure,
        totals=totals,
        before=earlier and earlier.result(),
        chart=charts.Chart(
            charts.columns_over_time(drawn, unit, _values(drawn, unit, rows, figure), now, unpriced),
            FIGURES[figure].short,
        ),
        unit=unit,
        panels={name: found if name == expanded else found[:PANEL_ROWS] for name, found in panels.items()},
        ranked_by=ranked_by,
        unpriced_models=sorted(
            {row["model"] for row in rows if row["unpriced_tokens"] and row["model"] and row["calls"]}
        ),
        last_call=last_call,
        several_apps=any(row["name"] not in ("", CLAUDE_CODE) for row in panels["app"]),
        future=reports.in_the_future(db(), Selection(actor().sees)) | {"first_day": (now + CLOCK_SLACK).date()},
    )


@blueprint.get("/heatmap")
@requires("read")
def heatmap() -> str:
    """A part of the overview that loads after it, since it reads a whole year whatever the period."""
    period = read_period()
    zone = period.selection.zone
    today = datetime.now(UTC).astimezone(zone).date()
    first = today - (52 * 7 + today.weekday()) * DAY
    year = replace(period.selection, since=day_start(first, zone), until=day_start(today + DAY, zone))
    cells = charts.heatmap(days(db(), year), first, today)
    return render_template("heatmap.html", cells=cells, query=period.query | {"from": first, "to": today})


def _drawn_span(period: Period, now: datetime) -> Selection:
    """A period with an open end is drawn only as far as it has usage, leaving out what a wrong clock dated ahead."""
    if "from" in period.query and "to" in period.query:
        return period.selection
    whole = reports.narrowed(db(), period.selection)
    if whole.since < now + CLOCK_SLACK < whole.until:
        return reports.narrowed(db(), replace(whole, until=now + CLOCK_SLACK))
    return whole


def _headlines(db: Queries, selection: Selection, figures: Row | None = None) -> Row:
    sessions = reports.count_sessions(db, selection).get(0, 0)
    return _with_rate(figures or reports.total(db, selection)) | {"sessions": sessions}


def _with_rate(figures: Row) -> Row:
    prompt = figures["input_tokens"] + figures["cache_write_tokens"] + figures["cache_read_tokens"]
    return figures | {"cache_hit_rate": Decimal(figures["cache_read_tokens"]) / prompt if prompt else 0}


def _values(selection: Selection, unit: str, rows: list[Row], figure: str) -> dict[str, dict[str, Number]]:
    """Sessions and a rate do not add up over models, so they are drawn whole."""
    title = FIGURES[figure].title
    if figure == "sessions":
        periods = cut([unit], selection.since, selection.until, selection.zone)
        counts = reports.count_sessions(db(), selection, list(periods))
        return {names[unit]: {title: counts.get(piece, 0)} for piece, names in enumerate(periods.values(), 1)}
    if figure == "cache_hit_rate":
        sums = {name: reports.add_up(list(group)) for name, group in groupby(rows, itemgetter(unit))}
        return {name: {title: _with_rate(figures)[figure]} for name, figures in sums.items()}
    return charts.by_period(rows, unit, "model", figure)
