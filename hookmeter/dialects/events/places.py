"""Workspaces and devices, each with its sums."""

from collections import defaultdict
from typing import Any

from hookmeter.dialects.events import rows as shape
from hookmeter.dialects.events.format import EventsError, error_shape
from hookmeter.dialects.events.paging import PageQuery, filters_of, find_sessions, page_of
from hookmeter.store.database import Row
from hookmeter.store.read import events, sessions
from hookmeter.store.read.renames import current_name
from hookmeter.web.access import requires
from hookmeter.web.context import actor, db
from hookmeter.web.errors import invalid, not_found
from hookmeter.web.routing import OBJECT, Blueprint

blueprint = Blueprint("events places", __name__, error_shape, EventsError, url_prefix="/api")
RECENT = 10


@blueprint.get("/workspaces")
@requires("read")
@blueprint.query(PageQuery)
@blueprint.answers(200, OBJECT)
def list_workspaces(query: dict[str, Any]) -> dict[str, Any]:
    """List projects, the most recently active first."""
    found = sessions.places(db(), actor().sees, "project")
    if cursor := query.get("cursor"):
        found = [row for row in found if (row["last_seen_at"], row["id"]) < cursor[:2]]
    rows, paging = page_of(found, query["limit"], "last_seen_at")
    return {"workspaces": list(map(shape.workspace, rows))} | paging


@blueprint.get("/workspaces/<path:id>")
@requires("read")
@blueprint.answers(200, OBJECT)
def get_workspace(id: str) -> dict[str, Any]:
    """One project, by its id or its display name."""
    known = [(row, shape.workspace(row)) for row in sessions.places(db(), actor().sees, "project")]
    today = current_name(db(), actor().sees, "project", id)
    found = [each for each in known if each[1]["id"] == today]
    found = found or [each for each in known if each[1]["display_name"].lower() == id.lower()]
    if not found:
        raise not_found("workspace")
    if len(found) > 1:
        raise invalid({"id": [f"Ambiguous: give one of {', '.join(each[1]['id'] for each in found)}."]})
    row, workspace = found[0]
    return {
        "workspace": workspace,
        "recent_sessions": list(map(shape.session, find_sessions(RECENT, workspace=row["id"]))),
        "devices": _devices(sessions.places(db(), actor().sees, "device", project=row["id"]), row["id"]),
        "git_summary": {
            "total_commits": row["commits"],
            "total_pushes": row["pushes"],
            "active_branches": row["branches"],
            "last_commit_at": row["last_commit_at"],
        },
        "stats": workspace | {"total_sessions": row["sessions"], "active_sessions": row["active_sessions"]},
    }


@blueprint.get("/devices")
@requires("read")
@blueprint.answers(200, OBJECT)
def list_devices() -> dict[str, Any]:
    """List devices, the most recently active first."""
    return {"devices": _devices(sessions.places(db(), actor().sees, "device"))}


@blueprint.get("/devices/<path:id>")
@requires("read")
@blueprint.answers(200, OBJECT)
def get_device(id: str) -> dict[str, Any]:
    """One device, with its projects and latest sessions."""
    only = filters_of({"device_id": id})
    if not (found := sessions.places(db(), actor().sees, "device", **only)):
        raise not_found("device")
    facts = [fact for fact in events.device_facts(db(), actor().sees) if fact["device_id"] == found[0]["id"]]
    workspaces = sessions.places(db(), actor().sees, "project", **only)
    return {
        "device": shape.device(found[0]) | shape.machine(facts) | shape.hooks(facts),
        "workspaces": [shape.workspace(row) | shape.hooks(facts, row["id"]) for row in workspaces],
        "recent_sessions": list(map(shape.session, find_sessions(RECENT, **only))),
    }


def _devices(rows: list[Row], project: str | None = None) -> list[Row]:
    facts = defaultdict(list)
    for fact in events.device_facts(db(), actor().sees):
        facts[fact["device_id"]].append(fact)
    return [
        shape.device(row) | shape.machine(facts[row["id"]]) | shape.hooks(facts[row["id"]], project) for row in rows
    ]
