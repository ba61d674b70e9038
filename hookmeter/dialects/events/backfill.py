"""The client's import of past sessions: it announces each, uploads its transcript, and waits until all are finished."""

from typing import Any

from marshmallow import fields, validate

from hookmeter.dialects.events.format import NO_WORKSPACE, EventsError, error_shape, to_project
from hookmeter.ledger.sessions import Event, fingerprint
from hookmeter.limits import MAX_STATUS_IDS
from hookmeter.store.database import Row
from hookmeter.store.read import events as stored
from hookmeter.store.write import events
from hookmeter.store.write.events import Sender
from hookmeter.web.access import requires
from hookmeter.web.context import actor, db
from hookmeter.web.fields import Instant, Lenient, Text
from hookmeter.web.routing import OBJECT, Blueprint

blueprint = Blueprint("events backfill", __name__, error_shape, EventsError, url_prefix="/api")


class PastSession(Lenient):
    session_id = Text("MAX_ID", required=True)
    workspace_canonical_id = Text(required=True)
    device_id = Text("MAX_ID", required=True)
    device_name = Text(load_default=None)
    device_type = Text(20, load_default=None)
    started_at = Instant(required=True)
    ended_at = Instant(load_default=None)
    git_branch = Text(load_default=None)
    source = Text(load_default=None)
    is_live = fields.Boolean(load_default=False)


class SessionIds(Lenient):
    session_ids = fields.List(
        Text("MAX_ID", required=True),
        required=True,
        validate=validate.Length(1, MAX_STATUS_IDS, error="Must hold from {min} to {max} ids (MAX_STATUS_IDS)."),
    )


@blueprint.post("/backfill/sessions")
@requires("ingest")
@blueprint.body(PastSession)
@blueprint.answers(201, OBJECT, description="`created`: upload its transcript.")
@blueprint.answers(200, OBJECT, description="`exists`: there is nothing to upload.")
def add_past_session(body: dict[str, Any]) -> tuple[dict[str, str], int]:
    """Make a session known. The client skips one that exists, so that is said only once its transcript has come."""
    id, user_id = body["session_id"], actor().user_id
    exists, known = ({"status": "exists", "session_id": id}, 200), _progress(id)
    if known and (known["has_transcript"] or (body["is_live"] and known["has_start"])):
        return exists
    labels = {
        "session": id,
        "project": to_project(body["workspace_canonical_id"]) or None,
        "branch": body["git_branch"],
    }
    told = []
    if not (known and known["has_start"]):
        data = {"source": body["source"] or "backfill:scan"}
        told.append(
            Event(id=f"backfill:{fingerprint(id)}", type="session.start", at=body["started_at"], data=data, **labels)
        )
    if body["ended_at"] and not body["is_live"] and not (known and known["has_end"]):
        end = max(body["ended_at"], body["started_at"])
        told.append(
            Event(id=f"backfill:{fingerprint(id, end)}", type="session.end", at=end, data={"reason": "exit"}, **labels)
        )
    sender = Sender(body["device_id"], True, body["device_name"], body["device_type"])
    is_new = events.record(db(), user_id, [(event, sender) for event in told]) > 0
    # It opted out or was deleted; or this is a repeat, and the upload may still be under way.
    if not (now := _progress(id)) or (not is_new and now["is_just_announced"]):
        return exists
    created = {"status": "created", "session_id": id, "lifecycle": _lifecycle(now)}
    return created | {"workspace_id": labels["project"] or NO_WORKSPACE}, 201


@blueprint.post("/sessions/batch-status")
@requires("ingest", "read")
@blueprint.body(SessionIds)
@blueprint.answers(200, OBJECT)
def get_statuses(body: dict[str, list[str]]) -> dict[str, Any]:
    """How far each of one's own sessions has got. `complete` and `failed` are final."""
    ids = list(dict.fromkeys(body["session_ids"]))
    found = {
        row["id"]: {"lifecycle": _lifecycle(row), "parse_status": row["parse_status"]}
        for row in stored.progress(db(), actor().user_id, ids)
    }
    return {"statuses": found, "not_found": [id for id in ids if id not in found]}


def _progress(id: str) -> Row | None:
    return next(iter(stored.progress(db(), actor().user_id, [id])), None)


def _lifecycle(row: Row) -> str:
    """An upload's usage is stored before it is answered, so only the archive's parser is ever waited for."""
    if not row["has_transcript"]:
        return "ended" if row["has_end"] else "detected"
    # The older client, which announces a session by an event, knows no `complete` and waits for `parsed`.
    done, busy = ("parsed", "ended") if row["source"] == "backfill" else ("complete", "transcript_ready")
    return {"completed": done, "failed": "failed"}.get(row["parse_status"], busy)
