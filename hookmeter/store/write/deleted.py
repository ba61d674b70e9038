"""What one user has deleted, as a write under their lock needs to know it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from msgspec.json import Decoder

from hookmeter.ledger.calls import DERIVED, Call
from hookmeter.ledger.deletions import Span, nameless, request_of
from hookmeter.store.database import Transaction, as_json

CALLS = Decoder(list[Call])
SPANS = Decoder(list[Span])


@dataclass
class Found:
    ids: set[str]
    calls: list[Call]  # those that have the ids
    spans: dict[str, list[Span]]  # by session

    def covers(self, call: Call) -> bool:
        spans = self.spans.get(call.session or "", ())
        return request_of(call) in self.ids or any(span.covers(call) for span in spans)


class Deleted:
    def __init__(self, tx: Transaction, user_id: int) -> None:
        self._tx = tx
        self._user_id = user_id
        self._lent: set[str] = set()

    def find(self, ids: Iterable[str], sessions: Iterable[str | None]) -> Found:
        wanted = {"ids": as_json(sorted(ids)), "sessions": list(set(filter(None, sessions)))}
        row = self._tx.one("find_deleted", user_id=self._user_id, **wanted)
        found = Found(set(row["ids"]), CALLS.decode(row["calls"]), {})
        for span in SPANS.decode(row["spans"]):
            found.spans.setdefault(span.session, []).append(span)
        return found

    def calls(self, sessions: Iterable[str]) -> list[Call]:
        """The sessions' deleted calls, to be settled with the rest. Whatever becomes of them, none is written."""
        calls = CALLS.decode(self._tx.value("list_deleted_calls", user_id=self._user_id, sessions=list(sessions)))
        self._lent.update(call.request_id for call in calls)
        return calls

    def without(self, old: Iterable[Call], new: Iterable[Call]) -> tuple[list[Call], list[Call]]:
        """The rows to take out and to put in, less those that were deleted and have been worked out again."""
        old, new = ([call for call in calls if call.request_id not in self._lent] for calls in (old, new))
        stored = {call.request_id for call in old}
        if derived := [call for call in new if call.request_id.startswith(DERIVED) and call.request_id not in stored]:
            found = self.find((call.request_id for call in derived), (call.session for call in derived))
            gone = found.ids.union(call.request_id for call in derived if found.covers(call))
            new = [call for call in new if call.request_id not in gone]
        return old, new

    def remember(self, calls: Sequence[Call] = (), ids: Sequence[str] = (), replaced: Sequence[Call] = ()) -> None:
        """`replaced` were remembered before, and are now merged into `calls`."""
        if replaced:
            self._tx.run("forget_deleted_calls", user_id=self._user_id, ids=[call.request_id for call in replaced])
        keys = dict.fromkeys(ids) | {id: call.request_id for call in calls for id in call.ids}
        self._tx.run(
            "remember_deleted", user_id=self._user_id, calls=as_json(list(map(nameless, calls))), ids=as_json(keys)
        )

    def remember_spans(self, spans: Sequence[Span]) -> None:
        self._tx.run("remember_deleted_spans", user_id=self._user_id, spans=as_json(spans))
