"""Sessions read back, with their events, git activity and transcripts."""

from collections.abc import Iterator
from typing import Any

from flask import Response, current_app, jsonify, stream_with_context

from hookmeter.dialects.events import rows as shape
from hookmeter.dialects.events.format import EventsError, TranscriptQuery, error_shape
from hookmeter.dialects.events.paging import PlaceQuery, Several, filters_of, find_sessions, page_of
from hookmeter.store import archive
from hookmeter.store.archive import File
from hookmeter.store.database import Row
from hookmeter.store.read import calls, events, git
from hookmeter.store.read.reports import Selection
from hookmeter.web.access import requires
from hookmeter.web.archive import parsed_transcript
from hookmeter.web.context import actor, db, settings
from hookmeter.web.errors import ApiError
from hookmeter.web.fields import Instant, Text
from hookmeter.web.routing import OBJECT, Blueprint
from hookmeter.web.sessions import visible_session

blueprint = Blueprint("events sessions", __name__, error_shape, EventsError, url_prefix="/api")
LIFECYCLES = ("detected", "capturing", "ended", "parsed", "summarized", "archived", "failed")
NO_TEXT = "The archive (HOOKMETER_ARCHIVE) has no text of this session: these are its calls."
# The newer client's words, and the stages that each stands for. To the older, `ended` lasts until the parser is done.
STAGES = {"complete": ("parsed", "summarized"), "ended": ("transcript_ready",)}


class SessionsQuery(PlaceQuery):
    lifecycle = Several((*LIFECYCLES, "transcript_ready", "complete"))
    ended_after = Instant()
    ended_before = Instant()
    tag = Text()


@blueprint.get("/sessions")
@requires("read")
@blueprint.query(SessionsQuery)
@blueprint.answers(200, OBJECT)
def list_sessions(query: dict[str, Any]) -> dict[str, Any]:
    """List sessions, newest first."""
    asked = query.get("lifecycle", [])
    words = {stage: word for word in asked for stage in STAGES.get(word, ())} | {word: word for word in asked}
    if "detected" in asked and "capturing" not in asked:  # the newer client has one word for a session under way
        words["capturing"] = "detected"
    found = find_sessions(query["limit"] + 1, **filters_of(query | {"lifecycle": list(words)}))
    rows, paging = page_of(found, query["limit"], "started_at")
    listed = [shape.session(row) | ({"lifecycle": words[row["lifecycle"]]} if words else {}) for row in rows]
    return {"sessions": listed} | paging


@blueprint.get("/sessions/<id>")
@requires("read")
@blueprint.answers(200, OBJECT)
def get_session(id: str) -> dict[str, Any]:
    """One session. The older backfill skips any that is found, so one is not until its start or transcript has come."""
    session = visible_session(id, actor().sees)
    known = events.progress(db(), session["user_id"], [id])
    if not any(row["has_start"] or row["has_end"] or row["has_transcript"] for row in known):
        raise ApiError(404, "not_found", "Only other protocols have told of this session: `backfill` will send it.")
    return {"session": shape.session(session)}


@blueprint.get("/sessions/<id>/events")
@requires("read")
@blueprint.answers(200, OBJECT)
def list_session_events(id: str) -> dict[str, Any]:
    """A session's events, oldest first."""
    return {"events": list(map(shape.event, events.of_sessions(db(), [visible_session(id, actor().sees)])))}


@blueprint.get("/sessions/<id>/git")
@requires("read")
@blueprint.answers(200, OBJECT)
def list_session_git(id: str) -> dict[str, Any]:
    """A session's git activity, oldest first."""
    found = events.of_sessions(db(), [visible_session(id, actor().sees)])
    return {"git_activity": [shape.git_activity(row) for row in found if row["type"] in git.TYPES]}


@blueprint.get("/sessions/<id>/transcript")
@requires("read")
@blueprint.query(TranscriptQuery)
@blueprint.answers(200, OBJECT)
def get_transcript(query: dict[str, str], id: str) -> Response:
    """The messages of one's own archived transcript, each with its content blocks. Without one, the session's calls."""
    agent_id, session = query["subagent_id"], visible_session(id, actor().sees)
    # Whether a member's text is archived is not told to an admin.
    is_own = session["user_id"] == actor().user_id
    has_text = archive.find(db(), File(actor().user_id, id, agent_id)) if is_own else settings().archive
    if not has_text and (session["calls"] or not settings().archive):
        return jsonify(messages=_calls_as_messages(session, agent_id), note=NO_TEXT)
    file = parsed_transcript(id, agent_id)

    def pieces() -> Iterator[str]:
        yield '{"messages":['
        for index, row in enumerate(archive.messages(db(), file)):
            yield ("," if index else "") + current_app.json.dumps(shape.message(id, row))
        yield "]}"

    return Response(stream_with_context(pieces()), mimetype="application/json")


def _calls_as_messages(session: Row, agent_id: str) -> list[Row]:
    selection = Selection(session["user_id"], filters={"session": session["id"]})
    found = [each.call for each in reversed(calls.list_calls(db(), selection, session["calls"]))]
    own = (call for call in found if call.kind == "call" and (call.agent_id or "") == agent_id)
    return [shape.call_as_message(session["id"], ordinal, call) for ordinal, call in enumerate(own, 1)]
