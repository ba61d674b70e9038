"""One's own subscription: its limits, their history, and its price."""

from datetime import UTC, datetime
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo

from flask import Response
from marshmallow import Schema, fields, validate

from hookmeter.store.read import pace, plan
from hookmeter.store.write.plan import set_plan_price
from hookmeter.web.access import requires
from hookmeter.web.context import actor, db
from hookmeter.web.errors import invalid
from hookmeter.web.fields import TypedMoney, Zone
from hookmeter.web.routing import Blueprint
from hookmeter.web.tables import TableQuery, table, table_of

blueprint = Blueprint("plan", __name__, url_prefix="/api/v1")


class PlanLimit(Schema):
    app = fields.String()
    account = fields.String(metadata={"description": "Accounts are told apart, and named, by when their week ends."})
    window = fields.String(metadata={"description": "`five_hour` or `seven_day`, as a rule."})


class PlanWindow(PlanLimit):
    devices = fields.List(fields.String())
    start = fields.DateTime()
    resets_at = fields.DateTime()
    hit_at = fields.DateTime(allow_none=True, metadata={"description": "When a call was first refused."})


class OpenWindow(PlanWindow):
    used_percentage = fields.Float()
    at = fields.DateTime(metadata={"description": "Of the reading."})
    age_seconds = fields.Integer()
    runs_out_at = fields.DateTime(allow_none=True, metadata={"description": "At this pace, if before the reset."})
    cost_usd = fields.Float()
    total_tokens = fields.Integer()
    unpriced_tokens = fields.Integer()
    calls = fields.Integer()


class UsedWindow(OpenWindow):
    used_by = fields.Dict(metadata={"description": "Those four figures by `project`, `session` and `model`."})
    left_out = fields.Dict(metadata={"description": "Those of a key, of another account, or of no known one."})


class Plan(Schema):
    rows = fields.List(fields.Nested(UsedWindow))
    estimate = fields.Dict(allow_none=True, metadata={"description": "With no 5-hour reading: /api/v1/now's window."})
    price = fields.Dict(allow_none=True, metadata={"description": "`monthly_price_usd`, and the last 30 days' usage."})


class PastWindow(PlanWindow):
    peak_percentage = fields.Float()
    locked_out_seconds = fields.Integer(allow_none=True, metadata={"description": "From the hit to the reset."})


class Worth(PlanLimit):
    week = fields.Date(metadata={"description": "The Monday of the week in which the windows opened."})
    windows = fields.Integer()
    percentage = fields.Float()
    cost_usd = fields.Float()
    usd_per_percent = fields.Float()


class HistoryQuery(TableQuery):
    weeks = fields.Integer(load_default=plan.HISTORY_WEEKS, validate=validate.Range(1, 520))


class WorthQuery(HistoryQuery):
    tz = Zone(load_default=lambda: ZoneInfo("UTC"), metadata={"type": "string"})


class PlanPrice(Schema):
    monthly_price_usd = TypedMoney(required=True)


@blueprint.get("/plan")
@requires("ingest", "read")
@blueprint.query(TableQuery)
@blueprint.answers(200, Plan)
def get_plan(query: dict[str, Any]) -> Response:
    """The latest reading of each open window of one's own plans, across all devices, and what used it."""
    user_id, now = actor().user_id, datetime.now(UTC)
    rows = plan.open_windows(db(), user_id, now)
    # A device's token may see its user's totals, but not the names of projects and sessions.
    columns = UsedWindow if query["format"] == "json" and actor().may("read") else OpenWindow
    estimate = None if plan.has_five_hour_reading(rows) else pace.estimate_window(db(), user_id, now)
    price = plan.value_for_money(db(), user_id, now)
    return table("plan", query["format"], columns, rows, estimate=estimate, price=price)


@blueprint.get("/plan/history")
@requires("read")
@blueprint.query(HistoryQuery)
@blueprint.answers(200, table_of(PastWindow))
def list_windows(query: dict[str, Any]) -> Response:
    """Each window's peak, and when its limit was hit, the newest first."""
    return table("plan-history", query["format"], PastWindow, plan.history(_plans(query["weeks"])))


@blueprint.get("/plan/worth")
@requires("read")
@blueprint.query(WorthQuery)
@blueprint.answers(200, table_of(Worth))
def list_worth(query: dict[str, Any]) -> Response:
    """What 1% of each window cost at list prices, in the weeks that have enough readings."""
    return table("plan-worth", query["format"], Worth, plan.worth(db(), _plans(query["weeks"]), query["tz"]))


@blueprint.put("/plan/price")
@requires("manage")
@blueprint.body(PlanPrice)
@blueprint.answers(204)
def set_price(body: dict[str, Decimal]) -> tuple[str, int]:
    """Enter what one's plans cost a month, to see beside it what their usage would have cost by API."""
    if not body["monthly_price_usd"]:
        raise invalid({"monthly_price_usd": ["Must be more than 0."]})
    set_plan_price(db(), actor().user_id, body["monthly_price_usd"])
    return "", 204


@blueprint.delete("/plan/price")
@requires("manage")
@blueprint.answers(204)
def delete_price() -> tuple[str, int]:
    """Forget the plan's price."""
    set_plan_price(db(), actor().user_id, None)
    return "", 204


def _plans(weeks: int) -> plan.Plans:
    return plan.read_plans(db(), actor().user_id, datetime.now(UTC) - weeks * plan.WEEK)
