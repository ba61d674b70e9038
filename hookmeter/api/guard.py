"""What the kit's guard goes by."""

from datetime import UTC, datetime
from typing import Any

from marshmallow import Schema, fields

from hookmeter.store.read import guard
from hookmeter.web.access import requires
from hookmeter.web.context import actor, db, public_url
from hookmeter.web.fields import choice
from hookmeter.web.routing import Blueprint
from hookmeter.web.tables import table_of

blueprint = Blueprint("guard", __name__, url_prefix="/api/v1")


class Verdict(Schema):
    id = fields.String(metadata={"description": "A warning with the same id is given once in a session."})
    level = choice(guard.LEVELS, metadata={"description": "`near`: a stop is close, so report each call at once."})
    session = fields.String(allow_none=True)
    project = fields.String(allow_none=True)
    minutes = fields.Integer(metadata={"description": "How long it holds."})
    message = fields.String()


@blueprint.get("/guard")
@requires("ingest", "read", "send")
@blueprint.answers(200, table_of(Verdict))
def list_verdicts() -> dict[str, Any]:
    """Which of one's own sessions a budget warns or stops. It holds nobody's spend."""
    asker = guard.Asker(actor().user_id, public_url(), may_read=actor().may("ingest") or actor().may("read"))
    return {"rows": guard.verdicts(db(), asker, datetime.now(UTC))}
