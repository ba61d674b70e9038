"""Uploaded transcripts: their counts and, where the archive is on, the raw files and their messages."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import count
from typing import IO, Any

from psycopg.errors import QueryCanceled

from hookmeter.ledger.messages import Counts
from hookmeter.limits import KB, SEARCH_SECONDS
from hookmeter.store.database import Database, Queries, Row, Transaction
from hookmeter.store.read import sessions
from hookmeter.store.write.writer import writing

MATCH_MARK = "\x1f"  # which no stored text holds
MESSAGES_AT_ONCE = 50
PIECE_SIZE = 256 * KB


class SearchTooBroad(Exception):
    """The index cannot narrow down a search for absent words, or for a phrase of very common ones."""


@dataclass(frozen=True)
class File:
    """Names one transcript file: a session's own, or that of one of its subagents."""

    user_id: int
    session: str
    agent_id: str = ""

    @property
    def key(self) -> dict[str, Any]:
        return asdict(self)


def save(db: Database, file: File, size: int, counts: Counts, packed: IO[bytes] | None) -> bool:
    """Keeps the counts, and the gzipped file if there is one. False when an upload at least as long has done so."""
    with writing(db, file.user_id) as writer:
        tx = writer.tx
        if not sessions.find_labels(tx, file.user_id, file.session):
            return False  # deleted or opted out while it was being sent
        if writer.deleted and tx.value("lost_usage", user_id=file.user_id, session=file.session):
            return False
        changed = bool(tx.rows("save_upload", **file.key, size=size, **asdict(counts)))
        if packed and size > (find(tx, file) or {"size": 0})["size"]:
            changed = True
            tx.run("queue_transcript", **file.key, size=size)
            tx.run("delete_transcript_pieces", **file.key)
            packed.seek(0)
            for position, data in enumerate(iter(lambda: packed.read(PIECE_SIZE), b"")):
                tx.run("add_transcript_piece", **file.key, position=position, data=data)
        if changed:
            writer.note("sessions", [file.session])
    return changed


def find(db: Queries, file: File) -> Row | None:
    return db.row("get_transcript", **file.key)


def list_files(db: Queries, user_id: int, session: str) -> list[Row]:
    return db.rows("list_transcript_files", user_id=user_id, session=session)


def parse_again(db: Database, user_id: int, session: str) -> None:
    with writing(db, user_id) as writer:
        for row in list_files(writer.tx, user_id, session):
            writer.tx.run("queue_transcript", **File(user_id, session, row["agent_id"]).key, size=row["size"])
        writer.note("sessions", [session])


def delete(db: Database, user_id: int, session: str) -> bool:
    """Removes a session's text, and leaves its usage and counts. False when there was none."""
    with writing(db, user_id) as writer:
        return delete_text(writer.tx, user_id, [session]) > 0


def delete_text(tx: Transaction, user_id: int, sessions: Sequence[str] | None = None) -> int:
    """Of those sessions or of all, under the user's lock. Says how many had any."""
    return len({row["session"] for row in tx.rows("delete_transcripts", user_id=user_id, sessions=sessions)})


def own_days(db: Queries, user_id: int) -> int | None:
    """How long the user wants their text kept."""
    days: int | None = db.value("get_archive_days", user_id=user_id)
    return days


def set_own_days(db: Queries, user_id: int, days: int | None) -> None:
    db.run("set_archive_days", user_id=user_id, days=days)


def expire(db: Database, servers_days: int, only_user: int | None = None) -> int:
    """Removes the text that is past the server's days, if those are not 0, or its user's. Counts its sessions."""
    removed = 0
    for row in db.rows("list_expired_transcripts", days=servers_days or None, user_id=only_user):
        for session in row["sessions"]:
            removed += delete(db, row["user_id"], session)
    return removed


def pieces(db: Queries, file: File, size: int) -> Iterator[bytes]:
    """The gzipped file of that size. No connection is held between pieces."""
    for position in count():
        if not (data := db.value("get_transcript_piece", **file.key, position=position, size=size)):
            return
        yield data


def messages(db: Queries, file: File, after: int = 0, limit: int = 2**31) -> Iterator[Row]:
    """The messages after that ordinal, each with its `blocks`. No connection is held between pages."""
    while limit > 0:
        page = db.rows("list_transcript_messages", **file.key, after=after, limit=min(limit, MESSAGES_AT_ONCE))
        yield from page
        if len(page) < MESSAGES_AT_ONCE:
            return
        after, limit = page[-1]["ordinal"], limit - len(page)


def search(db: Database, user_id: int, words: str, limit: int, offset: int = 0) -> list[Row]:
    """Each row's `runs` are its `excerpt` in pieces, of which every second one is a match."""
    try:
        with db.transaction() as tx:
            tx.run("limit_search_time", milliseconds=SEARCH_SECONDS * 1000)
            found = tx.rows("search_transcripts", user_id=user_id, words=words, limit=limit, offset=offset)
    except QueryCanceled:
        raise SearchTooBroad(
            f"The search was stopped at the limit SEARCH_SECONDS ({SEARCH_SECONDS}): add a rarer word."
        ) from None
    return [row | {"runs": (runs := row["marked"].split(MATCH_MARK)), "excerpt": "".join(runs)} for row in found]
