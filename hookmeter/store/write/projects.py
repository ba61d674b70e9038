"""Events follow the calls whose project a newer redactor has named better: a commit finds its session by that name."""

from collections.abc import Iterable, Mapping

from hookmeter.ledger.calls import Call
from hookmeter.ledger.precedence import is_newer
from hookmeter.limits import QUIET_PERIOD
from hookmeter.store.database import as_json
from hookmeter.store.write.writer import Writer


def move_events(writer: Writer, known: Mapping[str, Call], merged: Iterable[Call]) -> None:
    """`known` are the calls as they were stored, by request id."""
    moves = [
        {"session": call.session, "device": old.device, "at": call.at, "old": old.project, "new": call.project}
        for call in merged
        if (old := known.get(call.request_id))
        and old.project != call.project
        and old.from_transcript
        and not is_newer(old.rank)
        and old.session == call.session
        and old.at == call.at  # the same line, and not a copy from elsewhere
        and is_newer(call.rank)
    ]
    if moves:
        writer.tx.run("move_events", user_id=writer.user_id, moves=as_json(moves), quiet=QUIET_PERIOD)
