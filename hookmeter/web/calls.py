"""A call as the API and the pages show it."""

from typing import Any

from marshmallow import Schema, fields

from hookmeter.ledger.calls import DERIVED, Call
from hookmeter.ledger.periods import is_future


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
    app = fields.String(allow_none=True)
    mcp_server = fields.String(allow_none=True)
    is_future = fields.Boolean(metadata={"description": "Dated well after now: its machine's clock was wrong."})


def call_row(username: str, call: Call) -> dict[str, Any]:
    row = {name: getattr(call, name, None) for name in CallRow._declared_fields}
    row |= {"user": username, "request_id": call.request_id.removeprefix(DERIVED), "is_future": is_future(call.at)}
    return {name: None if value == "" else value for name, value in row.items()}
