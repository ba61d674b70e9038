"""Sessions: their life cycle, spend, subagents, tool uses and tags."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from hookmeter.ledger.periods import DAY
from hookmeter.limits import EARLIEST, MAX_PAGE, QUIET_PERIOD
from hookmeter.store.database import Queries, Row, as_json
from hookmeter.store.read.reports import Selection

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
