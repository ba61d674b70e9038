"""Sessions: their life cycle, spend, subagents, tool uses and tags."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from hookmeter.ledger.causes import prompt_of, thread_of
from hookmeter.ledger.periods import DAY
from hookmeter.ledger.projects import folder_name
from hookmeter.limits import EARLIEST, MAX_PAGE, QUIET_PERIOD
from hookmeter.store.database import Queries, Row, as_json
from hookmeter.store.read.reports import Selection
from hookmeter.store.threads import read_steps

MOST_STEPS = 90
STEP_SECONDS = (1, 5, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 3 * 3600, 6 * 3600, 12 * 3600)


@dataclass(frozen=True)
class Spend:
    """A session's usage over time. Steps without usage have no row."""

    step: timedelta
    rows: list[Row]


def list_sessions(
    db: Queries,
    selection: Selection,
    asker: int,
    limit: int,
    offset: int = 0,
    sort: str = "recent",
    ids: Sequence[str] | None = None,
    **filters: Any,
) -> list[Row]:
    """The sessions that overlap the selection, each with all its usage. `list_sessions` in SQL names the filters."""
    parameters = selection.parameters | {"filters": as_json({**selection.filters, **filters})}
    return db.rows(
        "list_sessions", **parameters, quiet=QUIET_PERIOD, asker=asker, limit=limit, offset=offset, sort=sort, ids=ids
    )


def find_session(db: Queries, id: str, only_user: int | None, asker: int) -> Row | None:
    """Ids are each user's own, so several may have this one: the asker's comes first."""
    found = list_sessions(db, Selection(only_user), asker, MAX_PAGE, ids=[id])
    return min(found, key=lambda row: (row["user_id"] != asker, row["user_id"]), default=None)


def find_labels(db: Queries, user_id: int, id: str) -> Row | None:
    """The `project` and `device` of a session that the user has and has not opted out."""
    return db.row("get_session_labels", user_id=user_id, session=id)


def with_titles(db: Queries, rows: Sequence[Row], zone: ZoneInfo) -> list[Row]:
    """The rows, which have a `user` and a `session`, each with that session's `title`."""
    found = db.rows(
        "list_session_titles", users=[row["user"] for row in rows], sessions=[row["session"] for row in rows]
    )
    return [row | {"title": title(facts, zone) or row["session"]} for row, facts in zip(rows, found, strict=True)]


def title(session: Row, zone: ZoneInfo) -> str:
    """Its owner's name for it, or else its project, branch and start."""
    start = session["started_at"] and session["started_at"].astimezone(zone)
    parts = (folder_name(session["project"] or ""), session["branch"], start and f"{start.day} {start:%b, %H:%M}")
    return session["name"] or " · ".join(part for part in parts if part and part != "HEAD")


def context(db: Queries, session: Row) -> list[Row]:
    """The prompt of each call of the conversation and its subagents, in order of time."""
    key = (session["user_id"], session["id"])
    return [
        {
            "at": step.call.at,
            "agent_id": thread_of(step.call) or None,
            "agent": step.call.agent or None,
            "model": step.call.model,
            "prompt_tokens": prompt_of(step.call),
            "cache_read_tokens": step.call.cache_read_tokens,
            "rebuilt_tokens": step.lost,
            "rebuilt_cause": step.lost_to if step.lost else None,
            "after_compaction": step.compacted,
            "after_model_switch": step.switched,
        }
        for step in read_steps(db, [key])[key]
    ]


def spend(db: Queries, session: Row, midnight: datetime = EARLIEST) -> Spend:
    """In round steps counted from that midnight, as fine as MOST_STEPS allows."""
    span = db.one("get_session_spend_span", **_key(session))
    least = (span["last"] - span["first"]) / MOST_STEPS if span["first"] else timedelta()
    steps = (timedelta(seconds=seconds) for seconds in STEP_SECONDS)
    step = next((step for step in steps if step > least), DAY * (least // DAY + 1))
    return Spend(step, db.rows("sum_session_spend", **_key(session), step=step, origin=midnight))


def subagents(db: Queries, session: Row) -> list[Row]:
    return db.rows("list_subagents", **_key(session))


def tool_uses(db: Queries, session: Row) -> list[Row]:
    return db.rows("count_tool_uses", **_key(session))


def places(
    db: Queries, only_user: int | None, by: str, project: str | None = None, device_id: str | None = None
) -> list[Row]:
    """Sessions and git activity summed by `project` or by `device`. The id of none is ''."""
    return db.rows("sum_places", user_id=only_user, by=by, project=project, device_id=device_id, quiet=QUIET_PERIOD)


def _key(session: Row) -> dict[str, Any]:
    return {"user_id": session["user_id"], "session": session["id"]}
