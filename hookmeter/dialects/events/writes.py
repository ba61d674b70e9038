"""What the client sends: events, transcripts and tags; and its check that they can be stored."""

import time
from typing import Any

import psycopg
from marshmallow import Schema, ValidationError, fields, validates_schema

from hookmeter import __version__
from hookmeter.dialects.events import rows as shape
from hookmeter.dialects.events.format import EventBatch, EventsError, TranscriptQuery, error_shape, to_event
from hookmeter.store import archive
from hookmeter.store.archive import File
from hookmeter.store.write import events, sessions
from hookmeter.web.access import public, requires
from hookmeter.web.context import actor, db, settings
from hookmeter.web.errors import ApiError, field_errors, invalid
from hookmeter.web.fields import Lenient, Text
from hookmeter.web.routing import OBJECT, Blueprint
from hookmeter.web.sessions import visible_session
from hookmeter.web.uploads import take_upload

blueprint = Blueprint("events", __name__, error_shape, EventsError, url_prefix="/api")
STARTED = time.monotonic()


class EventReceipt(Schema):
    ingested = fields.Integer()
    duplicates = fields.Integer()
    rejected = fields.Integer()
    results = fields.List(fields.Dict())
    errors = fields.List(fields.Dict())


class TagChange(Lenient):
    tags = fields.List(Text(required=True))
    add_tags = fields.List(Text(required=True))
    remove_tags = fields.List(Text(required=True))

    @validates_schema
    def check_one(self, body: dict[str, list[str]], **_: Any) -> None:
        if len(body) != 1:
            raise ValidationError("Give one of tags, add_tags and remove_tags.")


@blueprint.post("/events/ingest")
@requires("ingest")
@blueprint.body(EventBatch)
@blueprint.answers(202, EventReceipt)
def ingest_events(batch: dict[str, Any]) -> tuple[dict[str, Any], int]:
    """Record events. A bad envelope refuses the batch, a bad payload only its event."""
    reports, results, errors = [], [], []
    for index, envelope in enumerate(batch["events"]):
        try:
            reports.append(to_event(envelope))
            results.append({"index": index, "status": "accepted"})
        except ValidationError as error:
            results.append({"index": index, "status": "rejected"})
            errors.append({"index": index, "error": invalid(field_errors(error.messages)).message})
    new = events.record(db(), actor().user_id, reports)
    counts = {"ingested": new, "duplicates": len(reports) - new, "rejected": len(errors)}
    return counts | {"results": results, "errors": errors}, 202


@blueprint.post("/sessions/<id>/transcript/upload")
@requires("ingest", "send")
@blueprint.query(TranscriptQuery)
@blueprint.takes("text/plain", {"type": "string"}, "Raw JSON Lines, plain or gzipped, whatever the Content-Type.")
@blueprint.answers(202, OBJECT, description="`uploaded`.")
@blueprint.answers(200, OBJECT, description="`already_uploaded`.")
def upload_transcript(query: dict[str, str], id: str) -> tuple[dict[str, Any], int]:
    """Record a transcript's usage and counts, and keep its text if the archive is on. A longer one replaces it."""
    agent_id = query["subagent_id"].strip()
    is_new, rejected = take_upload(File(actor().user_id, id, agent_id))
    answer = {
        "status": "uploaded" if is_new else "already_uploaded",
        "s3_key": shape.transcript_key(id, agent_id),
        "pipeline_triggered": is_new,
        "archived": settings().archive,
        "rejected": rejected,
    }
    return answer | ({"subagent_id": agent_id} if agent_id else {}), 202 if is_new else 200


@blueprint.post("/sessions/<id>/reparse")
@requires("ingest")
@blueprint.answers(202, OBJECT)
def reparse_transcript(id: str) -> tuple[dict[str, str], int]:
    """Parse and summarise the archived transcript of one's own session again."""
    session = visible_session(id, actor().user_id)
    for refused, cause in (
        (not settings().archive, "No transcript is archived: this server's archive is off (HOOKMETER_ARCHIVE)."),
        (not session["transcript"], "No transcript of this session is archived."),
        (session["transcript"] == "parsing", "The transcript is being parsed: try again shortly."),
        (session["state"] == "active", "The session has not ended yet."),
    ):
        if refused:
            raise ApiError(409, "conflict", cause)
    archive.parse_again(db(), actor().user_id, id)
    return {"message": "The transcript will be parsed again.", "session_id": id, "lifecycle": "ended"}, 202


@blueprint.patch("/sessions/<id>")
@requires("manage")
@blueprint.body(TagChange)
@blueprint.answers(200, OBJECT)
def tag_session(body: dict[str, list[str]], id: str) -> dict[str, Any]:
    """Replace, add to or take from the tags of one's own session."""

    def change(tags: set[str]) -> set[str]:
        return {*body.get("tags", tags), *body.get("add_tags", ())} - set(body.get("remove_tags", ()))

    session = visible_session(id, actor().user_id)
    return {"session": shape.session(session | {"tags": sessions.change_tags(db(), session, change)})}


@blueprint.get("/health")
@public
@blueprint.answers(200, OBJECT)
@blueprint.answers(503, OBJECT, description="The database is away.")
def check_health() -> tuple[dict[str, Any], int]:
    """Whether events can be stored. PostgreSQL is also the queue, so it answers for `redis` too."""
    began, ok = time.monotonic(), True
    try:
        db().run("get_epoch")
    except psycopg.OperationalError:
        ok = False
    check = {"ok": ok, "latency_ms": round((time.monotonic() - began) * 1000)}
    return {
        "status": "ok" if ok else "unhealthy",
        "checks": {"db": check, "redis": check},
        "uptime_seconds": int(began - STARTED),
        "version": __version__,
    }, 200 if ok else 503
