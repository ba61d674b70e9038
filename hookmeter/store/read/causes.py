"""A selection's cost by cause: from the stored sums where they serve, and else from the calls."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

from msgspec.structs import asdict

from hookmeter.ledger.advice import Finding, advise
from hookmeter.ledger.calls import ZERO
from hookmeter.ledger.causes import CAUSES
from hookmeter.store.database import Database, Queries, Row
from hookmeter.store.read import reports
from hookmeter.store.read.reports import TOKEN_COSTS, Selection
from hookmeter.store.threads import LABELS, read_steps, sum_steps
from hookmeter.store.write.prices import price_book

NOTHING: Row = dict.fromkeys(("total_tokens", "notable", "notable_tokens"), 0) | dict.fromkeys(
    ("cost_usd", "avoidable_usd", "notable_usd"), ZERO
)
IN_A_THREAD = {"kind": "call", "verification": ""}
SESSIONS_AT_ONCE = 50
MOST_CALLS = 100_000  # that one report works out by itself, as after an upgrade or a large import
# Without a session, a call cannot be compared with the one before it.
WITHOUT_A_SESSION = {"output": "output", "cache_read": "history", "cache_write": "new_input", "input": "new_input"}


@dataclass(frozen=True)
class Causes:
    rows: list[Row]  # one for each cause; they add up to the totals
    totals: Row
    pending_sessions: int  # not worked out yet, and so under `other`

    @property
    def advice(self) -> list[Finding]:
        return advise(self.rows)


def causes(db: Database, selection: Selection) -> Causes:
    with db.transaction() as tx:
        tx.run("read_one_snapshot")
        totals = reports.total(tx, selection)
        parts, pending = _parts(tx, selection)
        parts += _without_a_session(tx, selection)
    sums = defaultdict(NOTHING.copy, _add_up(parts, "cause"))
    rest = {name: totals[name] - sum(row[name] for row in sums.values()) for name in ("total_tokens", "cost_usd")}
    sums["other",] = NOTHING | rest
    return Causes([_tidy(sums[cause,]) | {"cause": cause} for cause in CAUSES], totals, pending)


def top_sessions(db: Database, selection: Selection, cause: str, limit: int) -> list[Row]:
    """Those that have most of the cause, each with its `user`."""
    with db.transaction() as tx:
        tx.run("read_one_snapshot")
        rows = _other_by_session(tx, selection) if cause == "other" else _parts(tx, selection, True, cause)[0]
        sums = [
            _tidy(row) | {"user_id": user_id, "session": session}
            for (user_id, session), row in _add_up(rows, "user_id", "session").items()
            if row["cost_usd"] > 0 or row["total_tokens"] > 0
        ]
        top = sorted(sums, key=lambda row: (-row["cost_usd"], -row["total_tokens"], row["session"]))[:limit]
        usernames = reports.find_usernames(tx, [row["user_id"] for row in top])
    return [row | {"user": usernames[row["user_id"]]} for row in top]


def _parts(
    db: Queries, selection: Selection, by_session: bool = False, cause: str | None = None
) -> tuple[list[Row], int]:
    """Sums to add up, of one cause or of all, and the number of sessions left out."""
    if not _may_have_threads(selection):
        return [], 0
    keys = [(row["user_id"], row["session"]) for row in db.rows("list_unsummed_sessions", **selection.parameters)]
    named = {"users": [user for user, _ in keys], "sessions": [id for _, id in keys]}
    parts = db.rows("sum_causes", **selection.parameters, **named, by_session=by_session, cause=cause)
    prices, calls = price_book(db) if keys else None, 0
    while prices and keys and calls < MOST_CALLS:
        some, keys = keys[:SESSIONS_AT_ONCE], keys[SESSIONS_AT_ONCE:]
        for key, steps in read_steps(db, some).items():
            calls += len(steps)
            within = (step for step in steps if selection.since <= step.call.at < selection.until)
            rows = map(asdict, sum_steps(key, within, prices))
            parts += (row for row in rows if (not cause or row["cause"] == cause) and _matches(row, selection))
    return parts, len(keys)


def _may_have_threads(selection: Selection) -> bool:
    return all(selection.filters.get(name, value) == value for name, value in IN_A_THREAD.items())


def _matches(row: Row, selection: Selection) -> bool:
    wanted = ((row[name], value) for name, value in selection.filters.items() if name in LABELS)
    return all(label == value if isinstance(value, str) else label in value for label, value in wanted)


def _without_a_session(db: Queries, selection: Selection) -> Iterator[Row]:
    if _may_have_threads(selection) and not selection.filters.get("session"):
        calls = replace(selection, filters={**selection.filters, **IN_A_THREAD, "session": ""})
        for row in reports.usage(db, calls, ["model"]):
            if any(row[name] for name in TOKEN_COSTS) or not row["cost_usd"]:  # else its cost is stated
                for kind, cause in WITHOUT_A_SESSION.items():
                    yield {"cause": cause, "total_tokens": row[f"{kind}_tokens"], "cost_usd": row[f"{kind}_cost_usd"]}


def _other_by_session(db: Queries, selection: Selection) -> Iterator[Row]:
    for row in _parts(db, selection, by_session=True)[0]:
        yield {name: row[name] for name in ("user_id", "session")} | {n: -row[n] for n in ("total_tokens", "cost_usd")}
    yield from db.rows("sum_sessions", **selection.parameters, grain=selection.grain("session"))


def _add_up(rows: Iterable[Row], *by: str) -> dict[tuple[Any, ...], Row]:
    sums: dict[tuple[Any, ...], Row] = defaultdict(NOTHING.copy)
    for row in rows:
        group = sums[tuple(row[name] for name in by)]
        for name in NOTHING:
            group[name] += row.get(name) or 0
    return sums


def _tidy(row: Row) -> Row:
    """Without the zeros that the arithmetic leaves after the last digit."""
    return {
        name: Decimal(f"{value.normalize():f}") if isinstance(value, Decimal) else value for name, value in row.items()
    }
