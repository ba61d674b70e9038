"""Why a selection cost what it did, and what changed against the period before."""

from datetime import UTC, datetime
from typing import Any

from flask import Response
from marshmallow import Schema, fields

from hookmeter.ledger.causes import CAUSES
from hookmeter.ledger.change import FACTORS
from hookmeter.limits import EARLIEST
from hookmeter.store.read import causes, change, sessions
from hookmeter.store.read.reports import FIGURES
from hookmeter.web.access import requires
from hookmeter.web.context import db
from hookmeter.web.errors import invalid
from hookmeter.web.fields import choice, page_limit
from hookmeter.web.routing import Blueprint
from hookmeter.web.selection import FilterQuery, select
from hookmeter.web.tables import table, table_of

blueprint = Blueprint("causes", __name__, url_prefix="/api/v1/causes")

CauseQuery = FilterQuery.from_dict({"cause": choice(CAUSES, required=True), "limit": page_limit(10)}, name="CauseQuery")


class CauseRow(Schema):
    cause = fields.String(metadata={"enum": list(CAUSES)})
    total_tokens = fields.Integer()
    cost_usd = fields.Float()
    avoidable_usd = fields.Float(metadata={"description": "What a rebuild cost, less what reading would have."})


class Finding(Schema):
    cause = fields.String()
    usd = fields.Float()
    evidence = fields.String()
    action = fields.String()


class Causes(Schema):
    rows = fields.List(fields.Nested(CauseRow))
    totals = fields.Dict(fields.String(metadata={"enum": list(FIGURES)}), fields.Float())
    advice = fields.List(fields.Nested(Finding))
    pending_sessions = fields.Integer(metadata={"description": "Not worked out yet, and under `other` until then."})


class CauseSessionRow(Schema):
    session = fields.String()
    user = fields.String()
    title = fields.String()
    total_tokens = fields.Integer()
    cost_usd = fields.Float()
    avoidable_usd = fields.Float()


class FactorRow(Schema):
    factor = fields.String(metadata={"enum": list(FACTORS)})
    change_usd = fields.Float()


class CostChange(Schema):
    rows = fields.List(fields.Nested(FactorRow))
    cost_usd = fields.Float()
    cost_before_usd = fields.Float()
    change_usd = fields.Float()
    unpriced_tokens = fields.Integer(metadata={"description": "Of both periods."})
    before = fields.Dict(fields.String(), fields.DateTime())
    project = fields.Dict(allow_none=True, metadata={"description": "The one that moved most, with `change_usd`."})
    sessions = fields.List(fields.Dict(), metadata={"description": "Those of that project that moved most."})


@blueprint.get("")
@requires("ingest", "read")
@blueprint.query(FilterQuery)
@blueprint.answers(200, Causes)
def get_causes(query: dict[str, Any]) -> Response:
    """Cost by cause, adding up to the report's total, with at most three findings."""
    found = causes.causes(db(), select(query))
    beside = {"totals": found.totals, "advice": found.advice, "pending_sessions": found.pending_sessions}
    return table("causes", query["format"], CauseRow, found.rows, **beside)


@blueprint.get("/sessions")
@requires("read")
@blueprint.query(CauseQuery)
@blueprint.answers(200, table_of(CauseSessionRow))
def list_sessions_by_cause(query: dict[str, Any]) -> Response:
    """List the sessions that have most of one cause."""
    selection = select(query)
    rows = causes.top_sessions(db(), selection, query["cause"], query["limit"])
    return table("sessions", query["format"], CauseSessionRow, sessions.with_titles(db(), rows, selection.zone))


@blueprint.get("/change")
@requires("ingest", "read")
@blueprint.query(FilterQuery)
@blueprint.answers(200, CostChange)
def get_change(query: dict[str, Any]) -> Response:
    """The difference from the period before, split into factors that add up to it."""
    selection = select(query)
    if selection.since < EARLIEST:
        raise invalid({"from": ["Is needed: all time has no period before it."]})
    found = change.change(db(), selection, change.period_before(selection, datetime.now(UTC)))
    found["sessions"] = sessions.with_titles(db(), found["sessions"], selection.zone)
    return table("change", query["format"], FactorRow, found.pop("rows"), **found)
