"""Renaming and merging projects and devices in what is stored. What comes later is renamed as it arrives."""

import math
import time
from collections import Counter
from collections.abc import Iterator, Mapping

from msgspec.structs import replace

from hookmeter import limits
from hookmeter.ledger.calls import Call
from hookmeter.ledger.projects import fold_case
from hookmeter.ledger.renames import spelling
from hookmeter.store.database import Database, Queries
from hookmeter.store.read import renames
from hookmeter.store.write import entries
from hookmeter.store.write.writer import CALLS, PAGE_SIZE, Writer, writing


class RenameError(ValueError):
    """A rename that cannot be made. `field` is the one at fault."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(message)
        self.field = field


def rename(db: Database, only_user: int | None, dimension: str, old: str, new: str) -> Counter[str]:
    """One user's, or with None the team's. Counts the `calls` and `budgets` renamed, and the `budgets_dropped`.

    Asking again for one that was cut short finishes it.
    """
    old, new = spelling(dimension, old), spelling(dimension, new)
    if old == new:
        raise RenameError("to", f"That is its name already: {new!r}.")
    fold_projects(db, only_user=only_user)
    now = renames.in_force(db, only_user).meant(dimension, old)
    if now == old or old in renames.list_names(db, only_user, dimension):
        if sum(row["user_id"] == only_user for row in renames.list_renames(db, only_user)) >= limits.MAX_RENAMES:
            raise limits.LimitExceeded("MAX_RENAMES", "The number of renames")
        db.run("add_rename", user_id=only_user, dimension=dimension, old=old, new=new)
    elif now != new:
        raise RenameError("from", f"{old!r} is called {now!r} by now: rename that.")
    counts: Counter[str] = Counter()
    for user in db.rows("list_user_ids", user_id=only_user):
        with writing(db, user["id"]) as writer:
            writer.tx.run("note_corrections", user_id=writer.user_id)
            counts += _move(writer, dimension, {old: new})
    if only_user is None and dimension == "project":
        counts.update(db.one("rename_budgets", user_id=None, old=old, new=new))
    return counts


def forget_rename(db: Queries, id: int, only_user: int | None) -> bool:
    """New usage keeps the name that it is reported under. What was renamed stays so."""
    return db.row("delete_rename", id=id, user_id=only_user) is not None


def fold_projects(db: Database, seconds: float = math.inf, only_user: int | None = None) -> None:
    """Makes one project of each remote that an earlier release stored in several letter cases.

    It goes a page at a time, so ingest never waits long. What is left after that many seconds stays marked.
    """
    deadline = time.monotonic() + seconds
    for user in db.rows("list_users_with_unfolded_projects", user_id=only_user):
        for _ in _fold_user(db, user["id"]):
            if time.monotonic() > deadline:
                return


def _fold_user(db: Database, user_id: int) -> Iterator[None]:
    stored = sorted(filter(None, (row["project"] for row in db.rows("list_stored_projects", user_id=user_id))))
    names, after = {name: fold_case(name) for name in stored if fold_case(name) != name}, ""
    while names:
        with writing(db, user_id) as writer:
            calls = _move_page(writer, "project", names, after)
        if len(calls) < PAGE_SIZE:
            break
        after = calls[-1].request_id
        yield
    with writing(db, user_id) as writer:
        if names:
            _move(writer, "project", names)  # with the rows that took a stored name between two pages
        for old, new in names.items():
            writer.tx.run("rename_budgets", user_id=None, old=old, new=new)
        writer.tx.run("finish_folding_projects", user_id=user_id)
    yield


def _move(writer: Writer, dimension: str, names: Mapping[str, str]) -> Counter[str]:
    tx, after = writer.tx, ""
    counts: Counter[str] = Counter()
    while calls := _move_page(writer, dimension, names, after):
        counts["calls"] += sum(call.kind in ("call", "side_call") and not call.superseded for call in calls)
        after = calls[-1].request_id
        writer.announce()
        writer.touched.clear()
    for old, new in names.items():
        change = {"user_id": writer.user_id, "old": old, "new": new}
        if dimension == "project":
            tx.run("rename_hints", **change)
            counts.update(tx.one("rename_budgets", **change))
        else:
            tx.run("finish_renaming_device", **change, first_seen_at=tx.value("rename_device", **change))
        tx.run("rename_label", **change, dimension=dimension)
    if writer.has_entries:
        entries.settle(writer, hinted=True)  # a hint that fitted both of two merged projects now fits one
    writer.note("corrected", ["rename"])
    return counts


def _move_page(writer: Writer, dimension: str, names: Mapping[str, str], after: str) -> list[Call]:
    wanted = {"dimension": dimension, "names": list(names), "after": after, "size": PAGE_SIZE}
    calls = CALLS.decode(writer.tx.value("page_named_calls", user_id=writer.user_id, **wanted))
    writer.replace(calls, [replace(call, **{dimension: names[getattr(call, dimension)]}) for call in calls])
    return calls
