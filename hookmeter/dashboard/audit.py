"""The audit's page, and what its macros look up for the overview and a session's page."""

from typing import Any

from flask import render_template

from hookmeter.dashboard.pages import Pages
from hookmeter.dashboard.period import read_period
from hookmeter.dashboard.sessions import session_address
from hookmeter.ledger.audit import REASONS
from hookmeter.store.read import audit
from hookmeter.web.access import requires
from hookmeter.web.context import db

ROWS = 200

blueprint = Pages("audit", __name__)


@blueprint.app_context_processor
def _lookups() -> dict[str, Any]:
    return {
        "audit_reasons": REASONS,
        "audit_differences": lambda selection: audit.differences(db(), selection, limit=1),
        "audit_of": lambda session: audit.of_session(db(), session["user_id"], session["id"]),
    }


@blueprint.get("/audit")
@requires("read")
def audit_page() -> str:
    period = read_period(filters=(*audit.FILTERS, "user"))
    rows = audit.differences(db(), period.selection, ROWS)
    return render_template("audit_page.html", period=period, rows=rows, session_address=session_address)
