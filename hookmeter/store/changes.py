"""Live changes. A notification only wakes a stream; what it sends is read from the table, so nothing is missed."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import psycopg

from hookmeter.ledger.calls import Call
from hookmeter.store.database import Queries, Transaction, connect
from hookmeter.store.write.writer import find_known

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Change:
    """One write. `subjects` has ids under `created` and `updated` (calls), `sessions` and `events`."""

    user_id: int
    username: str
    subjects: dict[str, list[str]]

    def calls(self, db: Queries) -> Iterator[tuple[Call, bool]]:
        """The API calls as they now stand, oldest first, each with whether this write created it."""
        created = set(self.subjects.get("created", ()))
        found = find_known(db, self.user_id, created.union(self.subjects.get("updated", ())))[0]
        for call in sorted(found.values(), key=lambda call: call.at):
            if call.kind in ("call", "side_call") and not call.superseded:
                yield call, not created.isdisjoint(call.ids)


def current_cursor(db: Queries) -> str:
    return str(db.value("get_snapshot"))


def changes_since(db: Queries, cursor: str, only_user: int | None) -> tuple[Iterator[Change], str]:
    """The writes committed since the cursor, and the cursor after them. Raises ValueError for one that is none."""
    try:
        found = db.one("list_changes", cursor=cursor, user_id=only_user)
    except psycopg.DataError:
        raise ValueError(cursor) from None
    writes = dict.fromkeys((write["user_id"], write["xid"]) for write in found["writes"])
    changes = (
        Change(user_id, row["username"], row["subjects"])
        for user_id, xid in writes
        for row in db.rows("get_change", user_id=user_id, xid=xid)
    )
    return changes, found["cursor"]


class TooManyStreams(Exception):
    pass


class Listener:
    """One LISTEN connection for all the streams of a worker, held only while there are any."""

    def __init__(self, url: str, max_streams: int) -> None:
        self.stopping = threading.Event()
        self._url = url
        self._max_streams = max_streams
        self._streams: dict[threading.Event, int | None] = {}
        self._lock = threading.Lock()
        self._listening = False

    @contextmanager
    def subscription(self, only_user: int | None) -> Iterator[threading.Event]:
        """An event that is set when the user's usage, or with None anyone's, may have changed."""
        wake = threading.Event()
        with self._lock:
            if len(self._streams) >= self._max_streams:
                raise TooManyStreams
            self._streams[wake] = only_user
            if not self._listening:
                self._listening = True
                threading.Thread(target=self._listen, name="listener", daemon=True).start()
        try:
            yield wake
        finally:
            with self._lock:
                del self._streams[wake]

    def stop(self) -> None:
        self.stopping.set()
        self._wake(None)

    def _wanted(self) -> bool:
        with self._lock:
            self._listening = bool(self._streams) and not self.stopping.is_set()
            return self._listening

    def _listen(self) -> None:
        while self._wanted():
            try:
                with connect(self._url) as connection:
                    Transaction(connection).run("listen")
                    self._wake(None)  # for what was written while nobody listened
                    while self._streams and not self.stopping.is_set():
                        for notice in connection.notifies(timeout=2):
                            self._wake(notice.payload)
            except psycopg.Error as error:
                log.warning("Live updates lost the database: %s", type(error).__name__)
                self.stopping.wait(1)

    def _wake(self, user_id: str | None) -> None:
        for wake, only_user in list(self._streams.items()):
            if user_id is None or only_user is None or str(only_user) == user_id:
                wake.set()
