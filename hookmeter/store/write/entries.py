"""Entries in the ledger: a coarse report never doubles what a finer one told, and never hides what only it knows."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

from msgspec.json import Decoder
from msgspec.structs import replace

from hookmeter.ledger.calls import Call
from hookmeter.ledger.entries import KINDS, Entry, row_for
from hookmeter.ledger.periods import DAY, day_start
from hookmeter.ledger.precedence import DIALECT
from hookmeter.ledger.projects import resolve_hint
from hookmeter.limits import MAX_COUNTER, LimitExceeded
from hookmeter.store.database import Database, Queries, Row, as_json
from hookmeter.store.write.writer import Writer, defaults, find_known, writing

ENTRY = Decoder(Entry)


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
            _save(writer, [replace(entry, project=project)], hinted=bool(project))
        return find_known(writer.tx, user_id, [entry.row_id])[0].get(entry.row_id), is_new


def delete_entry(db: Database, user_id: int, id: str) -> bool:
    with writing(db, user_id) as writer:
        entry = _stored(writer, id)
        if entry:
            writer.replace(find_known(writer.tx, user_id, [entry.row_id])[0].values(), [])
            writer.tx.run("delete_entry", user_id=user_id, id=id)
            settle(writer, hinted=True)
        return entry is not None


def add_day_totals(db: Database, user_id: int, days: Sequence[Entry]) -> None:
    """The latest report of each day wins."""

    def recency(entry: Entry) -> tuple[Any, ...]:
        return entry.reported_at, entry.total_tokens, as_json(replace(entry, superseded=False))

    with writing(db, user_id) as writer:
        known = [entry for entry, _ in _find(writer, ids=[day.id for day in days])]
        _save(writer, list({entry.id: entry for entry in sorted([*known, *days], key=recency)}.values()))


def list_entries(
    db: Queries, user_id: int | None, limit: int, offset: int = 0, kinds: Sequence[str] = KINDS
) -> list[Row]:
    return db.rows("list_entries", user_id=user_id, kinds=list(kinds), limit=limit, offset=offset)


def settle(
    writer: Writer, ids: Iterable[str] = (), sessions: Iterable[str] = (), hinted: bool = False, every: bool = False
) -> None:
    """Works out again what entries add: those named, those of the sessions, and those of the days that were touched."""
    ids = list(ids)
    found = _find(writer, ids=ids, sessions=sessions, hinted=hinted, every=every)
    projects = _project_names(writer.tx, writer.user_id) if any(entry.project_hint for entry, _ in found) else []
    settled = []
    for entry, itemised in found:
        if entry.kind != "day_total":
            project = resolve_hint(entry.project_hint, projects) if entry.project_hint else entry.project
            counts = not itemised or entry.source != "anthropic"
            row = row_for(replace(entry, project=project), writer.zone) if counts else None
            settled.append((entry, project, row))
    _replace_rows(writer, settled)

    touched = {call.at.astimezone(writer.zone).date() for call in writer.touched}
    days = [entry for entry, _ in _find(writer, ids=ids, days=touched, every=every) if entry.kind == "day_total"]
    if days:
        spans = [
            {
                "starts": day_start(entry.day, writer.zone),
                "ends": day_start(entry.day + DAY, writer.zone),
                "models": entry.model_names,
                "has_claude": entry.has_claude,
            }
            for entry in days
        ]
        finer = writer.tx.rows("sum_finer_usage", user_id=writer.user_id, days=as_json(spans), dialect_rank=DIALECT)
        _replace_rows(writer, [(e, None, row_for(e, writer.zone, f)) for e, f in zip(days, finer, strict=True)])


def _replace_rows(writer: Writer, settled: Sequence[tuple[Entry, str | None, Call | None]]) -> None:
    """Stores each entry's project, and its row of the ledger; one that has none is marked as superseded."""
    if not settled:
        return
    old = find_known(writer.tx, writer.user_id, [entry.row_id for entry, _, _ in settled])[0]
    written = writer.replace(old.values(), [row for _, _, row in settled if row])
    writer.note("updated", (row.request_id for row in written))
    marked = [(entry, replace(entry, project=project, superseded=row is None)) for entry, project, row in settled]
    _write(writer, [after for before, after in marked if after != before])


def _save(writer: Writer, entries: list[Entry], hinted: bool = False) -> None:
    _write(writer, entries)
    settle(writer, ids=[entry.id for entry in entries], hinted=hinted)


def _write(writer: Writer, entries: list[Entry]) -> None:
    if entries:
        user_id = writer.user_id
        writer.tx.run("save_entries", user_id=user_id, defaults=defaults(Entry, user_id), entries=as_json(entries))


def _stored(writer: Writer, id: str) -> Entry | None:
    return next((entry for entry, _ in _find(writer, ids=[id])), None)


def _find(
    writer: Writer,
    ids: Iterable[str] = (),
    sessions: Iterable[str] = (),
    days: Iterable[date] = (),
    hinted: bool = False,
    every: bool = False,
) -> list[tuple[Entry, bool]]:
    """Each entry with whether its session is itemised."""
    rows = writer.tx.rows(
        "find_entries",
        user_id=writer.user_id,
        ids=list(ids),
        sessions=list(sessions),
        days=list(days),
        hinted=hinted,
        every=every,
    )
    return [(ENTRY.decode(row["entry"]), row["itemised"]) for row in rows]


def resolve_project(db: Queries, only_user: int | None, typed: str) -> str:
    """The project that a person means. One that is not known is taken as typed."""
    return resolve_hint(typed, _project_names(db, only_user)) or typed


def _project_names(db: Queries, only_user: int | None) -> list[str]:
    return [row["project"] for row in db.rows("list_project_names", user_id=only_user)]
