"""The request log."""

from collections.abc import Iterator
from typing import Any

from flask import Response
from marshmallow import Schema

from hookmeter.store.changes import Change
from hookmeter.store.read import calls
from hookmeter.web.access import requires
from hookmeter.web.calls import CallRow, call_row
from hookmeter.web.context import db
from hookmeter.web.fields import Text, page_limit, page_offset
from hookmeter.web.routing import Blueprint
from hookmeter.web.selection import SpanQuery, select
from hookmeter.web.streams import Message, event_stream
from hookmeter.web.tables import table, table_of

blueprint = Blueprint("calls", __name__, url_prefix="/api/v1")


class CallQuery(SpanQuery):
    model = Text()
    project = Text()
    branch = Text()
    session = Text()
    skill = Text()
    agent = Text()
    device = Text()
    limit = page_limit()
    offset = page_offset()


class StreamQuery(Schema):
    user = Text()
    after = Text("MAX_NOTE", metadata={"description": "An event's id, as the header Last-Event-ID would give it."})


@blueprint.get("/calls")
@requires("read")
@blueprint.query(CallQuery)
@blueprint.answers(200, table_of(CallRow))
def list_calls(query: dict[str, Any]) -> Response:
    """List API calls, newest first."""
    found = calls.list_calls(db(), select(query), query["limit"], query["offset"])
    return table("calls", query["format"], CallRow, [call_row(each.username, each.call) for each in found])


@blueprint.get("/calls/stream")
@requires("read")
@blueprint.query(StreamQuery)
@blueprint.answers(200, {"type": "string"}, content_type="text/event-stream")
def stream_calls(query: dict[str, str]) -> Response:
    """Server-sent events: `call`, with its row, for each call stored or changed, and `change` after each write."""

    def messages(change: Change) -> Iterator[Message]:
        yield from (("call", call_row(change.username, call)) for call, _ in change.calls(db()))
        yield "change", {"user": change.username}

    return event_stream(select(query).user_id, messages, ("connected", {}), query.get("after"))
