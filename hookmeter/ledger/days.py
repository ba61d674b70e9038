"""What a day's total adds to the finer usage of that day, and what it takes from a session's that spans it."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, timedelta, tzinfo

from msgspec.structs import replace

from hookmeter.ledger.calls import ZERO, Call
from hookmeter.ledger.entries import SPLIT, Entry, row_for

Finer = Mapping[str, Mapping[str, int]]  # `total_tokens` and SPLIT, by model
# How far before its start a session's total may reach. Its sender tells the day of its end, and at best a duration.
SLACK, UNKNOWN_SPAN = timedelta(hours=12), timedelta(days=6)


def rows_for(entry: Entry, zone: tzinfo, finer: Finer | None = None) -> list[Call]:
    """A row for each model, where the report tells them apart. Together they add no more than the day's excess."""
    finer = finer or {}
    known = {name: sum(usage[name] for usage in finer.values()) for name in ("total_tokens", *SPLIT)}
    if not entry.parts:
        return [row] if (row := row_for(entry, zone, known)) else []
    pieces = list(_pieces(entry))
    own = [finer.get(piece.model_names[0], {}) if piece.models else {} for piece in pieces]
    untold = [max(0, p.total_tokens - usage.get("total_tokens", 0)) for p, usage in zip(pieces, own, strict=True)]
    excess = max(0, entry.total_tokens - known["total_tokens"])
    if (claimed := sum(untold)) > excess:
        untold = [tokens * excess // claimed for tokens in untold]
        untold[untold.index(max(untold))] += excess - sum(untold)
    rows = (
        row_for(piece, zone, {**usage, "total_tokens": piece.total_tokens - tokens})
        for piece, usage, tokens in zip(pieces, own, untold, strict=True)
        if tokens or not known["total_tokens"]
    )
    return list(filter(None, rows))


def _pieces(entry: Entry) -> Iterator[Entry]:
    """Each model as an entry of its own, and then what they leave of the day. One with no cost is priced here."""
    parts = entry.parts or []
    for part in parts:
        counters = {counter: getattr(part, counter) for counter in SPLIT}
        own = {"id": entry.part_id(part), "models": [part.model], "total_tokens": sum(counters.values())}
        yield replace(entry, **own, **counters, cost_usd=part.cost_usd, parts=[part])
    rest = {name: max(0, getattr(entry, name) - sum(getattr(part, name) for part in parts)) for name in SPLIT}
    tokens = entry.total_tokens - sum(getattr(part, name) for part in parts for name in SPLIT)
    cost = (entry.cost_usd or ZERO) - sum(part.cost_usd or ZERO for part in parts)
    # Its sender adds costs in binary, which leaves dust.
    cost, is_priced = max(ZERO, round(cost, 9)), all(part.cost_usd for part in parts)
    piece = replace(entry, **rest, total_tokens=max(0, tokens), cost_usd=cost if cost or is_priced else None)
    yield replace(piece, models=[], parts=[replace(parts[0], app=entry.app)])


def covers(day: Entry, burn: Entry) -> bool:
    """Whether a day's total holds a session's. The query `sum_finer_usage` has the same rule."""
    return burn.app in day.other_apps or (burn.source == "anthropic" and day.has_claude)


def told_by_earlier_days(
    burns: Iterable[Entry], days: Mapping[date, Entry], untold: Mapping[date, int], zone: tzinfo
) -> Counter[str]:
    """For each session's total, by id, the tokens that the synced days before its last have already.

    `untold` is each day's total less its finer usage, with the sessions' totals whole on their last days.
    """
    left, told = dict(untold), Counter[str]()
    for burn in sorted(burns, key=lambda burn: (burn.day, burn.id)):
        is_synced = burn.day in days and covers(days[burn.day], burn)
        if is_synced:  # what does not fit into its own day was used before it
            most = min(burn.total_tokens, -left[burn.day])
            first = (burn.started_at - SLACK).astimezone(zone).date() if burn.started_at else burn.day - UNKNOWN_SPAN
        else:
            most, first = burn.total_tokens, burn.started_at.astimezone(zone).date() if burn.started_at else burn.day
        for day in sorted((day for day in days if first <= day < burn.day), reverse=True):
            if covers(days[day], burn) and (taken := min(most - told[burn.id], left[day])) > 0:
                told[burn.id] += taken
                left[day] -= taken
        if is_synced:
            left[burn.day] += told[burn.id]
    return told
