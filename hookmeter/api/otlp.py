"""Claude Code's telemetry: OTLP/HTTP logs as JSON or protobuf, one person's or a collector's."""

import io
import logging
import re
from typing import Any

from flask import Response, jsonify, request
from marshmallow import Schema, fields

from hookmeter.ledger.batch import Batch
from hookmeter.ledger.usernames import is_username
from hookmeter.sources import exports
from hookmeter.sources.claude.otlp import read_export
from hookmeter.sources.decoding import BadLine
from hookmeter.sources.lines import read_chunks
from hookmeter.store import fleets
from hookmeter.store.write import ledger
from hookmeter.store.write.ledger import Outcome
from hookmeter.web import ingest
from hookmeter.web.access import requires
from hookmeter.web.bodies import body_chunks
from hookmeter.web.context import actor, db
from hookmeter.web.errors import ApiError
from hookmeter.web.routing import OBJECT, Blueprint

log = logging.getLogger(__name__)

PROTOBUF = "application/x-protobuf"
EXPORT = f"An ExportLogsServiceRequest, plain or gzipped; or the same as {PROTOBUF}, which is answered in kind."
JSON_START = re.compile(rb'\s*\{\s*["}]')
REASONS = 5  # that an answer gives
# OTLP wants a google.rpc.Status, whose codes are gRPC's.
GRPC_CODES = {401: 16, 403: 7, 408: 4, 413: 8, 429: 8, 500: 13, 503: 14}
INVALID_ARGUMENT = 3


class Status(Schema):
    code = fields.Integer()
    message = fields.String()


def status_shape(error: ApiError) -> Response:
    code = GRPC_CODES.get(error.status, INVALID_ARGUMENT)
    if "protobuf" in request.mimetype:
        return Response(exports.protobuf_status(code, error.message), mimetype=PROTOBUF)
    return jsonify(code=code, message=error.message)


class PartialSuccess(Schema):
    rejectedLogRecords = fields.Integer()
    errorMessage = fields.String()


class ExportResult(Schema):
    partialSuccess = fields.Nested(PartialSuccess)


blueprint = Blueprint("otlp", __name__, error_shape=status_shape, error_schema=Status)


@blueprint.post("/v1/logs")
@requires("ingest", "send", "telemetry", "forward")
@blueprint.takes("application/json", OBJECT, EXPORT)
@blueprint.answers(200, ExportResult)
def post_logs() -> dict[str, Any] | Response:
    """Record the `api_request` and `api_error` events of an OTLP export. Nothing of other events is kept.

    With a token of the scope `forward`, each event goes to the member with its `user.email`.
    """
    return _take_export()


@blueprint.post("/v1/logs/<token>")
@requires("telemetry", token_in_path=True)
@blueprint.takes("application/json", OBJECT, EXPORT)
@blueprint.answers(200, ExportResult)
def post_logs_by_address(token: str) -> dict[str, Any] | Response:
    """The same, for a token whose only scope is `telemetry`.

    Claude Code sends its headers to whichever collector a later setting names. A token in the address goes only here.
    """
    return _take_export()


def _take_export() -> dict[str, Any] | Response:
    body = b"".join(body_chunks("MAX_JSON_BODY", binary=True))
    is_protobuf = _is_protobuf(body)
    try:
        export = exports.from_protobuf(body) if is_protobuf else b"".join(read_chunks(io.BytesIO(body)))
        # Not `may`: an admin's token sends the admin's own usage.
        problems = _forward(export) if "forward" in actor().scopes else _record(export)
    except BadLine as error:
        raise ApiError(400, "invalid", f"This is not an OTLP log export. {error}") from None
    reason = " ".join(list(dict.fromkeys(problems))[:REASONS])
    if is_protobuf:
        return Response(exports.protobuf_result(len(problems), reason), mimetype=PROTOBUF)
    return {"partialSuccess": {"rejectedLogRecords": len(problems), "errorMessage": reason}} if problems else {}


def _is_protobuf(body: bytes) -> bool:
    """curl labels nothing. Protobuf begins with a newline, the tag of an export's first field."""
    if "protobuf" in request.mimetype:
        return not body.startswith(b"{")
    return body.startswith(b"\n") and not JSON_START.match(body)


def _record(export: bytes) -> list[str]:
    """A reason for each record refused."""
    calls, problems = read_export(export, ingest.sending_device())
    ingest.record([Batch(calls)])
    return problems


def _forward(export: bytes) -> list[str]:
    parts = exports.split_by_email(export)
    members, problems, outcome = fleets.find_by_email(db(), parts), [], Outcome()
    for email, part in parts.items():
        calls, bad_records = read_export(part, None)
        problems += bad_records
        if not calls:
            continue
        if user_id := members.get(email) or _enrol(email):
            outcome += ledger.record(db(), user_id, Batch(calls))
        else:
            reason = f"No member has the user.email {email}." if email else "An event has no user.email."
            log.warning("%s Forwarded calls not recorded: %d.", reason, len(calls))
            problems += [reason] * len(calls)
    ingest.count(outcome)
    return problems


def _enrol(email: str) -> int | None:
    """Only if asked for: someone whose kit reports under another name would be counted twice."""
    if "enrol" not in actor().scopes or "@" not in email or not is_username(email):
        return None
    user_id: int = fleets.find_or_add_member(db(), email)["id"]
    return user_id
