"""Adding, listing and deleting entries."""

from collections.abc import Sequence

from msgspec.structs import replace

from hookmeter.ledger.calls import Call
from hookmeter.ledger.entries import KINDS, SAVED_REPORT, Entry, is_future_day
from hookmeter.ledger.hints import project_for
from hookmeter.ledger.projects import resolve_hint
from hookmeter.limits import MAX_COUNTER, LimitExceeded
from hookmeter.store.database import Database, Queries, Row, as_json
from hookmeter.store.read import renames
from hookmeter.store.write import admission
from hookmeter.store.write.entry_rows import ENTRY as ENTRY
from hookmeter.store.write.entry_rows import find_entries, list_projects, store_entries
from hookmeter.store.write.entry_rows import settle as settle
from hookmeter.store.write.writer import Writer, find_known, writing


def add_session_total(db: Database, user_id: int, entry: Entry) -> tuple[Entry, bool]:
    """The stored entry, and whether the session was new. A resumed session's larger total replaces the smaller."""
    with writing(db, user_id) as writer:
        known = _stored(writer, entry.id)
        if known is None or entry.total_tokens > known.total_tokens:
            _save(writer, [replace(entry, project_hint=entry.project_hint or (known.project_hint if known else None))])
        return _stored(writer, entry.id) or entry, known is None


def add_up(db: Database, user_id: int, entry: Entry) -> Entry:
    """Adds the tokens to those of the entry with the same id."""
    with writing(db, user_id) as writer:
        if known := _stored(writer, entry.id):
            models = sorted({*known.models, *entry.models})
            entry = replace(entry, total_tokens=known.total_tokens + entry.total_tokens, models=models)
            if entry.total_tokens > MAX_COUNTER:
                raise LimitExceeded("MAX_COUNTER", "The day's sum")
        _save(writer, [entry])
        return _stored(writer, entry.id) or entry


def add_by_hand(db: Database, user_id: int, entry: Entry) -> tuple[Call | None, bool]:
    """The entry's row in the ledger, and whether the entry was new."""
    with writing(db, user_id) as writer:
        is_new = _stored(writer, entry.id) is None
        if is_new:
            project = entry.project and resolve_project(writer.tx, user_id, entry.project)
            # A name that only hints have made joins the real project with them, when that appears.
            hint = project if project and _only_hinted(writer, project) else None
            _save(writer, [replace(entry, project=project, project_hint=hint)])
        return find_known(writer.tx, user_id, [entry.row_id])[0].get(entry.row_id), is_new


def delete_entry(db: Database, user_id: int, id: str) -> bool:
    with writing(db, user_id) as writer:
        entry = _stored(writer, id)
        if entry:
            _drop_rows(writer, entry.row_ids)
            writer.tx.run("delete_entry", user_id=user_id, id=id)
            settle(writer, hinted=True, every=entry.kind == "day_total")  # a session's total may have given way to it
        return entry is not None


def add_day_totals(db: Database, user_id: int, days: Sequence[Entry]) -> None:
    with writing(db, user_id) as writer:
        known = [entry for entry, _ in find_entries(writer, ids=[day.id for day in days])]
        best = {entry.id: entry for entry in known}
        for day in days:
            best[day.id] = _better(best.get(day.id, day), day)
        _drop_rows(writer, [id for entry in known for id in entry.row_ids if id not in best[entry.id].row_ids])
        _save(writer, list(best.values()))


def _better(a: Entry, b: Entry) -> Entry:
    """The sync protocol's latest report of a day wins. But a saved report is smaller once transcripts have expired."""

    def merit(entry: Entry) -> tuple[object, ...]:
        size = (entry.total_tokens, bool(entry.parts)) if SAVED_REPORT in (a.tool, b.tool) else ()
        return size, entry.reported_at, entry.total_tokens, as_json(replace(entry, superseded=False))

    return max(a, b, key=merit)


def list_entries(
    db: Queries, user_id: int | None, limit: int, offset: int = 0, kinds: Sequence[str] = KINDS
) -> list[Row]:
    rows = db.rows("list_entries", user_id=user_id, kinds=list(kinds), limit=limit, offset=offset)
    return [row | {"is_future": is_future_day(row["day"])} for row in rows]


def resolve_project(db: Queries, only_user: int | None, typed: str) -> str:
    """The project that a person means, by today's name or a former one. One that is not known is taken as typed."""
    typed, (projects, hints) = renames.current_name(db, only_user, "project", typed), list_projects(db, only_user)
    known = resolve_hint(typed, projects) or resolve_hint(typed, renames.in_force(db, only_user).former("project"))
    known = known or resolve_hint(typed, filter(None, (project_for(hint, projects, hints) for hint in hints)))
    return renames.current_name(db, only_user, "project", known) if known else typed


def _only_hinted(writer: Writer, project: str) -> bool:
    projects, hints = list_projects(writer.tx, writer.user_id)
    return project not in projects and project.lower() in map(str.lower, hints)


def _save(writer: Writer, entries: list[Entry]) -> None:
    entries = admission.admit_entries(writer, entries)
    names = {entry.project_hint or entry.project for entry in entries} - {None}
    # A new name may be what other hints meant.
    is_new = bool(names) and not names <= {name for kind in list_projects(writer.tx, writer.user_id) for name in kind}
    store_entries(writer, entries)
    settle(writer, ids=[entry.id for entry in entries], hinted=is_new or any(entry.project for entry in entries))


def _stored(writer: Writer, id: str) -> Entry | None:
    return next((entry for entry, _ in find_entries(writer, ids=[id])), None)


def _drop_rows(writer: Writer, ids: Sequence[str]) -> None:
    if ids:
        writer.replace(find_known(writer.tx, writer.user_id, ids)[0].values(), [])
