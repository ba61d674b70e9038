"""Corrections at the door: what arrives takes today's names, and what was deleted stays out."""

from collections.abc import Sequence
from dataclasses import replace as replace_in
from typing import Any

from msgspec.structs import replace

from hookmeter.ledger.batch import Batch, sharing_sessions
from hookmeter.ledger.calls import Call, fold
from hookmeter.ledger.deletions import bare, event_key, nameless, request_of, twins
from hookmeter.ledger.entries import Entry
from hookmeter.ledger.plan import Reading, Route
from hookmeter.ledger.projects import resolve_hint
from hookmeter.ledger.renames import DIMENSIONS, Renames
from hookmeter.ledger.sessions import Event
from hookmeter.store.read import renames
from hookmeter.store.write.deleted import Deleted
from hookmeter.store.write.writer import Writer, find_known

NO_RENAMES = Renames()


def admit(writer: Writer, batch: Batch) -> Batch:
    """Takes and gives a batch that is folded. It asks the database nothing for a user who has corrected nothing."""
    if batch.is_resend:
        batch = _without_unwanted(writer, batch)
    if writer.deleted:
        batch = _without_deleted(writer, writer.deleted, batch)
    return under_names(batch, _renames(writer))


def under_names(batch: Batch, names: Renames = NO_RENAMES) -> Batch:
    """With no renames, names still take their one spelling."""
    return replace_in(
        batch,
        calls=_renamed(batch.calls, names),
        sessions=_renamed(batch.sessions, names),
        events=_renamed(batch.events, names),
        readings=_renamed(batch.readings, names),
    )


def admit_device(writer: Writer, device: str) -> str:
    return _renames(writer).reported("device", device)


def admit_entries(writer: Writer, entries: Sequence[Entry]) -> list[Entry]:
    """An entry may be a stored one with more added, so its names may be today's already."""
    names = _renames(writer)
    if writer.deleted:
        found = writer.deleted.find((entry.row_id for entry in entries), (entry.session for entry in entries))
        emptied = {session for session, spans in found.spans.items() if spans[0].is_empty}
        entries = [entry for entry in entries if entry.row_id not in found.ids and entry.session not in emptied]
    former, admitted = names.former("project"), []
    for entry in entries:
        hint = entry.project_hint
        if hint and resolve_hint(hint, former):
            known = resolve_hint(hint, [*former, *renames.list_names(writer.tx, writer.user_id, "project")])
            hint = names.meant("project", known) if known in former else hint
        labels = {label: names.meant(label, name) for label in DIMENSIONS if (name := getattr(entry, label))}
        admitted.append(replace(entry, project_hint=hint, **labels))
    return admitted


def _renames(writer: Writer) -> Renames:
    return renames.in_force(writer.tx, writer.user_id) if writer.deleted else NO_RENAMES


def _renamed(reports: list[Any], names: Renames) -> list[Any]:
    for label in DIMENSIONS if reports else ():
        given = {getattr(report, label, None) for report in reports}
        if now := {name: names.reported(label, name) for name in given if name and names.reported(label, name) != name}:
            reports = [
                replace(report, **{label: now[name]}) if (name := getattr(report, label)) in now else report
                for report in reports
            ]
    return reports


def _without_unwanted(writer: Writer, batch: Batch) -> Batch:
    """An upgrade's own resend may improve any stored call, but adds nothing that was deleted or that opted out."""
    until, told = writer.deleted_until, [session.id for session in batch.sessions]
    sessions = find_known(writer.tx, writer.user_id, (), told)[1]
    opted_out = {session.id for session in (*sessions.values(), *batch.sessions) if session.opted_out}
    if not until and not opted_out:
        return batch

    def is_wanted(report: Any) -> bool:
        return report.session not in opted_out and not (until and report.at <= until)

    stored = _stored_ids(writer, [call for call in batch.calls if not is_wanted(call)])
    calls = [call for call in batch.calls if is_wanted(call) or not stored.isdisjoint(call.ids)]
    # The ledger would know a session that it had been sent since the deletion. Its end came after its last call.
    lost = {id for id in told if until and id not in sessions} - {call.session for call in calls}
    unwanted = opted_out | lost
    events = [event for event in batch.events if is_wanted(event) and event.session not in unwanted]
    batch = replace_in(
        batch,
        cost_states=[state for state in batch.cost_states if state.session not in unwanted],
        readings=[reading for reading in batch.readings if is_wanted(reading)],
        routes=[route for route in batch.routes if route.session not in unwanted],
    )
    batch = _keeping(batch, calls, events, unwanted)
    return replace_in(batch, sessions=[s for s in batch.sessions if s.opted_out or s.id not in lost])


def _without_deleted(writer: Writer, deleted: Deleted, batch: Batch) -> Batch:
    ids = {id for call in batch.calls for id in (*call.ids, request_of(call))}
    ids.update(event_key(event.id) for event in batch.events)
    told = {session.id for session in batch.sessions}
    beside: list[Event | Reading | Route] = [*batch.events, *batch.readings, *batch.routes]
    found = deleted.find(ids, told | {each.session for each in beside})
    again = [call for call in batch.calls if not found.ids.isdisjoint(call.ids)]
    unseen = [call for call in batch.calls if found.ids.isdisjoint(call.ids)]
    doubtful = [call for call in unseen if found.covers(call)]
    if others := [call for call in unseen if call.session and not found.covers(call)]:
        doubtful += twins(others, deleted.calls({call.session or "" for call in others}))
    stored = _stored_ids(writer, doubtful)
    dropped = again + [call for call in doubtful if stored.isdisjoint(call.ids)]

    # A later report may have more tokens or another id, and the session's running total holds those too.
    reports = [*found.calls, *dropped]
    merged = fold(reports)
    before = {call.request_id: call for call in found.calls}
    after = [nameless(writer.prices.priced(call)) for call in merged]
    if changed := [call for call in after if before.get(call.request_id) != call]:
        same = {call.request_id for call in after} - {call.request_id for call in changed}
        deleted.remember(changed, replaced=[call for id, call in before.items() if id not in same])
        writer.touched += changed

    gone = {call.request_id for call in dropped}
    calls = [call for call in batch.calls if call.request_id not in gone]
    working = {call.session for call in calls}

    def was_deleted(event: Event) -> bool:
        spans = found.spans.get(event.session or "", ())
        return event_key(event.id) in found.ids or any(
            span.holds(event.at) if event.session in working else span.covers_event(event) for span in spans
        )

    def is_gone(report: Reading | Route) -> bool:
        spans = found.spans.get(report.session or "", ())
        is_idle = report.session not in working
        return any((span.is_empty and is_idle) or (report.at and span.holds(report.at)) for span in spans)

    batch = replace_in(
        batch,
        sessions=[*batch.sessions, *sharing_sessions(reports, merged)],
        readings=[reading for reading in batch.readings if not is_gone(reading)],
        routes=[route for route in batch.routes if not is_gone(route)],
    )
    return _keeping(batch, calls, [event for event in batch.events if not was_deleted(event)], set(found.spans))


def _stored_ids(writer: Writer, calls: Sequence[Call]) -> set[str]:
    known = find_known(writer.tx, writer.user_id, {id for call in calls for id in call.ids})[0] if calls else {}
    return {id for call in known.values() for id in call.ids}


def _keeping(batch: Batch, calls: list[Call], events: list[Event], doubted: set[str]) -> Batch:
    """Only these. A session that lost any, or is doubted, has no names or times but those that they give."""
    kept = {id(report) for report in (*calls, *events)}
    reports: list[Call | Event] = [*batch.calls, *batch.events]
    cut = doubted.union(report.session for report in reports if report.session and id(report) not in kept)
    if not cut and len(kept) == len(reports):
        return batch
    sessions = [bare(session) if session.id in cut else session for session in batch.sessions]
    return replace_in(batch, calls=calls, events=events, sessions=sessions).folded()
