"""Events, as senders with ids of their own report them, and as they are read back with their sessions."""

from collections.abc import Sequence

from hookmeter.ledger.precedence import OTLP
from hookmeter.limits import QUIET_PERIOD
from hookmeter.store.database import Queries, Row


def by_id(db: Queries, user_id: int, ids: Sequence[str]) -> list[Row]:
    return db.rows("list_events_by_id", user_id=user_id, ids=list(ids), quiet=QUIET_PERIOD) if ids else []


def of_sessions(db: Queries, sessions: Sequence[Row]) -> list[Row]:
    """Oldest first, the git events that were matched to them included."""
    users, ids = [row["user_id"] for row in sessions], [row["id"] for row in sessions]
    return db.rows("list_session_events", users=users, sessions=ids, quiet=QUIET_PERIOD)


def progress(db: Queries, user_id: int, sessions: Sequence[str]) -> list[Row]:
    """For those that the user has: whether a start, an end and a transcript have come, and how far it is parsed."""
    return db.rows("list_progress", user_id=user_id, ids=list(sessions), otlp_rank=OTLP)


def device_facts(db: Queries, only_user: int | None) -> list[Row]:
    """A row for each device and project, the latest registration last."""
    return db.rows("list_device_facts", user_id=only_user)
