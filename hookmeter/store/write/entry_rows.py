"""What entries add to the ledger: a coarse report never doubles a finer one, and never hides what only it knows."""

from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import date

from msgspec.json import Decoder
from msgspec.structs import replace

from hookmeter.ledger.calls import Call
from hookmeter.ledger.days import SLACK, UNKNOWN_SPAN, Finer, covers, rows_for, told_by_earlier_days
from hookmeter.ledger.entries import Entry, row_for
from hookmeter.ledger.hints import project_for
from hookmeter.ledger.makers import APPS
from hookmeter.ledger.periods import DAY, day_start
from hookmeter.ledger.precedence import DIALECT
from hookmeter.store.database import Queries, as_json
from hookmeter.store.write.writer import Writer, defaults, find_known

ENTRY = Decoder(Entry)


def settle(
    writer: Writer, ids: Iterable[str] = (), sessions: Iterable[str] = (), hinted: bool = False, every: bool = False
) -> None:
    """Works out again what entries add: those named, those of the sessions, and those of the days that were touched."""
    ids = list(ids)
    found = find_entries(writer, ids=ids, sessions=sessions, hinted=hinted, every=every)
    _settle_amounts(writer, [(entry, apps) for entry, apps in found if entry.kind != "day_total"])
    _settle_spanning(writer, _touched_days(writer).union(entry.day for entry, _ in found))
    found = find_entries(writer, ids=ids, days=_touched_days(writer), every=every)
    days = [entry for entry, _ in found if entry.kind == "day_total"]
    rows = [rows_for(day, writer.zone, finer) for day, finer in zip(days, _sum_finer(writer, days), strict=True)]
    _replace_rows(writer, days, [row for own in rows for row in own])
    _mark(writer, days, [replace(day, superseded=not own) for day, own in zip(days, rows, strict=True)])


def _settle_amounts(writer: Writer, found: Sequence[tuple[Entry, list[str]]]) -> None:
    before, after, rows = [entry for entry, _ in found], [], []
    has_hints = any(entry.project_hint for entry in before)
    projects, hints = list_projects(writer.tx, writer.user_id) if has_hints else ([], [])
    meant = {hint: project_for(hint, projects, hints) for hint in {entry.project_hint for entry in before} if hint}
    for entry, apps in found:
        entry = replace(entry, project=meant.get(entry.project_hint or "", entry.project))
        # Another provider's tokens in the same session are not among its calls.
        is_told = bool(apps) and (entry.source == "anthropic" or (entry.app or APPS.get(entry.source)) in apps)
        row = None if is_told else row_for(entry, writer.zone)
        after.append(replace(entry, superseded=row is None))
        rows += [row] if row else []
    _replace_rows(writer, before, rows)
    _mark(writer, before, after)


def _settle_spanning(writer: Writer, changed: set[date]) -> None:
    """A session's total lies on its last day, while the synced days before it hold a part of the same tokens."""
    reach = {"slack": SLACK + DAY, "unknown_span": UNKNOWN_SPAN}  # a day more, for any zone
    rows = (
        writer.tx.rows("find_spanning_entries", user_id=writer.user_id, days=list(changed), **reach) if changed else []
    )
    if not rows:
        return
    found = [ENTRY.decode(row["entry"]) for row in rows]
    burns, days = [e for e in found if e.kind != "day_total"], {e.day: e for e in found if e.kind == "day_total"}
    untold = Counter[date]()
    for day, finer in zip(days.values(), _sum_finer(writer, list(days.values())), strict=True):
        untold[day.day] = day.total_tokens - sum(usage["total_tokens"] for usage in finer.values())
    stored = find_known(writer.tx, writer.user_id, [burn.row_id for burn in burns])[0]
    for burn in burns:
        if burn.day in days and covers(days[burn.day], burn):  # as if it were still whole
            untold[burn.day] -= burn.total_tokens - (stored[burn.row_id].total_tokens if burn.row_id in stored else 0)
    told = told_by_earlier_days(burns, days, untold, writer.zone)
    left = (row_for(burn, writer.zone, {"total_tokens": told[burn.id]}) for burn in burns)
    _replace_rows(writer, burns, list(filter(None, left)))


def _touched_days(writer: Writer) -> set[date]:
    return {call.at.astimezone(writer.zone).date() for call in writer.touched}


def _sum_finer(writer: Writer, days: Sequence[Entry]) -> list[Finer]:
    spans = [
        {
            "starts": day_start(entry.day, writer.zone),
            "ends": day_start(entry.day + DAY, writer.zone),
            "models": entry.model_names,
            "has_claude": entry.has_claude,
            "other_apps": entry.other_apps,
        }
        for entry in days
    ]
    named = {"user_id": writer.user_id, "days": as_json(spans), "dialect_rank": DIALECT}
    return [row["by_model"] for row in writer.tx.rows("sum_finer_usage", **named)] if days else []


def _replace_rows(writer: Writer, entries: Sequence[Entry], rows: Sequence[Call]) -> None:
    if entries:
        old = find_known(writer.tx, writer.user_id, [id for entry in entries for id in entry.row_ids])[0]
        writer.note("updated", (row.request_id for row in writer.replace(old.values(), rows)))


def _mark(writer: Writer, before: Sequence[Entry], after: Sequence[Entry]) -> None:
    store_entries(writer, [new for old, new in zip(before, after, strict=True) if new != old])


def store_entries(writer: Writer, entries: Sequence[Entry]) -> None:
    if entries:
        user_id = writer.user_id
        writer.tx.run("save_entries", user_id=user_id, defaults=defaults(Entry, user_id), entries=as_json(entries))


def find_entries(
    writer: Writer,
    ids: Iterable[str] = (),
    sessions: Iterable[str] = (),
    days: Iterable[date] = (),
    hinted: bool = False,
    every: bool = False,
) -> list[tuple[Entry, list[str]]]:
    """Each entry with the apps that have itemised its session."""
    named = {"ids": list(ids), "sessions": list(sessions), "days": list(days)}
    rows = writer.tx.rows("find_entries", user_id=writer.user_id, **named, hinted=hinted, every=every)
    return [(ENTRY.decode(row["entry"]), row["itemised_by"]) for row in rows]


def list_projects(db: Queries, only_user: int | None) -> tuple[list[str], list[str]]:
    """The names that other sources have made, and the hints."""
    rows = db.rows("list_project_names", user_id=only_user)
    return [r["project"] for r in rows if not r["is_hint"]], [r["project"] for r in rows if r["is_hint"]]
