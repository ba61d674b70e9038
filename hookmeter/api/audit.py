"""The ledger checked against the client's own figures."""

from typing import Any

from flask import Response
from marshmallow import Schema, fields

from hookmeter.ledger.audit import REASONS
from hookmeter.store.read import audit
from hookmeter.web.access import requires
from hookmeter.web.context import db
from hookmeter.web.fields import Text
from hookmeter.web.routing import Blueprint
from hookmeter.web.selection import SpanQuery, select
from hookmeter.web.tables import table, table_of

blueprint = Blueprint("audit", __name__, url_prefix="/api/v1")

AuditQuery = SpanQuery.from_dict({name: Text() for name in audit.FILTERS}, name="AuditQuery")


class Difference(Schema):
    session = fields.String()
    user = fields.String()
    project = fields.String(allow_none=True)
    first_at = fields.DateTime()
    last_at = fields.DateTime()
    model = fields.String(allow_none=True, metadata={"description": "The one that differs most."})
    cost_usd = fields.Float(metadata={"description": "Of the part of the session that the client's figure covers."})
    client_cost_usd = fields.Float(metadata={"description": "Without what a fork inherited."})
    difference_usd = fields.Float()
    client_version = fields.String(allow_none=True)
    reason = fields.String(metadata={"enum": list(REASONS), "description": "The likeliest."})


@blueprint.get("/audit")
@requires("read")
@blueprint.query(AuditQuery)
@blueprint.answers(200, table_of(Difference))
def list_differences(query: dict[str, Any]) -> Response:
    """The sessions whose cost differs from Claude Code's own figure by more than 1% and a cent, the furthest first."""
    return table("audit", query["format"], Difference, audit.differences(db(), select(query)))
