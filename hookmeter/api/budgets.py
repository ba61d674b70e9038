"""Budgets, and the webhook that their alerts go to."""

from datetime import UTC, datetime
from typing import Any
from urllib.parse import urlsplit

from flask import Response
from marshmallow import Schema, fields, validate

from hookmeter.store import budgets
from hookmeter.web.access import requires
from hookmeter.web.context import actor, db
from hookmeter.web.errors import invalid, not_found
from hookmeter.web.fields import Text, TypedMoney, Zone, choice
from hookmeter.web.routing import ID, Blueprint
from hookmeter.web.selection import owner_id
from hookmeter.web.tables import TableQuery, table, table_of

blueprint = Blueprint("budgets", __name__, url_prefix="/api/v1")


class NewBudget(Schema):
    period = choice(budgets.PERIODS, required=True)
    amount_usd = TypedMoney(required=True)
    action = choice(
        budgets.ACTIONS,
        metadata={"description": "`stop` has the kit's guard end sessions. Left out: as before, or `warn`."},
    )
    user = Text(load_default=None, metadata={"description": "Left out: everyone for an admin, oneself for a member."})
    project = Text(load_default=None)
    tz = Zone(metadata={"type": "string", "description": "Where its days are cut. Left out: as before, or one's own."})


class SavedBudget(Schema):
    id = fields.Integer()
    project = fields.String(allow_none=True)


class Budget(SavedBudget):
    user = fields.String(allow_none=True)
    period = choice(budgets.PERIODS)
    tz = fields.String()
    amount_usd = fields.Float()
    spent_usd = fields.Float(metadata={"description": "For the period `session`: by today's costliest session."})
    forecast_usd = fields.Float()
    set_by_admin = fields.Boolean()
    action = choice(budgets.ACTIONS)
    unpriced_tokens = fields.Integer(metadata={"description": "Used in this period, and not in `spent_usd`."})


class NewWebhook(Schema):
    url = Text("MAX_NOTE", required=True, validate=validate.URL(schemes={"http", "https"}, require_tld=False))


class Webhook(Schema):
    host = fields.String(allow_none=True, metadata={"description": "The rest of the address is a secret."})
    waiting = fields.Integer(metadata={"description": "Alerts that it has not taken yet."})


@blueprint.get("/budgets")
@requires("read")
@blueprint.query(TableQuery)
@blueprint.answers(200, table_of(Budget))
def list_budgets(query: dict[str, Any]) -> Response:
    """Budgets with this period's spend and forecast: one's own, or for an admin all."""
    return table("budgets", query["format"], Budget, budgets.list_budgets(db(), actor().sees, datetime.now(UTC)))


@blueprint.put("/budgets")
@requires("manage")
@blueprint.body(NewBudget)
@blueprint.answers(200, SavedBudget)
def set_budget(body: dict[str, Any]) -> dict[str, Any]:
    """Set the amount for a day, a month or each session, of a user, a project or the team."""
    if not body["amount_usd"]:
        raise invalid({"amount_usd": ["Must be more than 0."]})
    user_id = owner_id(body["user"]) if body["user"] else actor().sees
    zone = body["tz"].key if "tz" in body else None
    project, amount = body["project"] or None, body["amount_usd"]
    return budgets.set_budget(db(), actor(), user_id, project, body["period"], amount, zone, body.get("action"))


@blueprint.delete(f"/budgets/{ID}")
@requires("manage")
@blueprint.answers(204)
def delete_budget(id: int) -> tuple[str, int]:
    """Delete a budget: one that one set oneself, or for an admin any."""
    if not budgets.delete_budget(db(), id, actor().sees):
        raise not_found("budget")
    return "", 204


@blueprint.get("/webhook")
@requires("admin")
@blueprint.answers(200, Webhook)
def get_webhook() -> dict[str, Any]:
    """Where budget alerts go."""
    return budgets.describe_webhook(db())


@blueprint.put("/webhook")
@requires("admin")
@blueprint.body(NewWebhook)
@blueprint.answers(204)
def set_webhook(body: dict[str, str]) -> tuple[str, int]:
    """Send budget alerts, at 80% and at 100%, to a Slack-compatible address."""
    try:
        urlsplit(body["url"])
    except ValueError:
        raise invalid({"url": ["Not a valid URL."]}) from None
    budgets.set_webhook(db(), body["url"])
    return "", 204


@blueprint.delete("/webhook")
@requires("admin")
@blueprint.answers(204)
def delete_webhook() -> tuple[str, int]:
    """Stop sending budget alerts."""
    budgets.set_webhook(db(), None)
    return "", 204
