"""The burn protocol: a session's total of tokens, or an amount typed by hand."""

from datetime import UTC, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from flask import Response, jsonify
from marshmallow import Schema, fields

from hookmeter.ledger.entries import PRECISIONS, SOURCES, VERIFICATIONS, Entry, is_future_day
from hookmeter.ledger.periods import period_span
from hookmeter.ledger.projects import clean_hint
from hookmeter.ledger.sessions import fingerprint
from hookmeter.limits import BURN_RATE, MAX_LABEL
from hookmeter.store.read import reports
from hookmeter.store.read.reports import Selection
from hookmeter.store.write import entries
from hookmeter.web import ingest
from hookmeter.web.access import requires
from hookmeter.web.context import actor, db
from hookmeter.web.errors import ApiError
from hookmeter.web.fields import Count, Day, Lenient, Text, choice
from hookmeter.web.routing import Blueprint

CODES = {400: "VALIDATION_ERROR", 401: "UNAUTHORIZED", 429: "RATE_LIMITED"}
RECENT_BURNS = 5
LONGEST_SESSION = timedelta(days=366)


class BurnError(Schema):
    status = fields.String()
    code = fields.String()
    message = fields.String()
    by_field = fields.Dict(data_key="fields")


def error_shape(error: ApiError) -> Response:
    code = CODES.get(error.status, error.code.upper())
    return jsonify(status="error", code=code, message=error.message, fields=error.fields)


class Burn(Lenient):
    tokens_burned = Count(least=1, required=True)
    source = choice(SOURCES, required=True)
    verification = choice(VERIFICATIONS, required=True)
    tool = Text(50, load_default=None)
    activity_date = Day(load_default=None)
    session_id = Text(100, load_default=None)
    project_hint = Text("MAX_NOTE", load_default=None)
    token_precision = choice(PRECISIONS, load_default=None)
    metadata = fields.Dict(load_default=None, metadata={"description": "Only `model` and `duration_s` are kept."})


class BurnReceipt(Schema):
    status = fields.String()
    burn_id = fields.String()
    project_id = fields.String(allow_none=True)
    project_matched = fields.Boolean()
    tokens_burned = fields.Integer()
    day_total = fields.Integer()
    is_future = fields.Boolean()
    code = fields.String()
    message = fields.String()


class Verified(Schema):
    username = fields.String()
    display_name = fields.String()
    recent_burns = fields.List(fields.Dict())


blueprint = Blueprint("burn", __name__, error_shape, BurnError, BURN_RATE, url_prefix="/api/burn")


@blueprint.post("/ingest")
@requires("ingest")
@blueprint.body(Burn)
@blueprint.answers(200, BurnReceipt)
@blueprint.answers(409, BurnReceipt, description="DUPLICATE_SESSION, with the record as it now stands.")
def post_burn(burn: dict[str, Any]) -> tuple[dict[str, Any], int]:
    """Record a burn. A session's counts only until that session's calls are known."""
    zone, now = ZoneInfo(actor().zone), datetime.now(UTC)
    session, seconds = burn["session_id"] or None, (burn["metadata"] or {}).get("duration_s")
    is_timed = session and isinstance(seconds, int | float) and 0 <= seconds <= LONGEST_SESSION.total_seconds()
    # Its hook reports at a session's end, under that day in UTC, which may be tomorrow where its user is.
    at = now if burn["activity_date"] is None or (is_timed and burn["activity_date"] == now.date()) else None
    day = at.astimezone(zone).date() if at else burn["activity_date"]
    ended_at = at or datetime.combine(day, time(12), zone)
    hint = clean_hint(burn["project_hint"] or "") or None
    model = (burn["metadata"] or {}).get("model")
    entry = Entry(
        id="burn:"
        + (fingerprint(session) if session else fingerprint(hint, day, burn["source"], burn["verification"])),
        kind="session_total" if session else "manual",
        day=day,
        at=at,
        started_at=ended_at - timedelta(seconds=seconds or 0) if is_timed else None,
        reported_at=now,
        total_tokens=burn["tokens_burned"],
        session=session,
        project_hint=hint,
        device=ingest.sending_device(),
        models=[model[:MAX_LABEL]] if isinstance(model, str) and model and model.isprintable() else [],
        source=burn["source"],
        tool=burn["tool"],
        verification=burn["verification"],
        precision=burn["token_precision"] or "approximate",
    )
    if session:
        entry, is_new = entries.add_session_total(db(), actor().user_id, entry)
    else:
        entry, is_new = entries.add_up(db(), actor().user_id, entry), True
    that_day = Selection(actor().user_id, zone, *period_span("day", entry.day.isoformat(), zone))
    receipt = {
        "status": "ok",
        "burn_id": entry.id,
        "project_id": entry.project,
        "project_matched": entry.project is not None,
        "tokens_burned": entry.total_tokens,
        "day_total": reports.total(db(), that_day)["total_tokens"],
        "is_future": is_future_day(entry.day),
    }
    if is_new:
        return receipt, 200
    return receipt | {
        "status": "error",
        "code": "DUPLICATE_SESSION",
        "message": "This session is already recorded.",
    }, 409


@blueprint.get("/verify-token")
@requires("ingest", "read")
@blueprint.answers(200, Verified)
def verify_token() -> dict[str, Any]:
    """Whose API token this is, and their latest burns."""
    recent = [
        {
            "date": row["day"],
            "tokens": row["total_tokens"],
            "project": row["project"],
            "verification": row["verification"],
        }
        for row in entries.list_entries(db(), actor().user_id, RECENT_BURNS, kinds=["session_total", "manual"])
    ]
    return {"username": actor().username, "display_name": actor().username, "recent_burns": recent}
