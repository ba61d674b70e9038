"""The leaderboard and profiles: totals only."""

from typing import Any

from flask import Response
from marshmallow import Schema, fields

from hookmeter.api.usage import Usage
from hookmeter.store.read import reports, team
from hookmeter.store.read.reports import FIGURES
from hookmeter.web.access import requires
from hookmeter.web.context import actor, db
from hookmeter.web.errors import not_found
from hookmeter.web.fields import choice
from hookmeter.web.routing import Blueprint
from hookmeter.web.selection import PeriodQuery, select
from hookmeter.web.tables import table, table_of

blueprint = Blueprint("team", __name__, url_prefix="/api/v1/team")


class TeamQuery(PeriodQuery):
    sort = choice(list(team.SORTS), load_default="cost")


class Standing(Schema):
    rank = fields.Integer()
    user = fields.String()
    cost_usd = fields.Float()
    total_tokens = fields.Integer()
    unpriced_tokens = fields.Integer()
    calls = fields.Integer()
    days = fields.Integer()
    top_model = fields.String(allow_none=True)


@blueprint.get("")
@requires("read")
@blueprint.query(TeamQuery)
@blueprint.answers(200, table_of(Standing))
def leaderboard(query: dict[str, Any]) -> Response:
    """Each user's totals, the largest by `sort` first. A hidden user shows only to themselves and to admins."""
    return table("team", query["format"], Standing, team.leaderboard(db(), actor(), select(query), query["sort"]))


@blueprint.get("/<username>")
@requires("read")
@blueprint.query(PeriodQuery)
@blueprint.answers(200, Usage)
def profile(query: dict[str, Any], username: str) -> Response:
    """One user's totals by day."""
    found = team.profile(db(), actor(), username, select(query))
    if found is None:
        raise not_found("user")
    return table("profile", query["format"], ["day", *FIGURES], found[1], totals=reports.add_up(found[1]))
