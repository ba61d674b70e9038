"""Why it cost that much: the overview's panel, and the page behind it."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

from flask import render_template, request

from hookmeter.dashboard.pages import Pages
from hookmeter.dashboard.period import read_period
from hookmeter.ledger.causes import CAUSES
from hookmeter.ledger.change import title
from hookmeter.store.read import causes, change, sessions
from hookmeter.web.access import requires
from hookmeter.web.context import db

blueprint = Pages("causes", __name__)
SESSIONS = 10


@blueprint.get("/why/panel")
@requires("read")
def panel() -> str:
    """Loads after the overview, which so never waits for sessions that are still to be worked out."""
    period = read_period()
    return render_template("causes_panel.html", period=period, found=causes.causes(db(), period.selection))


@blueprint.get("/why")
@requires("read")
def why_page() -> str:
    period = read_period()
    selection, before = period.selection, period.before(datetime.now(UTC))
    with ThreadPoolExecutor(1) as beside:
        changed = beside.submit(change.change, db(), selection, before) if before else None
        found = causes.causes(db(), selection)
        cause = request.args.get("cause", "")
        cause = cause if cause in CAUSES else max(found.rows, key=lambda row: row["cost_usd"])["cause"]
        top = sessions.with_titles(db(), causes.top_sessions(db(), selection, cause, SESSIONS), selection.zone)
    if moved := changed and changed.result():
        moved["sessions"] = sessions.with_titles(db(), moved["sessions"], selection.zone)
    return render_template("why.html", period=period, found=found, cause=cause, top=top, change=moved, factor=title)
