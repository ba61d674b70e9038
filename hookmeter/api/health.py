"""Health checks."""

from marshmallow import Schema, fields

from hookmeter.store import upkeep
from hookmeter.web import disk
from hookmeter.web.access import public
from hookmeter.web.context import db
from hookmeter.web.routing import Blueprint

blueprint = Blueprint("health", __name__)


class Health(Schema):
    status = fields.String()


@blueprint.get("/healthz")
@public
@blueprint.answers(200, Health)
def alive() -> dict[str, str]:
    """The process is up."""
    return {"status": "ok"}


@blueprint.get("/readyz")
@public
@blueprint.answers(200, Health)
def ready() -> dict[str, str]:
    """The database answers and has room to write; 503 while it does not."""
    upkeep.check(db())
    disk.refuse_if_full()
    return {"status": "ok"}
