"""The one way to change a user's rows of `calls`: under that user's lock, priced, with the rollups kept in step."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cache
from zoneinfo import ZoneInfo

import msgspec
from msgspec.json import Decoder
from psycopg import OperationalError

from hookmeter.ledger.calls import Call
from hookmeter.ledger.sessions import Session
from hookmeter.prices.book import Price, PriceBook
from hookmeter.store.database import Database, Queries, Transaction, as_json
from hookmeter.store.write.deleted import Deleted

CALLS = Decoder(list[Call])
SESSIONS = Decoder(list[Session])
PRICES = Decoder(list[Price])
PAGE_SIZE = 5000


class UserRemoved(OperationalError):
    """While the request was under way. Sent again, it is told that its token has ended."""


def read_prices(db: Queries) -> tuple[list[Price], dict[str, str]]:
    row = db.one("get_price_book")
    return PRICES.decode(row["prices"]), row["aliases"]


def find_known(
    db: Queries, user_id: int, ids: Iterable[str], sessions: Iterable[str] = ()
) -> tuple[dict[str, Call], dict[str, Session]]:
    """The stored calls that have any of the ids, by request id, and the stored sessions."""
    row = db.one("find_known", user_id=user_id, ids=as_json(sorted(ids)), sessions=as_json(list(sessions)))
    calls = {call.request_id: call for call in CALLS.decode(row["calls"])}
    return calls, {session.id: session for session in SESSIONS.decode(row["sessions"])}


@contextmanager
def writing(db: Database, user_id: int) -> Iterator["Writer"]:
    """Everything done inside is committed together when the block ends."""
    with db.turn(user_id), db.transaction() as tx:
        writer = Writer(db, tx, user_id)
        yield writer
        writer.announce()


class Writer:
    def __init__(self, db: Database, tx: Transaction, user_id: int) -> None:
        self.tx = tx
        self.user_id = user_id
        user = tx.row("lock_user", user_id=user_id)
        if user is None:
            raise UserRemoved
        self.deleted = Deleted(tx, user_id) if user["has_corrections"] else None
        self.zone = ZoneInfo(user["zone"])
        self.has_entries: bool = user["has_entries"]
        self.deleted_until: datetime | None = user["deleted_until"]
        self.prices_changed_at: datetime = user["prices_changed_at"]
        self.models_to_reprice: list[str] = user["models_to_reprice"]
        as_of, book = db.cache.get("prices", (datetime.min.replace(tzinfo=UTC), None))
        if as_of < self.prices_changed_at:
            book = PriceBook(*read_prices(tx))
            db.cache["prices"] = (self.prices_changed_at, book)
        self.prices: PriceBook = book
        self.touched: list[Call] = []  # every row taken out or put in
        self.sessions: dict[str, Session] = {}  # changed, and still to be saved
        self.stale: set[str] = set()  # sessions whose causes must be worked out again
        self.subjects: dict[str, list[str]] = {}  # for live streams: ids under created, updated, sessions and events

    def replace(self, old: Iterable[Call], new: Iterable[Call]) -> list[Call]:
        """Puts the new rows in place of the stored ones, and returns those that differ from what was there."""
        if self.deleted:
            old, new = self.deleted.without(old, new)
        removed = {call.request_id: call for call in old}
        added = []
        for call in map(self.prices.priced, new):
            if removed.get(call.request_id) == call:
                del removed[call.request_id]
            else:
                added.append(call)
        if removed:
            self.tx.run("delete_calls", user_id=self.user_id, ids=as_json(list(removed)))
        if removed or added:
            self._write(added, list(removed.values()))
        return added

    def note(self, subject: str, ids: Iterable[str]) -> None:
        if listed := list(ids):
            self.subjects.setdefault(subject, []).extend(listed)

    def announce(self) -> None:
        """Saves the sessions, and tells the live streams what changed since the last time."""
        self.note("sessions", self.sessions)
        self.stale.update(self.sessions)
        if self.subjects or self.stale:
            self.tx.run(
                "finish_write",
                user_id=self.user_id,
                defaults=defaults(Session, self.user_id),
                sessions=as_json(list(self.sessions.values())),
                subjects=as_json(self.subjects),
                stale=as_json(list(self.stale)),
            )
        self.sessions, self.subjects, self.stale = {}, {}, set()

    def page(self, after: str, models: Sequence[str] | None = None) -> list[Call]:
        return CALLS.decode(
            self.tx.value("page_calls", user_id=self.user_id, after=after, models=models, size=PAGE_SIZE)
        )

    def rebuild_rollups(self) -> None:
        self.tx.run("delete_rollups", user_id=self.user_id)
        after = ""
        while calls := self.page(after):
            self.tx.run("delete_calls", user_id=self.user_id, ids=as_json([call.request_id for call in calls]))
            self._write(calls, [])
            self.touched.clear()
            after = calls[-1].request_id

    def _write(self, added: list[Call], removed: list[Call]) -> None:
        self.touched += added + removed
        self.stale.update(call.session for call in added + removed if call.session)
        emptied = self.tx.rows(
            "write_calls",
            user_id=self.user_id,
            defaults=defaults(Call, self.user_id),
            added=as_json(added),
            removed=as_json(removed),
        )
        if emptied:
            self.tx.run("delete_empty_rollups", user_id=self.user_id, emptied=as_json(emptied))


def defaults(struct: type[msgspec.Struct], user_id: int) -> str:
    """The values of the fields that a row leaves out when it is sent as JSON."""
    return as_json(_field_defaults(struct) | {"user_id": user_id})


@cache
def _field_defaults(struct: type[msgspec.Struct]) -> dict[str, object]:
    fields = msgspec.structs.fields(struct)
    return {field.name: field.default for field in fields if field.default not in (None, msgspec.NODEFAULT)}
