"""Taking usage out of the ledger: all of a user's, or a part, which then stays out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

from msgspec.json import Decoder

from hookmeter.ledger.batch import Batch
from hookmeter.ledger.calls import DERIVED, Call
from hookmeter.ledger.days import UNKNOWN_SPAN, rows_for
from hookmeter.ledger.deletions import Span, bare, event_key
from hookmeter.ledger.entries import Entry
from hookmeter.ledger.periods import DAY
from hookmeter.ledger.sessions import Event
from hookmeter.limits import EARLIEST, MAX_COUNTER, QUIET_PERIOD
from hookmeter.store import archive, budgets
from hookmeter.store.database import Database, Row
from hookmeter.store.read import reports
from hookmeter.store.read.reports import Selection
from hookmeter.store.write import entries
from hookmeter.store.write.deleted import Deleted
from hookmeter.store.write.writer import CALLS, PAGE_SIZE, Writer, find_known, writing

ENTRIES = Decoder(list[Entry])
EVENTS = Decoder(list[Event])
PLACES = {"project", "session", "device"}  # the filters that take whole stretches of work, and not some of its calls
BESIDE_USAGE = ("sessions", "entries", "events", "transcripts")
SESSIONS_AT_ONCE = 50


@dataclass
class Part:
    """What a selection takes of one user's ledger."""

    selection: Selection
    totals: Row
    sessions: list[Row]  # that lose anything
    events: list[Row]
    entries: list[Entry]

    @property
    def emptied(self) -> list[str]:
        return [session["id"] for session in self.sessions if session["is_emptied"]]

    @property
    def summary(self) -> Row:
        counts = len(self.emptied), len(self.entries), len(self.events), sum(row["has_text"] for row in self.sessions)
        return self.totals | dict(zip(BESIDE_USAGE, counts, strict=True))


def delete_usage(db: Database, user_id: int) -> int:
    """Removes all that is held about the user's usage, and says how many calls and entries that was."""
    with writing(db, user_id) as writer:
        return int(writer.tx.value("delete_usage", user_id=user_id))


def export_usage(db: Database, user_id: int) -> Iterator[str]:
    """Every row held about the user's usage, as JSON."""
    with db.transaction() as tx:
        yield from (row["line"] for row in tx.stream("export_usage", user_id=user_id))


def delete_part(db: Database, selection: Selection, call: str | None = None, dry_run: bool = False) -> list[Row]:
    """For each user who loses anything: the figures of that usage, and how many of BESIDE_USAGE go with it."""
    rows = []
    for user in db.rows("list_user_ids", user_id=selection.user_id):
        with writing(db, user["id"]) as writer:
            part = _find(writer, replace(selection, user_id=user["id"]), call)
            if not dry_run:
                _delete(writer, part)
        if any(part.summary.values()):
            rows.append({"user": user["username"], **part.summary})
    if rows and not dry_run:
        # A mistyped call may have set off an alert, which must fire again when the budget is really reached.
        for budget in budgets.list_budgets(db, None, datetime.now(UTC)):
            db.run("forget_unreached_alerts", **budget)
    return rows


def _find(writer: Writer, selection: Selection, call: str | None) -> Part:
    tx = writer.tx
    if call:  # by any of its ids; the API shows an entry's without the mark
        known = find_known(tx, writer.user_id, [call])[0]
        selection = replace(selection, filters={**selection.filters, "request_id": next(iter(known), DERIVED + call)})
    sessions = tx.rows("list_part_sessions", **selection.parameters, most_tokens=MAX_COUNTER)
    part = Part(selection, reports.figures(tx.one("sum_part", **selection.parameters)), sessions, [], [])
    part.events = tx.rows("list_part_events", **selection.parameters, emptied=part.emptied, quiet=QUIET_PERIOD)
    part.entries = _find_entries(writer, selection, set(part.emptied))
    return part


def _find_entries(writer: Writer, selection: Selection, emptied: set[str]) -> list[Entry]:
    """A superseded entry has no row in the ledger, and would count again once the finer reports were gone."""
    found, burns = [], []
    for entry in ENTRIES.decode(writer.tx.value("list_all_entries", user_id=writer.user_id)):
        rows = [_selects(selection, writer.prices.priced(row)) for row in rows_for(entry, writer.zone)]
        if entry.session in emptied or (rows and all(rows)):
            found.append(entry)
        elif entry.kind == "session_total" and not entry.superseded:
            burns.append(entry)
    # A session's total that gave way to an earlier day would take those tokens back. That day loses only its rows.
    stored = find_known(writer.tx, writer.user_id, [burn.row_id for burn in burns])[0]
    reaches = [
        (burn.started_at.date() - 2 * DAY if burn.started_at else burn.day - UNKNOWN_SPAN, burn.day)
        for burn in burns
        if burn.row_id not in stored or stored[burn.row_id].total_tokens < burn.total_tokens
    ]
    return [e for e in found if e.kind != "day_total" or not any(first <= e.day < last for first, last in reaches)]


def _selects(selection: Selection, row: Call) -> bool:
    def fits(label: str, wanted: Any) -> bool:
        return (getattr(row, label) or "") in ([wanted] if isinstance(wanted, str) else wanted)

    return selection.since <= row.at < selection.until and all(fits(*each) for each in selection.filters.items())


def _delete(writer: Writer, part: Part) -> None:
    tx, user_id, parameters = writer.tx, writer.user_id, part.selection.parameters
    ids = [row["request_id"] for row in tx.rows("list_part_calls", **parameters, emptied=part.emptied)]
    events, entry_ids = [event["id"] for event in part.events], [entry.id for entry in part.entries]
    if ids or events or entry_ids or part.sessions:
        deleted = writer.deleted = writer.deleted or Deleted(tx, user_id)
        # A day's burns add up under one id, so the next to come is new usage.
        sums = {entry.row_id for entry in part.entries if entry.kind == "manual" and entry.id.startswith("burn:")}
        for start in range(0, len(ids), PAGE_SIZE):
            calls = find_known(tx, user_id, ids[start : start + PAGE_SIZE])[0].values()
            writer.replace(calls, [])
            deleted.remember([call for call in calls if call.request_id not in sums])
            writer.announce()
            writer.touched.clear()
        deleted.remember(ids=[*map(event_key, events), *{entry.row_id for entry in part.entries} - sums])
        deleted.remember_spans(list(_spans(part)))
        writer.note("corrected", ["deletion"])
    tx.run("delete_part", **parameters, events=events, entries=entry_ids)
    # A raw file cannot be cut, so a session that loses any call loses all its text.
    archive.delete_text(tx, user_id, [session["id"] for session in part.sessions if session["has_text"]])
    tx.run("clear_sessions", user_id=user_id, sessions=part.emptied)
    changed = sorted({session["id"] for session in part.sessions} | {event["session"] or "" for event in part.events})
    for start in range(0, len(changed), SESSIONS_AT_ONCE):
        _tell_again(writer, changed[start : start + SESSIONS_AT_ONCE])
    if writer.has_entries:
        writer.announce()  # hints resolve against the saved sessions
        entries.settle(writer, hinted=True)


def _spans(part: Part) -> Iterator[Span]:
    filters = part.selection.filters
    for session in part.sessions if "request_id" not in filters else ():
        span = {"session": session["id"], "unexplained_tokens": session["unexplained_tokens"]}
        if session["is_emptied"]:
            yield Span(**span, since=EARLIEST, until=session["ends_at"])
        elif session["is_cleared"] and filters.keys() <= PLACES:
            since, until = max(part.selection.since, EARLIEST), min(part.selection.until, session["ends_at"])
            yield Span(**span, since=since, until=until)


def _tell_again(writer: Writer, ids: Sequence[str]) -> None:
    """Gives the sessions the names and times of what they keep."""
    sessions = find_known(writer.tx, writer.user_id, (), ids)[1]
    kept = writer.tx.one("list_what_sessions_keep", user_id=writer.user_id, sessions=list(sessions))
    batch = Batch(CALLS.decode(kept["calls"]), sessions=list(map(bare, sessions.values())))
    batch.events = EVENTS.decode(kept["events"])
    writer.sessions |= {session.id: session for session in batch.folded().sessions}
