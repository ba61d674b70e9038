"""Recording usage: each call once, whatever the order, batching, repetition or concurrency of its reports."""

from dataclasses import dataclass, field
from typing import Self

from hookmeter.ledger.batch import Batch, sharing_sessions
from hookmeter.ledger.calls import Call, fold
from hookmeter.ledger.resends import with_stored_labels
from hookmeter.ledger.sessions import merge_sessions
from hookmeter.store.database import Database, as_json
from hookmeter.store.write import admission, entries, logged, next_calls, plan, settling
from hookmeter.store.write.projects import move_events
from hookmeter.store.write.writer import Writer, find_known, writing


@dataclass
class Outcome:
    """How many of the calls reported were new, told more than was known, or told nothing new."""

    created: int = 0
    updated: int = 0
    unchanged: int = 0
    events: list[str] = field(default_factory=list)  # the ids of those that were new

    def __iadd__(self, other: Self) -> Self:
        self.created += other.created
        self.updated += other.updated
        self.unchanged += other.unchanged
        return self


def record(db: Database, user_id: int, batch: Batch, device: str | None = None) -> Outcome:
    """Returns only after the commit."""
    batch = batch.folded()  # before the lock, which the user's other senders wait for
    if next_calls.add(db, user_id, batch, device):
        return Outcome(created=len(batch.calls))
    with writing(db, user_id) as writer:
        if device:
            writer.tx.run("note_device", user_id=user_id, name=admission.admit_device(writer, device))
        return write_batch(writer, batch) if len(batch) else Outcome()


def write_batch(writer: Writer, batch: Batch) -> Outcome:
    """Takes a batch that is folded."""
    reported, batch = len(batch.calls), admission.admit(writer, batch)
    tx, user_id, told = writer.tx, writer.user_id, {session.id for session in batch.sessions}
    known, sessions = find_known(tx, user_id, {id for call in batch.calls for id in call.ids}, told)
    if batch.is_resend:
        batch = with_stored_labels(batch, known.values())
    reports = [*known.values(), *batch.calls]
    calls = fold(reports) if known else reports
    outcome = _write_calls(writer, known, logged.place(calls, sessions))
    outcome.unchanged += reported - len(batch.calls)  # deleted by their owner
    move_events(writer, known, calls)

    sharing = sharing_sessions(reports, calls)
    touched = {call.session for call in writer.touched if call.session}
    if others := touched.union(session.id for session in sharing) - told:
        sessions |= find_known(tx, user_id, (), others)[1]
    fresh = told - sessions.keys()
    projects = {session.project for session in sessions.values()}
    places = {id: (session.project, session.branch) for id, session in sessions.items()}
    for report in (*batch.sessions, *sharing):
        before = sessions.get(report.id)
        if (after := merge_sessions(before, report) if before else report) != before:
            sessions[report.id] = writer.sessions[report.id] = after
            touched.add(report.id)
    logged.follow(writer, (sessions[id] for id in places if places[id] != (sessions[id].project, sessions[id].branch)))
    plan.add_plan_reports(writer, batch)
    if batch.cost_states:
        touched |= settling.add_cost_states(writer, batch.cost_states)
    if batch.events:
        outcome.events = [row["id"] for row in tx.rows("add_events", user_id=user_id, events=as_json(batch.events))]
        writer.note("events", outcome.events)
        writer.stale.update(each.session for each in batch.events if each.session and each.type == "session.compact")

    if unsettled := [id for id in touched if sessions[id].needs_settling]:
        settling.settle(writer, unsettled, sessions, fresh)
    if writer.has_entries:
        writer.announce()  # hints resolve against the saved sessions
        named = {session.project for session in sessions.values()}
        named.update(call.project for call in writer.touched if call.session)
        entries.settle(writer, sessions=touched, hinted=named != projects or bool(outcome.events))
    return outcome


def _write_calls(writer: Writer, known: dict[str, Call], calls: list[Call]) -> Outcome:
    written = writer.replace(known.values(), calls)
    old_ids = {id for call in known.values() for id in call.ids}
    updated = {call.request_id for call in written if old_ids and not old_ids.isdisjoint(call.ids)}
    writer.note("created", (call.request_id for call in written if call.request_id not in updated))
    writer.note("updated", sorted(updated))
    return Outcome(len(written) - len(updated), len(updated), len(calls) - len(written))


def set_zone(db: Database, user_id: int, zone: str) -> None:
    """The zone in which the user's day totals are cut."""
    with db.turn(user_id), db.transaction() as tx:
        tx.run("set_zone", user_id=user_id, zone=zone)
        entries.settle(Writer(db, tx, user_id), every=True)


def rebuild_rollups(db: Database) -> None:
    for user in db.rows("list_users"):
        with writing(db, user["id"]) as writer:
            writer.rebuild_rollups()
