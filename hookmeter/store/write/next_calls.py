"""The usual write, a few new calls of a session under way, in one statement.

The rows are worked out from what this process last saw. The database takes them only if that still holds, and if
nothing else depends on them: no correction, entry or cost-state.
"""

from typing import Any

from msgspec.json import Decoder
from msgspec.structs import replace

from hookmeter.ledger.batch import Batch
from hookmeter.ledger.calls import Call
from hookmeter.ledger.sessions import Session, merge_sessions
from hookmeter.store.database import Database, as_json
from hookmeter.store.write import admission, logged
from hookmeter.store.write.writer import defaults

MOST_CALLS = 20  # with more, a wrong guess would cost more than a right one saves
MOST_SESSIONS = 2000
SESSION = Decoder(Session)


def add(db: Database, user_id: int, batch: Batch, device: str | None) -> bool:
    """Takes a batch that is folded, and tells whether it is committed. If not, nothing was written."""
    if "prices" not in db.cache or not _is_plain(batch):
        return False
    batch = admission.under_names(batch)
    remembered: dict[tuple[int, str | None], str] = db.cache.setdefault("sessions", {})
    report = batch.sessions[0] if batch.sessions else None
    id = report.id if report else None
    assumed = remembered.get((user_id, id))
    session = SESSION.decode(assumed) if assumed else None
    if session and session.needs_settling:
        return False
    if session and report and replace(merge_sessions(session, report), first_at=None, last_at=None) != session:
        assumed = None  # the batch tells more of it than its span
    priced_at, prices = db.cache["prices"]
    calls = [prices.priced(call) for call in logged.place(batch.calls, {session.id: session} if session else {})]
    subjects: dict[str, Any] = {"created": [call.request_id for call in calls]} | ({"sessions": [id]} if id else {})
    with db.turn(user_id):
        row = db.one(
            "add_next_calls",
            user_id=user_id,
            priced_at=priced_at,
            ids=as_json(list({id for call in calls for id in call.ids})),
            session=id,
            assumed=assumed,
            since=report and report.first_at,
            until=report and report.last_at,
            device=device or None,
            defaults=defaults(Call, user_id),
            added=as_json(calls),
            subjects=as_json(subjects),
        )
    if len(remembered) >= MOST_SESSIONS:
        remembered.clear()
    remembered[user_id, id] = row["seen"]
    return bool(row["added"])


def _is_plain(batch: Batch) -> bool:
    return (
        0 < len(batch.calls) <= MOST_CALLS
        and len(batch.sessions) <= 1
        and len(batch) == len(batch.calls) + len(batch.sessions)
        and not batch.is_resend
        and not any(session.needs_settling for session in batch.sessions)
    )
