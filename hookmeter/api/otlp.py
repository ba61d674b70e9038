"""Claude Code's telemetry: OTLP/HTTP logs in the JSON encoding."""

from typing import Any

from flask import Response, jsonify, request
from marshmallow import Schema, fields

from hookmeter.ledger.batch import Batch
from hookmeter.sources.claude.otlp import read_export
from hookmeter.sources.decoding import BadLine
from hookmeter.web import ingest
from hookmeter.web.access import requires
from hookmeter.web.bodies import body_chunks
from hookmeter.web.errors import ApiError
from hookmeter.web.routing import OBJECT, Blueprint

# OTLP wants a google.rpc.Status, whose codes are gRPC's.
GRPC_CODES = {401: 16, 403: 7, 408: 4, 413: 8, 429: 8, 500: 13, 503: 14}
INVALID_ARGUMENT = 3


class Status(Schema):
    code = fields.Integer()
    message = fields.String()


def status_shape(error: ApiError) -> Response:
    return jsonify(code=GRPC_CODES.get(error.status, INVALID_ARGUMENT), message=error.message)


class PartialSuccess(Schema):
    rejectedLogRecords = fields.Integer()
    errorMessage = fields.String()


class ExportResult(Schema):
    partialSuccess = fields.Nested(PartialSuccess)


blueprint = Blueprint("otlp", __name__, error_shape=status_shape, error_schema=Status)


@blueprint.post("/v1/logs")
@requires("ingest")
@blueprint.takes("application/json", OBJECT, "An ExportLogsServiceRequest, plain or gzipped.")
@blueprint.answers(200, ExportResult)
def post_logs() -> dict[str, Any]:
    """Record the `api_request` and `api_error` events of an OTLP export. Nothing of other events is kept."""
    body = b"".join(body_chunks("MAX_JSON_BODY"))
    try:
        calls, problems = read_export(body, ingest.sending_device())
    except BadLine as error:
        if "protobuf" in request.mimetype or body.startswith(b"\n"):  # the tag of an export's first field
            message = "Protobuf is not read: set OTEL_EXPORTER_OTLP_PROTOCOL=http/json in Claude Code's settings."
            raise ApiError(415, "unsupported_media_type", message) from None
        raise ApiError(400, "invalid", f"This is not an OTLP log export. {error}") from None
    ingest.record([Batch(calls)])
    if not problems:
        return {}
    return {"partialSuccess": {"rejectedLogRecords": len(problems), "errorMessage": problems[0]}}
