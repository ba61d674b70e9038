"""The sync protocol: a total for each day, a leaderboard, and deletion."""

from datetime import UTC, date, datetime, timedelta
from typing import Any
from urllib.parse import quote
from zoneinfo import ZoneInfo

from flask import Response, g, jsonify
from marshmallow import Schema, ValidationError, fields, pre_load, validate

from hookmeter.ledger.calls import ZERO
from hookmeter.ledger.entries import SPLIT, Entry, Part
from hookmeter.ledger.makers import APPS
from hookmeter.ledger.models import parse_model
from hookmeter.ledger.periods import DAY, day_start
from hookmeter.limits import MAX_SYNC_ENTRIES, SYNC_RATE
from hookmeter.store.read import team
from hookmeter.store.read.reports import Selection
from hookmeter.store.write import corrections, entries
from hookmeter.web import ingest
from hookmeter.web.access import requires
from hookmeter.web.context import actor, db, public_url
from hookmeter.web.errors import ApiError, not_found
from hookmeter.web.fields import Count, Day, Instant, Lenient, Money, Text, choice, page_limit, page_offset
from hookmeter.web.routing import OBJECT, Blueprint, refuse_unread_input

CODES = {400: "INVALID_REQUEST", 413: "PAYLOAD_TOO_LARGE", 429: "RATE_LIMIT_EXCEEDED", 500: "INTERNAL_ERROR"}
PERIOD_DAYS = {"daily": 1, "weekly": 7, "monthly": 30, "all-time": None}
EARLIEST_ZONE = timedelta(hours=14)
RECENT_DAYS = 30


class SyncError(Schema):
    success = fields.Boolean()
    message = fields.String()
    code = fields.String()
    retryAfter = fields.Integer()
    errors = fields.List(fields.Dict())


def error_shape(error: ApiError) -> Response:
    body = {"success": False, "message": error.message, "code": CODES.get(error.status, error.code.upper())}
    if error.status == 400:
        causes = error.fields or {"body": [error.message]}
        body["errors"] = [{"field": field, "message": " ".join(messages)} for field, messages in causes.items()]
    if error.retry_after:
        body["retryAfter"] = error.retry_after
    return jsonify(body)


def _not_in_the_future(day: date) -> None:
    if day > (datetime.now(UTC) + EARLIEST_ZONE).date():
        raise ValidationError("Must not be in the future.")


class ModelBreakdown(Lenient):
    """As in ccusage's reports. The protocol's own client sends none."""

    model = Text(data_key="modelName", required=True)
    input_tokens = Count(data_key="inputTokens", load_default=0)
    output_tokens = Count(data_key="outputTokens", load_default=0)
    cache_write_tokens = Count(data_key="cacheCreationTokens", load_default=0)
    cache_read_tokens = Count(data_key="cacheReadTokens", load_default=0)
    cost_usd = Money(data_key="cost", load_default=None, metadata={"description": "With none or 0, it is priced here."})
    app = choice(list(APPS.values()), load_default=None)


class SyncEntry(Lenient):
    username = fields.String(
        required=True,
        validate=validate.Regexp(r"[A-Za-z0-9_-]{3,50}\Z", error="Must be 3 to 50 letters, digits, _ or -."),
    )
    date = Day(required=True, validate=_not_in_the_future)
    totalTokens = Count(required=True)
    totalCost = Money(required=True)
    inputTokens = Count(load_default=0)
    outputTokens = Count(load_default=0)
    cacheCreationTokens = Count(load_default=0)
    cacheReadTokens = Count(load_default=0)
    modelsUsed = fields.List(Text(blank=False), load_default=list, validate=validate.Length(max=100))
    modelBreakdowns = fields.List(fields.Nested(ModelBreakdown), load_default=list, validate=validate.Length(max=100))
    timestamp = Instant(required=True)


class Sync(Lenient):
    entries = fields.List(fields.Nested(SyncEntry), required=True, validate=validate.Length(min=1))
    source = Text()
    version = Text()

    @pre_load
    def check_size(self, body: dict[str, Any], **_: Any) -> dict[str, Any]:
        if isinstance(body.get("entries"), list) and len(body["entries"]) > MAX_SYNC_ENTRIES:
            raise ValidationError(f"More than {MAX_SYNC_ENTRIES} entries (MAX_SYNC_ENTRIES).", "entries")
        return body


class LeaderboardQuery(Lenient):
    period = choice(list(PERIOD_DAYS), load_default="all-time")
    metric = choice(list(team.SORTS), load_default="cost")
    limit = page_limit()
    offset = page_offset()


blueprint = Blueprint("sync", __name__, error_shape, SyncError, SYNC_RATE, url_prefix="/v1")


@blueprint.post("/sync")
@requires("ingest")
@blueprint.body(Sync)
@blueprint.answers(200, OBJECT)
def post_sync(body: dict[str, Any]) -> dict[str, Any]:
    """Record day totals for the API token's user. Each adds only what finer reports of its day leave untold."""
    days = [
        Entry(
            id=f"day:{day['date']}",
            kind="day_total",
            day=day["date"],
            reported_at=day["timestamp"],
            total_tokens=day["totalTokens"],
            input_tokens=day["inputTokens"],
            output_tokens=day["outputTokens"],
            cache_write_tokens=day["cacheCreationTokens"],
            cache_read_tokens=day["cacheReadTokens"],
            cost_usd=day["totalCost"] or None,  # ccusage gives 0 for a model that it has no price for
            models=day["modelsUsed"] or [part["model"] for part in day["modelBreakdowns"]],
            parts=_parts(day["modelBreakdowns"]) or None,
            tool=body.get("source"),
            verification="export_uploaded",
            precision="exact",
        )
        for day in body["entries"]
    ]
    profile = f"{public_url()}/team/{quote(actor().username)}"
    ingest.note_zone()
    entries.add_day_totals(db(), actor().user_id, days)
    g.count = len(days)
    message = f"Successfully synced {len(days)} entries"
    return {"success": True, "message": message, "entriesProcessed": len(days), "leaderboardUrl": profile}


def _parts(breakdowns: list[dict[str, Any]]) -> list[Part]:
    """One for each model, though it may come under several ids. If any of them has no cost, it has none."""
    by_name: dict[str, list[dict[str, Any]]] = {}
    for each in breakdowns:
        by_name.setdefault(parse_model(each["model"]).name, []).append(each)
    return [
        Part(
            model=same[0]["model"],
            app=same[0]["app"],
            cost_usd=sum(costs, ZERO) if all(costs := [each["cost_usd"] for each in same]) else None,
            **{counter: sum(each[counter] for each in same) for counter in SPLIT},
        )
        for _, same in sorted(by_name.items())
    ]


@blueprint.get("/leaderboard")
@requires("read")
@blueprint.query(LeaderboardQuery)
@blueprint.answers(200, OBJECT)
def leaderboard(query: dict[str, Any]) -> dict[str, Any]:
    """Users by cost or tokens, over today, the last 7 or 30 days in the asker's zone, or all time."""
    zone, now = ZoneInfo(actor().zone), datetime.now(UTC)
    selection = Selection(None, zone)
    if days := PERIOD_DAYS[query["period"]]:
        tomorrow = now.astimezone(zone).date() + DAY
        selection = Selection(None, zone, day_start(tomorrow - days * DAY, zone), day_start(tomorrow, zone))
    rows = team.leaderboard(db(), actor(), selection, query["metric"])[query["offset"] :][: query["limit"]]
    standings = [{"rank": row["rank"], "daysCounted": row["days"]} | _standing(row) for row in rows]
    return {"period": query["period"], "metric": query["metric"], "updated_at": now, "entries": standings}


@blueprint.get("/user/<username>")
@requires("read")
@blueprint.answers(200, OBJECT)
def get_user(username: str) -> dict[str, Any]:
    """One user's totals, and their latest days."""
    found = team.profile(db(), actor(), username, Selection(None, ZoneInfo(actor().zone)))
    if found is None:
        raise not_found("user")
    row, days = found
    recent = [{"date": day["day"], "totalTokens": day["total_tokens"], "totalCost": day["cost_usd"]} for day in days]
    return _standing(row) | {
        "totalDays": len(days),
        "averageDailyCost": round(row["cost_usd"] / len(days), 6) if days else 0,
        "firstSync": days[0]["day"] if days else None,
        "lastSync": days[-1]["day"] if days else None,
        "recentActivity": recent[::-1][:RECENT_DAYS],
    }


@blueprint.delete("/user/data")
@requires("manage")
@blueprint.answers(200, OBJECT)
def delete_data() -> dict[str, Any]:
    """Delete all that is held about one's own usage, however it was reported."""
    refuse_unread_input()
    deleted = corrections.delete_usage(db(), actor().user_id)
    return {"success": True, "message": "All data deleted successfully", "entriesDeleted": deleted}


def _standing(row: dict[str, Any]) -> dict[str, Any]:
    return {
        "username": row["user"],
        "totalCost": row["cost_usd"],
        "totalTokens": row["total_tokens"],
        "topModel": row["top_model_id"],
    }
