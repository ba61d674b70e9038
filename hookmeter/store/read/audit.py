"""Sessions' costs against the client's own figures. Settling keeps them, so no call is read here."""

from hookmeter.store.database import Queries, Row, as_json
from hookmeter.store.read.reports import Selection

FILTERS = ("session", "project", "model")


def differences(db: Queries, selection: Selection, limit: int | None = None) -> list[Row]:
    """Of the sessions that overlap the selection's span."""
    span = {"since": selection.since, "until": selection.until}
    return db.rows("list_audits", user_id=selection.user_id, **span, filters=as_json(selection.filters), limit=limit)


def of_session(db: Queries, user_id: int, session: str) -> Row | None:
    """None where the client stated no cost."""
    return next(iter(db.rows("get_audit", user_id=user_id, session=session)), None)


def count_differences(db: Queries) -> int:
    return int(db.value("count_audits_that_differ"))
