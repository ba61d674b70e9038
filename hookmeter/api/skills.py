"""What each skill costs."""

from typing import Any

from flask import Response
from marshmallow import Schema, fields

from hookmeter.store.read import skills
from hookmeter.web.access import requires
from hookmeter.web.context import db
from hookmeter.web.fields import Text
from hookmeter.web.routing import Blueprint
from hookmeter.web.selection import SpanQuery, select
from hookmeter.web.tables import table, table_of

blueprint = Blueprint("skills", __name__, url_prefix="/api/v1")


class SkillQuery(SpanQuery):
    skill = Text()


class Skill(Schema):
    skill = fields.String()
    uses = fields.Integer()
    measured_uses = fields.Integer(metadata={"description": "Those known only from /api/track."})
    cost_usd = fields.Float()
    cost_per_use_usd = fields.Float()
    total_tokens = fields.Integer()
    mean_tokens = fields.Integer()
    unpriced_tokens = fields.Integer()
    top_model = fields.String(allow_none=True)
    mean_input_tokens = fields.Integer(metadata={"description": "Without cache writes and reads."})
    mean_output_tokens = fields.Integer()
    mean_latency_ms = fields.Integer(allow_none=True, metadata={"description": "As sent to /api/track."})


@blueprint.get("/skills")
@requires("read")
@blueprint.query(SkillQuery)
@blueprint.answers(200, table_of(Skill))
def list_skills(query: dict[str, Any]) -> Response:
    """Each skill's uses, cost, cost per use, mean tokens and most used model, the costliest first."""
    return table("skills", query["format"], Skill, skills.skills(db(), select(query)))
