"""Sessions read back, with their events, git activity and transcripts."""

from collections.abc import Iterator
from typing import Any

from flask import Response, current_app, stream_with_context

from hookmeter.dialects.events import rows as shape
from hookmeter.dialects.events.format import EventsError, TranscriptQuery, error_shape
from hookmeter.dialects.events.paging import PlaceQuery, Several, filters_of, find_sessions, page_of
from hookmeter.store import archive
from hookmeter.store.read import events, git
from hookmeter.web.access import requires
from hookmeter.web.archive import parsed_transcript
from hookmeter.web.context import actor, db
from hookmeter.web.fields import Instant, Text
from hookmeter.web.routing import OBJECT, Blueprint
from hookmeter.web.sessions import visible_session

blueprint = Blueprint("events sessions", __name__, error_shape, EventsError, url_prefix="/api")
LIFECYCLES = ("detected", "capturing", "ended", "parsed", "summarized", "archived", "failed")


class SessionsQuery(PlaceQuery):
    lifecycle = Several(LIFECYCLES)
    ended_after = Instant()
    ended_before = Instant()
    tag = Text()


@blueprint.get("/sessions")
@requires("read")
@blueprint.query(SessionsQuery)
@blueprint.answers(200, OBJECT)
def list_sessions(query: dict[str, Any]) -> dict[str, Any]:
    """List sessions, newest first."""
    rows, paging = page_of(find_sessions(query["limit"] + 1, **filters_of(query)), query["limit"], "started_at")
    return {"sessions": list(map(shape.session, rows))} | paging


@blueprint.get("/sessions/<id>")
@requires("read")
@blueprint.answers(200, OBJECT)
def get_session(id: str) -> dict[str, Any]:
    """One session."""
    return {"session": shape.session(visible_session(id, actor().sees))}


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
    """The messages of one's own archived transcript, each with its content blocks."""
    file = parsed_transcript(id, query["subagent_id"])

    def pieces() -> Iterator[str]:
        yield '{"messages":['
        for index, row in enumerate(archive.messages(db(), file)):
            yield ("," if index else "") + current_app.json.dumps(shape.message(id, row))
        yield "]}"

    return Response(stream_with_context(pieces()), mimetype="application/json")
