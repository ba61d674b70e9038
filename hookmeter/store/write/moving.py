"""Taking in an export. Its calls go the way of any report, so it is safe to repeat and to mix with other roads."""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from itertools import groupby, islice
from operator import attrgetter
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import psycopg

from hookmeter.ledger.batch import Batch
from hookmeter.ledger.calls import DERIVED, Call
from hookmeter.ledger.entries import Entry, row_for
from hookmeter.ledger.messages import Counts
from hookmeter.ledger.periods import find_zone
from hookmeter.limits import MAX_RENAMES, MAX_UPLOAD_BODY, LimitExceeded
from hookmeter.sources.lines import UnreadableInput, read_chunks
from hookmeter.sources.own_export import DECODERS, Account
from hookmeter.store import archive
from hookmeter.store.database import Database, Queries, as_json
from hookmeter.store.read import renames
from hookmeter.store.write import admission, entries, ledger
from hookmeter.store.write.corrections import ENTRIES
from hookmeter.store.write.deleted import Deleted
from hookmeter.store.write.entry_rows import store_entries
from hookmeter.store.write.writer import PAGE_SIZE, find_known, writing

Rows = Callable[[str], Iterator[Any]]  # by table
CORRECTIONS = {"deleted_calls", "deleted_ids", "deleted_spans", "renames"}


def list_tables(db: Queries) -> set[str]:
    """Those that an export can have."""
    return {row["name"] for row in db.rows("list_exported_tables")} | {"users"}


def take_in(db: Database, user_id: int, tables: set[str], rows: Rows, with_text: bool) -> Counter[str]:
    """Counts the calls `created`, `updated` and `unchanged`, and the `entries` and `transcripts` that were new."""
    try:
        return _take_in(db, user_id, tables, rows, with_text)
    except (psycopg.DataError, psycopg.IntegrityError, psycopg.errors.ProgramLimitExceeded) as error:
        raise UnreadableInput(f"The import stopped at a damaged row: {error.diag.message_primary}.") from None


def _take_in(db: Database, user_id: int, tables: set[str], rows: Rows, with_text: bool) -> Counter[str]:
    counts: Counter[str] = Counter()
    # What was deleted goes first, or running totals would book it. Renames go last: the rows have been through them.
    for page in _pages(rows("deleted_calls")):
        _add_deleted(db, user_id, [row.call for row in page])
    _add_plain(db, user_id, "deleted_spans", rows("deleted_spans"))
    _add_plain(db, user_id, "deleted_ids", (row for row in rows("deleted_ids") if "request_id" not in row))
    account = next(rows("users"), Account())
    db.run("import_account", user_id=user_id, corrected=bool(tables & CORRECTIONS), until=account.deleted_until)

    for page in _pages(rows("sessions")):
        ledger.record(db, user_id, Batch(sessions=page))
    noons: dict[str, datetime] = {}
    for page in _pages(rows("calls")):
        noons |= {call.request_id: call.at for call in page if call.kind in ("day_total", "manual")}
        outcome = ledger.record(db, user_id, Batch([call for call in page if not call.request_id.startswith(DERIVED)]))
        counts.update(created=outcome.created, updated=outcome.updated, unchanged=outcome.unchanged)
    for page in _pages(rows("cost_states")):
        ledger.record(db, user_id, Batch(cost_states=page))
    for page in _pages(rows("events")):
        ledger.record(db, user_id, Batch(events=page))

    if told := list(rows("entries")):
        counts["entries"] = _add_entries(db, user_id, told, find_zone(account.zone), noons)
    for table in sorted(tables - CORRECTIONS - DECODERS.keys()):
        _add_plain(db, user_id, table, rows(table))
    made = sorted(rows("renames"), key=lambda row: str(row.get("created_at")))
    if made and len(made) + len(renames.list_renames(db, user_id)) > MAX_RENAMES:
        raise LimitExceeded("MAX_RENAMES", "The number of renames")
    _add_plain(db, user_id, "renames", iter(made))
    if with_text:
        counts["transcripts"] = _add_text(db, user_id, rows("transcript_pieces"))
    return counts


def _pages(rows: Iterator[Any]) -> Iterator[list[Any]]:
    while page := list(islice(rows, PAGE_SIZE)):
        yield page


def _add_deleted(db: Database, user_id: int, calls: Sequence[Call]) -> None:
    """An import deletes nothing: a call that this ledger has, it keeps."""
    with writing(db, user_id) as writer:
        deleted, ids = Deleted(writer.tx, user_id), {id for call in calls for id in call.ids}
        known = deleted.find(ids, ()).ids.union(*(call.ids for call in find_known(writer.tx, user_id, ids)[0].values()))
        deleted.remember([call for call in calls if known.isdisjoint(call.ids)])


def _add_plain(db: Database, user_id: int, table: str, rows: Iterator[dict[str, Any]]) -> None:
    """Rows that no total depends on. One that is there already stays as it is."""
    for page in _pages(rows):
        with writing(db, user_id) as writer:
            query = "import_renames" if table == "renames" else "import_rows"
            writer.tx.run(query, user_id=user_id, table=table, rows=as_json(page))


def _add_entries(
    db: Database, user_id: int, told: list[Entry], zone: ZoneInfo | None, noons: dict[str, datetime]
) -> int:
    with writing(db, user_id) as writer:
        stored = {entry.id: entry for entry in ENTRIES.decode(writer.tx.value("list_all_entries", user_id=user_id))}
        if not stored:  # so the days are cut as they were, and add what they added
            writer.zone = zone or _zone_of(told, noons, writer.zone)
            writer.tx.run("set_zone", user_id=user_id, zone=writer.zone.key)
        admitted = {entry.id: entry for entry in admission.admit_entries(writer, told)}
        new = [e for e in admitted.values() if e.id not in stored or e.total_tokens > stored[e.id].total_tokens]
        store_entries(writer, [entry for entry in new if entry.kind != "day_total"])
        entries.settle(writer, every=True)
    entries.add_day_totals(db, user_id, [entry for entry in new if entry.kind == "day_total"])
    return len(new)


def _zone_of(told: Sequence[Entry], noons: dict[str, datetime], current: ZoneInfo) -> ZoneInfo:
    """An export of 1.0.0 does not name its user's zone, but has each synced day at that zone's noon."""
    days = [entry for entry in told if not entry.at and entry.row_id in noons]

    def fits(zone: ZoneInfo) -> bool:
        return all((row := row_for(entry, zone)) is None or row.at == noons[entry.row_id] for entry in days)

    if fits(current):
        return current
    names = sorted(available_timezones(), key=lambda name: (not name.startswith("Etc/GMT"), name))
    return next(filter(fits, filter(None, map(find_zone, names))), current)


def _add_text(db: Database, user_id: int, pieces: Iterator[Any]) -> int:
    """The files are parsed again here, as an upload would be."""
    added = 0
    for (session, agent_id), group in groupby(pieces, attrgetter("session", "agent_id")):
        with tempfile.TemporaryFile() as packed:
            size = 0
            try:
                for piece in sorted(group, key=attrgetter("position")):
                    packed.write(bytes.fromhex(piece.data.removeprefix("\\x")))
                packed.seek(0)
                for chunk in read_chunks(packed):
                    if (size := size + len(chunk)) > MAX_UPLOAD_BODY:
                        raise LimitExceeded("MAX_UPLOAD_BODY", "The file")
            except ValueError as error:
                raise UnreadableInput(f"The usage is in, but the text of {session} is damaged: {error}") from None
            added += archive.save(db, archive.File(user_id, session, agent_id), size, Counts(), packed)
    return added
