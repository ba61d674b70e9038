"""The skill-tracking protocol: one measurement for each tool use under a skill."""

import hmac

from flask import Response, request
from marshmallow import fields, validate

from hookmeter.dialects.hook_log import PlainError, plain_shape
from hookmeter.ledger.entries import SPLIT
from hookmeter.limits import TRACK_RATE
from hookmeter.store.write.measurements import add_measurement
from hookmeter.web.access import presented_token, requires
from hookmeter.web.bodies import parse_json, raw_body
from hookmeter.web.context import actor, db
from hookmeter.web.errors import ApiError
from hookmeter.web.fields import Count, Instant, Lenient, Text
from hookmeter.web.routing import Blueprint

SNIPPET = validate.Length(max=1000)


class Measurement(Lenient):
    skill_id = Text(required=True)
    tool_name = Text(200, required=True)
    ts = Instant(required=True)
    hook_event = fields.String()
    tool_input_snippet = fields.String(validate=SNIPPET, metadata={"description": "Dropped, not stored."})
    tool_output_snippet = fields.String(validate=SNIPPET, metadata={"description": "Dropped, not stored."})
    model_name = Text(100)
    input_tokens = Count(load_default=0)
    output_tokens = Count(load_default=0)
    cache_write_tokens = Count(load_default=0, data_key="cache_creation_input_tokens")
    cache_read_tokens = Count(load_default=0, data_key="cache_read_input_tokens")
    latency_ms = Count(load_default=None)


blueprint = Blueprint("skill tracking", __name__, plain_shape, PlainError, TRACK_RATE)


@blueprint.post("/api/track")
@requires("ingest")
@blueprint.takes("application/json", Measurement)
@blueprint.answers(200)
def track() -> Response:
    """Record a measurement. It serves the skill's figures, and never adds to usage totals."""
    body = raw_body()
    if signature := request.headers.get("X-EverySkill-Signature"):
        expected = hmac.new((presented_token() or "").encode(), body, "sha256").hexdigest()
        if not hmac.compare_digest(expected.encode(), signature.strip().lower().encode()):
            raise ApiError(403, "forbidden", "X-EverySkill-Signature does not match the body and the API token.")
    sent = Measurement().load(parse_json(body))
    # Its hook says "unknown" when it finds no message in the transcript.
    model = None if sent.get("model_name") in (None, "", "unknown") else sent["model_name"]
    counts = {counter: sent[counter] for counter in SPLIT}
    add_measurement(
        db(), actor().user_id, sent["skill_id"], sent["tool_name"], sent["ts"], model, counts, sent["latency_ms"]
    )
    return Response(status=200)
