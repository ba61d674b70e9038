"""The timeline: sessions and git activity in one feed."""

from collections import defaultdict
from dataclasses import replace
from datetime import datetime
from itertools import groupby
from operator import itemgetter
from typing import Any

from hookmeter.dialects.events import rows as shape
from hookmeter.dialects.events.format import EventsError, error_shape
from hookmeter.dialects.events.paging import PlaceQuery, Several, filters_of, find_sessions, page_of
from hookmeter.ledger.sessions import GIT_ACTIONS
from hookmeter.limits import MAX_PAGE
from hookmeter.store.database import Row
from hookmeter.store.read import events, git
from hookmeter.store.read.reports import Selection
from hookmeter.web.access import requires
from hookmeter.web.context import actor, db
from hookmeter.web.routing import OBJECT, Blueprint

blueprint = Blueprint("events timeline", __name__, error_shape, EventsError, url_prefix="/api")


class FeedQuery(PlaceQuery):
    types = Several(GIT_ACTIONS)


@blueprint.get("/timeline")
@requires("read")
@blueprint.query(FeedQuery)
@blueprint.answers(200, OBJECT)
def get_timeline(query: dict[str, Any]) -> dict[str, Any]:
    """A page of sessions with their git activity, and between them the git activity of no session. Newest first."""
    filters, types = filters_of(query), [f"git.{name}" for name in query.get("types") or GIT_ACTIONS]
    rows, paging = page_of(find_sessions(query["limit"] + 1, **filters), query["limit"], "started_at")
    matched = defaultdict(list)
    for event in events.of_sessions(db(), rows):
        if event["type"] in types:
            matched[event["user_id"], event["session"]].append(shape.git_activity(event))
    dated = [(row["started_at"], row, True) for row in rows]
    loose = _loose_activity(filters, types, rows[-1]["started_at"] if paging["has_more"] else None)
    dated += [(row["at"], row, False) for row in loose]

    items: list[Row] = []
    dated.sort(key=itemgetter(0), reverse=True)
    for (is_session, place), run in groupby(dated, key=lambda each: (each[2], shape.place(each[1]))):
        found = [row for _, row, _ in run]
        if is_session:
            for row in found:
                activity = matched[row["user_id"], row["id"]]
                items.append({"type": "session", "session": shape.session(row), "git_activity": activity})
        else:
            activity = list(map(shape.git_activity, found))
            items.append({"type": "git_activity", **place, "git_activity": activity, "started_at": found[-1]["at"]})
    return {"items": items} | paging


def _loose_activity(filters: dict[str, Any], types: list[str], page_begins: datetime | None) -> list[Row]:
    """The pages' spans meet, so each event is on exactly one."""
    names = {"workspace": "project", "device_id": "device_id"}
    own = {ours: filters[theirs] for theirs, ours in names.items() if theirs in filters}
    everything = Selection(actor().sees, filters=own | {"session": ""})
    since = page_begins or filters.get("after", everything.since)
    until = filters["cursor"][0] if "cursor" in filters else filters.get("before", everything.until)
    return git.activity(db(), replace(everything, since=since, until=until), MAX_PAGE, types=types)
