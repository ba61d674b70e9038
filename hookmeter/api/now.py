"""The pace of one's own spending."""

from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

from marshmallow import Schema, fields

from hookmeter.api.usage import Figures
from hookmeter.store.read.pace import now_figures
from hookmeter.web.access import requires
from hookmeter.web.context import actor, db
from hookmeter.web.fields import Zone
from hookmeter.web.routing import Blueprint

blueprint = Blueprint("now", __name__, url_prefix="/api/v1")

Week = Figures.from_dict({"cost_per_day_usd": fields.Float(), "projected_30_days_usd": fields.Float()}, name="Week")
Window = Figures.from_dict(
    {
        "start": fields.DateTime(),
        "end": fields.DateTime(),
        "seconds_left": fields.Integer(),
        "is_estimate": fields.Boolean(metadata={"description": "Always true: /api/v1/plan has the real windows."}),
        "cost_per_hour_usd": fields.Float(),
        "projected_cost_usd": fields.Float(),
    },
    name="Window",
)


class NowQuery(Schema):
    tz = Zone(load_default=lambda: ZoneInfo("UTC"), metadata={"type": "string"})


class Now(Schema):
    today = fields.Nested(Figures)
    week = fields.Nested(Week)
    window = fields.Nested(Window, allow_none=True)


@blueprint.get("/now")
@requires("ingest", "read")
@blueprint.query(NowQuery)
@blueprint.answers(200, Now)
def now(query: dict[str, Any]) -> dict[str, Any]:
    """One's own usage today, in the last 7 days and in the estimated 5-hour window, across all devices."""
    return now_figures(db(), actor().user_id, query["tz"], datetime.now(UTC))
