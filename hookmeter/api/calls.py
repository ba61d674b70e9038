"""The request log."""

from collections.abc import Iterator
from typing import Any

from flask import Response
from marshmallow import Schema, fields

from hookmeter.api.access import requires
from hookmeter.api.context import db
from hookmeter.api.fields import Text, page_limit, page_offset
from hookmeter.api.routing import Blueprint
from hookmeter.api.selection import SpanQuery, select
from hookmeter.api.streams import Message, event_stream
from hookmeter.api.tables import table, table_of
from hookmeter.metering.calls import DERIVED, Call
from hookmeter.store import calls
from hookmeter.store.changes import Change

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


class CallRow(Schema):
    request_id = fields.String()
    user = fields.String()
    at = fields.DateTime()
    kind = fields.String()
    status = fields.String(allow_none=True)
    model = fields.String(allow_none=True)
    project = fields.String(allow_none=True)
    branch = fields.String(allow_none=True)
    session = fields.String(allow_none=True)
    skill = fields.String(allow_none=True)
    agent = fields.String(allow_none=True)
    device = fields.String(allow_none=True)
    purpose = fields.String(allow_none=True)
    duration_ms = fields.Integer(allow_none=True)
    input_tokens = fields.Integer()
    output_tokens = fields.Integer()
    cache_write_tokens = fields.Integer()
    cache_read_tokens = fields.Integer()
    total_tokens = fields.Integer()
    web_searches = fields.Integer()
    unpriced_tokens = fields.Integer()
    cost_usd = fields.Float()
    cost_is_stated = fields.Boolean(metadata={"description": "The sender's own figure, not worked out from prices."})


def call_row(username: str, call: Call) -> dict[str, Any]:
    row = {name: getattr(call, name, None) for name in CallRow._declared_fields}
    row |= {"user": username, "request_id": call.request_id.removeprefix(DERIVED)}
    return {name: None if value == "" else value for name, value in row.items()}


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
