"""A hook log names its session and never a project, so its calls take their session's, whichever comes first."""

from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from hookmeter.ledger.calls import Call
from hookmeter.ledger.precedence import DIALECT, GUESS
from hookmeter.ledger.sessions import Session
from hookmeter.store.write.writer import CALLS, Writer


def place(calls: list[Call], sessions: Mapping[str, Session]) -> list[Call]:
    """The calls, each that only a hook log tells of with its session's project and branch."""
    return [
        _placed(call, session) if call.rank == DIALECT and (session := sessions.get(call.session or "")) else call
        for call in calls
    ]


def follow(writer: Writer, moved: Iterable[Session]) -> None:
    """For sessions that were stored before, and now have another project or branch."""
    if sessions := {session.id: session for session in moved}:
        found = writer.tx.value("list_logged_calls", user_id=writer.user_id, sessions=list(sessions), rank=DIALECT)
        calls = CALLS.decode(found)
        writer.note("updated", (call.request_id for call in writer.replace(calls, place(calls, sessions))))


def _placed(call: Call, session: Session) -> Call:
    known = {label: value for label in ("project", "branch") if (value := getattr(session, label)) is not None}
    if not (call.hook_log and known):
        return call
    return replace(call, **known, origins=(call.origins or {}) | dict.fromkeys(known, (GUESS, call.at)))
