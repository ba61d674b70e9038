"""The hook-log protocol: one call a request, and the log read back."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from flask import Response, jsonify
from marshmallow import Schema, fields, post_load, validate

from hookmeter.dialects.hook_log_format import HookLog, message_id_in, to_call, to_row
from hookmeter.ledger.batch import Batch
from hookmeter.ledger.calls import DERIVED
from hookmeter.limits import MAX_PAGE
from hookmeter.store.changes import Change
from hookmeter.store.read import calls
from hookmeter.store.read.reports import Selection
from hookmeter.store.write.prices import price_book
from hookmeter.web import ingest
from hookmeter.web.access import requires
from hookmeter.web.context import actor, db
from hookmeter.web.errors import ApiError, not_found
from hookmeter.web.fields import Edge, Lenient, Text, page_offset
from hookmeter.web.routing import OBJECT, Blueprint
from hookmeter.web.selection import select
from hookmeter.web.streams import Message, event_stream

BY = {"model": "byModel", "session": "bySession", "client": "byClient", "token": "byApiKey"}


class PlainError(Schema):
    error = fields.String()


def plain_shape(error: ApiError) -> Response:
    return jsonify(error=error.message)


class Logged(Schema):
    id = fields.String()
    created = fields.Boolean()


class LogSpan(Lenient):
    since = Edge(data_key="from", metadata={"type": "string"})
    until = Edge(data_key="to", metadata={"type": "string"})
    model = Text()
    session = Text(data_key="sessionId")
    client = Text(data_key="clientId")
    endpoint = Text()
    http_status = fields.Integer(data_key="httpStatus")

    @post_load
    def include_the_end(self, query: dict[str, Any], **_: Any) -> dict[str, Any]:
        if isinstance(query.get("until"), datetime):
            query["until"] += datetime.resolution
        return {name: value for name, value in query.items() if value != ""}


class LogQuery(LogSpan):
    limit = fields.Integer(load_default=100, validate=validate.Range(min=0))
    offset = page_offset()


class LogPage(Schema):
    requests = fields.List(fields.Dict())
    total = fields.Integer()
    hasMore = fields.Boolean()


blueprint = Blueprint("hook log", __name__, plain_shape, PlainError, url_prefix="/api/logs")


@blueprint.post("/hooks/anthropic")
@requires("ingest")
@blueprint.body(HookLog)
@blueprint.answers(200, Logged)
def post_log(log: dict[str, Any]) -> dict[str, Any]:
    """Record one call. A repeat of its requestId may complete it or raise its counters, and never adds it again."""
    outcome = ingest.record([Batch([to_call(log, actor().token_id, ingest.sending_device())])])
    return {"id": log["requestId"], "created": bool(outcome.created)}


@blueprint.get("")
@requires("read")
@blueprint.query(LogQuery)
@blueprint.answers(200, LogPage)
def list_logs(query: dict[str, Any]) -> dict[str, Any]:
    """List calls, newest first."""
    selection = _selected(query)
    found = calls.list_calls(db(), selection, min(query["limit"] or 100, MAX_PAGE), query["offset"])
    total, prices = calls.count_calls(db(), selection), price_book(db())
    rows = [to_row(each.call, prices) for each in found]
    return {"requests": rows, "total": total, "hasMore": query["offset"] + len(rows) < total}


@blueprint.get("/stats")
@requires("read")
@blueprint.query(LogSpan)
@blueprint.answers(200, OBJECT)
def log_stats(query: dict[str, Any]) -> dict[str, Any]:
    """The calls' totals, and the same by model, session, client and API token."""
    stats: dict[str, Any] = {name: {} for name in BY.values()}
    for row in calls.sum_calls(db(), _selected(query)):
        figures = {
            "count": row["calls"],
            "inputTokens": row["input_tokens"],
            "outputTokens": row["output_tokens"],
            "cacheCreationInputTokens": row["cache_write_tokens"],
            "cacheReadInputTokens": row["cache_read_tokens"],
            "cost": row["cost_usd"],
        }
        if row["dimension"] is None:
            stats |= {
                "totalRequests": figures.pop("count"),
                "totalSuccess": row["completed"],
                "totalFailure": row["failed"],
                "totalCost": figures.pop("cost"),
                "totalTokens": figures | {"totalTokens": row["input_tokens"] + row["output_tokens"]},
                "avgLatencyMs": row["mean_duration_ms"],
            }
        elif row["name"]:
            stats[BY[row["dimension"]]][row["name"]] = figures
    return stats


@blueprint.get("/stream")
@requires("read")
@blueprint.answers(200, {"type": "string"}, content_type="text/event-stream")
def stream_logs() -> Response:
    """Server-sent events: `connected`, then `log:created` and `log:updated` with the whole row."""

    def message(name: str, data: Any) -> Message:
        return name, {"type": name, "data": data, "timestamp": datetime.now(UTC)}

    def messages(change: Change) -> Iterator[Message]:
        prices = price_book(db())
        for call, created in change.calls(db()):
            yield message("log:created" if created else "log:updated", to_row(call, prices))

    return event_stream(actor().sees, messages, message("connected", {}))


@blueprint.get("/<path:id>")
@requires("read")
@blueprint.answers(200, OBJECT)
def get_log(id: str) -> dict[str, Any]:
    """One call, by any id that it was reported under."""
    # A call entered by hand is listed under its entry's id.
    found = (
        calls.find_call(db(), key, actor().sees, actor().user_id) for key in (message_id_in(id) or id, DERIVED + id)
    )
    call = next(filter(None, found), None)
    if call is None or call.status is None:
        raise not_found("log")
    return to_row(call, price_book(db()))


def _selected(query: dict[str, Any]) -> Selection:
    selection = select(query)
    own: dict[str, str] = {name: str(query[name]) for name in ("client", "endpoint", "http_status") if name in query}
    posted_as = {"model_id": query["model"]} if "model" in query else {}
    return replace(selection, filters={**selection.filters, **own, **posted_as})
