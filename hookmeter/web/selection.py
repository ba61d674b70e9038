"""From a query string to the usage that it selects and that the asker may see."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, date, datetime
from typing import Any
from zoneinfo import ZoneInfo

from hookmeter.ledger.entries import KINDS, VERIFICATIONS
from hookmeter.ledger.models import parse_model
from hookmeter.ledger.periods import DAY, UNITS, day_start, period_span
from hookmeter.ledger.renames import DIMENSIONS as RENAMED
from hookmeter.store import accounts
from hookmeter.store.read.renames import current_name
from hookmeter.store.read.reports import LABELS, Selection
from hookmeter.web.context import actor, db
from hookmeter.web.errors import ApiError, invalid, not_found
from hookmeter.web.fields import Edge, Text, Zone, restore_plus
from hookmeter.web.tables import TableQuery

NOBODY = 0  # no user has this id
KNOWN = {"kind": (*KINDS, "side_call", "unitemised"), "verification": VERIFICATIONS}


class PeriodQuery(TableQuery):
    since = Edge(
        data_key="from",
        metadata={
            "type": "string",
            "description": "The first day in `tz`, a month, today, yesterday, 7d, or an instant.",
        },
    )
    until = Edge(
        data_key="to",
        metadata={"type": "string", "description": "The last day in `tz`, or the instant to stop before."},
    )
    tz = Zone(load_default=lambda: ZoneInfo("UTC"), metadata={"type": "string", "description": "UTC unless given."})


class SpanQuery(PeriodQuery):
    user = Text(metadata={"description": "One user's usage; a member sees only their own."})


FilterQuery = SpanQuery.from_dict({name: Text() for name in (*LABELS, *UNITS)}, name="FilterQuery")


def select(query: Mapping[str, Any]) -> Selection:
    zone = query.get("tz") or ZoneInfo("UTC")
    filters = {name: query[name] for name in LABELS if name in query}
    if "model" in filters:
        filters["model"] = _models(filters["model"])
    for name, known in KNOWN.items():
        if filters.get(name) and filters[name] not in known:
            raise invalid({name: [f"Must be one of: {', '.join(known)}."]})
    user_id = _user(query.get("user"))
    filters |= {name: current_name(db(), user_id, name, filters[name]) for name in RENAMED if filters.get(name)}
    selection = Selection(user_id, zone, filters=filters)
    since = _instant(query["since"], zone) if "since" in query else selection.since
    until = _instant(query["until"], zone, after=True) if "until" in query else selection.until
    if "since" in query and "until" in query and (since > until or (since == until and type(query["until"]) is date)):
        raise invalid({"from": ["Must not be later than `to`."]})
    for unit in UNITS:
        if query.get(unit):
            try:
                start, end = period_span(unit, restore_plus(query[unit]), zone)
            except (ValueError, OverflowError):
                raise invalid({unit: [f"Must be written as in the rows of `by={unit}`."]}) from None
            since, until = max(since, start), min(until, end)
    return replace(
        selection, since=min(max(since, selection.since), selection.until), until=min(until, selection.until)
    )


def _models(listed: str) -> str | list[str]:
    """One model, or several with commas between them. A gateway's name for one may hold a comma itself."""
    whole = parse_model(listed).name
    return [whole, *(parse_model(id).name for id in listed.split(",") if id.strip())] if "," in listed else whole


def _instant(edge: date, zone: ZoneInfo, after: bool = False) -> datetime:
    if isinstance(edge, datetime):
        return (edge if edge.tzinfo else edge.replace(tzinfo=zone)).astimezone(UTC)
    return day_start(edge + DAY if after else edge, zone)


def _user(username: str | None) -> int | None:
    if not username:
        return actor().sees
    if username.lower() == actor().username.lower():
        return actor().user_id
    if not actor().is_admin:
        raise ApiError(403, "forbidden", "A member sees only their own usage.")
    user = accounts.find_user(db(), username)
    return int(user["id"]) if user else NOBODY


def owner_id(username: str | None) -> int:
    """The asker, or for an admin the user named."""
    if not username or username.lower() == actor().username.lower():
        return actor().user_id
    if not actor().is_admin:
        raise ApiError(403, "forbidden", "Only an admin may act for another user.")
    user = accounts.find_user(db(), username)
    if user is None:
        raise not_found("user")
    return int(user["id"])
