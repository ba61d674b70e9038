"""Correcting the ledger: deleting a part, renaming projects and devices, and how long archived text is kept."""

from typing import Any

from flask import Response, request
from marshmallow import Schema, fields

from hookmeter.api.usage import Figures
from hookmeter.ledger.periods import UNITS
from hookmeter.ledger.renames import DIMENSIONS, whole_name
from hookmeter.store import archive
from hookmeter.store.read import renames, reports
from hookmeter.store.read.reports import FIGURES, LABELS
from hookmeter.store.write import corrections, renaming
from hookmeter.store.write.corrections import BESIDE_USAGE
from hookmeter.web.access import requires
from hookmeter.web.context import actor, db, settings
from hookmeter.web.errors import ApiError, invalid, not_found
from hookmeter.web.fields import Count, Text, choice
from hookmeter.web.routing import ID, Blueprint
from hookmeter.web.selection import FilterQuery, owner_id, select
from hookmeter.web.tables import TableQuery, table, table_of

blueprint = Blueprint("corrections", __name__, url_prefix="/api/v1")
WHOSE = {"description": "One user's. Without it a member's own, and for an admin the team's."}
MOST_DAYS = 9999

PartQuery = FilterQuery.from_dict(
    {
        "call": Text("MAX_NOTE", blank=False, metadata={"description": "One call or entry, by any of its ids."}),
        "dry_run": Text(metadata={"type": "boolean", "description": "Only tell what would go."}),
    },
    name="PartQuery",
)
Beside = Schema.from_dict({name: fields.Integer() for name in BESIDE_USAGE}, name="BesideUsage")
PartRow = Figures.from_dict({"user": fields.String(), **Beside._declared_fields}, name="PartRow")
Part = Beside.from_dict(
    {"dry_run": fields.Boolean(), "totals": fields.Nested(Figures), "rows": fields.List(fields.Nested(PartRow))},
    name="Part",
)
Change = Schema.from_dict(
    {"dimension": choice(DIMENSIONS, required=True), "from": Text(required=True), "to": Text(required=True)},
    name="NameChange",
)
NewRename = Change.from_dict({"user": Text(blank=False, metadata=WHOSE)}, name="NewRename")
RENAMED = ("calls", "budgets", "budgets_dropped")
Renamed = Change.from_dict({name: fields.Integer() for name in RENAMED}, name="Renamed")
Rename = Change.from_dict(
    {"id": fields.Integer(), "user": fields.String(allow_none=True), "created_at": fields.DateTime()}, name="Rename"
)
Suggestion = Change.from_dict({"user": fields.String(allow_none=True), "reason": fields.String()}, name="Suggestion")


class WhoseQuery(TableQuery):
    user = Text(metadata=WHOSE)


class OwnDays(Schema):
    days = Count(1, MOST_DAYS, load_default=None, metadata={"description": "Without it, as long as the server allows."})


class Retention(OwnDays):
    server_days = fields.Integer(allow_none=True, metadata={"description": "HOOKMETER_ARCHIVE_DAYS."})


@blueprint.delete("/usage")
@requires("manage")
@blueprint.query(PartQuery)
@blueprint.answers(200, Part)
def delete_part(query: dict[str, Any]) -> Response:
    """Delete the usage that a report with the same span and filters shows, with its events and archived text.

    It stays deleted when it is sent again. Without `user`, an admin deletes everyone's. The answer tells what went.
    """
    # A script's unset variable must neither widen a deletion nor turn a trial into one.
    if not any(query.get(name) for name in ("since", "until", "call", *LABELS, *UNITS)):
        message = "Say what to delete: a span, a filter or a call. DELETE /api/v1/me/data deletes all of one's own."
        raise ApiError(400, "no_filter", message)
    if blank := [name for name in ("user", *UNITS, "from", "to") if request.args.get(name) == ""]:
        raise invalid({name: ["Must not be empty."] for name in blank})
    asked = query.get("dry_run", "false")
    if asked not in fields.Boolean.truthy | fields.Boolean.falsy:
        raise invalid({"dry_run": ["Must be true or false."]})
    dry_run = asked in fields.Boolean.truthy
    if query.get("user"):
        owner_id(query["user"])  # a report takes a name that is nobody's
    rows = corrections.delete_part(db(), select(query), query.get("call"), dry_run)
    counts = {name: sum(row[name] for row in rows) for name in BESIDE_USAGE}
    columns = ["user", *FIGURES, *BESIDE_USAGE]
    return table("deleted", query["format"], columns, rows, dry_run=dry_run, totals=reports.add_up(rows), **counts)


@blueprint.post("/renames")
@requires("manage")
@blueprint.body(NewRename)
@blueprint.answers(200, Renamed)
def rename(body: dict[str, str]) -> dict[str, Any]:
    """Rename a project or a device, in past and future usage and in budgets. Onto a name in use, it is a merge.

    The former name keeps answering as a filter. Where both names have a budget, that of `from` is dropped.
    """
    dimension, whose = body["dimension"], _whose(body)
    known = [*renames.list_names(db(), whose, dimension), *renames.in_force(db(), whose).former(dimension)]
    old, new = (whole_name(dimension, typed, known) for typed in (body["from"], body["to"].strip()))
    try:
        counts = renaming.rename(db(), whose, dimension, old, new)
    except renaming.RenameError as error:
        raise invalid({error.field: [str(error)]}) from None
    return {"dimension": dimension, "from": old, "to": new} | {name: counts[name] for name in RENAMED}


@blueprint.get("/renames")
@requires("read")
@blueprint.query(WhoseQuery)
@blueprint.answers(200, table_of(Rename))
def list_renames(query: dict[str, str]) -> Response:
    """The renames that new usage goes through, in order. One with no `user` is the team's."""
    rows = renames.shown_renames(db(), _whose(query), with_teams=actor().is_admin)
    return table("renames", query["format"], Rename, rows)


@blueprint.get("/renames/suggestions")
@requires("read")
@blueprint.query(WhoseQuery)
@blueprint.answers(200, table_of(Suggestion))
def suggest_merges(query: dict[str, str]) -> Response:
    """Projects, and devices, that are likely to be one."""
    rows = renames.suggest_merges(db(), _whose(query), actor().user_id)
    return table("suggestions", query["format"], Suggestion, rows)


@blueprint.delete(f"/renames/{ID}")
@requires("manage")
@blueprint.answers(204)
def forget_rename(id: int) -> tuple[str, int]:
    """Let new usage keep the name that it is reported under. What was renamed stays so."""
    if not renaming.forget_rename(db(), id, actor().sees):
        raise not_found("rename")
    return "", 204


@blueprint.get("/me/retention")
@requires("read")
@blueprint.answers(200, Retention)
def get_retention() -> dict[str, int | None]:
    """For how many days after a session's last activity its archived text is kept. The shorter of the two holds."""
    return {"days": archive.own_days(db(), actor().user_id), "server_days": settings().archive_days or None}


@blueprint.put("/me/retention")
@requires("manage")
@blueprint.body(OwnDays)
@blueprint.answers(200, Retention)
def set_retention(body: dict[str, int | None]) -> dict[str, int | None]:
    """Keep one's own archived text for a number of days. What is older goes at once, and its usage stays."""
    archive.set_own_days(db(), actor().user_id, body["days"])
    archive.expire(db(), settings().archive_days, actor().user_id)
    return get_retention()


def _whose(asked: dict[str, str]) -> int | None:
    return owner_id(asked["user"]) if asked.get("user") else actor().sees
