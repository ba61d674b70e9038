"""Entries: usage typed by hand, and the totals that other protocols reported."""

import secrets
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

from flask import Response
from marshmallow import Schema, ValidationError, fields, validates_schema

from hookmeter.ledger.entries import KINDS, PRECISIONS, SOURCES, SPLIT, VERIFICATIONS, Entry
from hookmeter.store.write import entries
from hookmeter.web import ingest
from hookmeter.web.access import requires
from hookmeter.web.context import actor, db
from hookmeter.web.errors import ApiError, not_found
from hookmeter.web.fields import Count, Day, Instant, Money, Text, choice, page_limit, page_offset
from hookmeter.web.routing import Blueprint
from hookmeter.web.selection import select
from hookmeter.web.tables import TableQuery, table, table_of

blueprint = Blueprint("entries", __name__, url_prefix="/api/v1")


class NewEntry(Schema):
    id = Text("MAX_ID", blank=False, metadata={"description": "Your own; sending the same one again adds nothing."})
    tokens = Count(
        least=1, metadata={"description": "An amount with no split by counter: unpriced, unless cost_usd is given."}
    )
    input_tokens = Count()
    output_tokens = Count()
    cache_write_tokens = Count()
    cache_read_tokens = Count()
    model = Text(blank=False)
    cost_usd = Money(load_default=None)
    at = Instant()
    day = Day()
    project = Text(load_default=None)
    tool = Text(load_default=None)
    source = choice(SOURCES, load_default="manual")
    verification = choice(VERIFICATIONS, load_default="self_reported")
    precision = choice(PRECISIONS)

    @validates_schema
    def check(self, entry: dict[str, Any], **_: Any) -> None:
        if ("tokens" in entry) == any(entry.get(counter) for counter in SPLIT):
            raise ValidationError(
                f"Give either tokens, for an amount, or some of {', '.join(SPLIT)}, for a call.", "tokens"
            )
        if "at" in entry and "day" in entry:
            raise ValidationError("Give either at or day.", "day")


class AddedEntry(Schema):
    id = fields.String()
    created = fields.Boolean()
    project = fields.String(allow_none=True)
    total_tokens = fields.Integer()
    unpriced_tokens = fields.Integer()
    cost_usd = fields.Float()


class EntryQuery(TableQuery):
    user = Text()
    limit = page_limit()
    offset = page_offset()


class EntryRow(Schema):
    id = fields.String()
    user = fields.String()
    kind = choice(KINDS)
    day = fields.Date()
    session = fields.String(allow_none=True)
    project = fields.String(allow_none=True)
    project_hint = fields.String(allow_none=True)
    models = fields.List(fields.String())
    source = choice(SOURCES)
    tool = fields.String(allow_none=True)
    verification = choice(VERIFICATIONS)
    precision = choice(PRECISIONS)
    total_tokens = fields.Integer()
    cost_usd = fields.Float(allow_none=True, metadata={"description": "As stated by the sender."})
    superseded = fields.Boolean(metadata={"description": "Finer reports tell all of it, so it adds nothing."})
    is_future = fields.Boolean(metadata={"description": "Dated well after today."})


@blueprint.post("/entries")
@requires("ingest")
@blueprint.body(NewEntry)
@blueprint.answers(201, AddedEntry)
def add_entry(body: dict[str, Any]) -> tuple[dict[str, Any], int]:
    """Add a call or an amount of tokens by hand, for other tools and providers. It always adds."""
    ingest.note_zone()
    now = datetime.now(UTC)
    at = None if "day" in body else body.get("at", now)
    split = {counter: body.get(counter, 0) for counter in SPLIT}
    is_amount = "tokens" in body
    entry = Entry(
        id="entry:" + body.get("id", secrets.token_hex(8)).removeprefix("entry:"),
        kind="manual" if is_amount else "call",
        day=at.astimezone(ZoneInfo(actor().zone)).date() if at else body["day"],
        at=at,
        reported_at=now,
        total_tokens=body.get("tokens") or sum(split.values()),
        project=body["project"] or None,
        device=ingest.sending_device(),
        models=[body["model"]] if "model" in body else [],
        source=body["source"],
        tool=body["tool"],
        verification=body["verification"],
        precision=body.get("precision", "approximate" if is_amount else "exact"),
        cost_usd=body["cost_usd"],
        **split,
    )
    row, created = entries.add_by_hand(db(), actor().user_id, entry)
    if row is None:
        raise ApiError(409, "deleted", f"{entry.id} was deleted, and stays so: give another id to add it again.")
    added = {name: getattr(row, name) for name in ("project", "total_tokens", "unpriced_tokens", "cost_usd")}
    return {"id": entry.id, "created": created, **added}, 201 if created else 200


@blueprint.get("/entries")
@requires("read")
@blueprint.query(EntryQuery)
@blueprint.answers(200, table_of(EntryRow))
def list_entries(query: dict[str, Any]) -> Response:
    """List entries by hand, burns and synced days as they were reported, newest first."""
    rows = entries.list_entries(db(), select(query).user_id, query["limit"], query["offset"])
    return table("entries", query["format"], EntryRow, rows)


@blueprint.delete("/entries/<path:id>")
@requires("manage")
@blueprint.answers(204)
def delete_entry(id: str) -> tuple[str, int]:
    """Delete one of one's own entries, by its id as listed or as you gave it."""
    if not any(entries.delete_entry(db(), actor().user_id, each) for each in (id, f"entry:{id}")):
        raise not_found("entry")
    return "", 204
