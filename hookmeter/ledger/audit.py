"""A session's cost against the client's own figure. Only what both must have counted is compared."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from itertools import pairwise

import msgspec

from hookmeter.ledger.calls import ZERO, Call, counters_of
from hookmeter.ledger.counts import LONG_WRITES, NOTHING, add_up, less, of_calls, plus, tallied
from hookmeter.ledger.marks import History, Mark, Tally
from hookmeter.ledger.models import parse_model
from hookmeter.ledger.sessions import Counts
from hookmeter.ledger.workings import FALLBACK

SLACK_SHARE = Decimal("0.01")
SLACK_USD = Decimal("0.01")

# What each reason means, for people.
REASONS = {
    "price": "the price here is not the client's",
    "own_price": "an admin set this model's price",
    "unpriced": "the model has no price here",
    "modifier": "fast mode, a region or a long prompt is priced differently",
    "fallback": "another model answered after a refusal",
    "missing_calls": "some calls have not arrived here",
    "extra_calls": "the client did not count some calls",
}

Booking = tuple[Tally, list[list[Call]]]  # with the priced unitemised rows of each of its cost-states


class Audit(msgspec.Struct, kw_only=True):
    """The fields are the columns of the table `audits`, where each is described."""

    session: str
    first_at: datetime
    last_at: datetime
    cost_usd: Decimal
    client_cost_usd: Decimal
    client_version: str | None
    model: str | None = None
    reason: str | None = None


@dataclass
class _Sides:
    ours: list[Call] = field(default_factory=list)
    theirs: dict[str, Decimal] = field(default_factory=lambda: defaultdict(Decimal))  # by model name
    lacking: Counts = NOTHING  # the client's tokens less ours, where its total tells
    agreeing: set[str] = field(default_factory=set)  # models of which some event agrees, so their price is right
    times: list[datetime] = field(default_factory=list)


def differs(ours: Decimal, theirs: Decimal) -> bool:
    return abs(ours - theirs) > max(SLACK_USD, theirs * SLACK_SHARE)


def audit(
    history: History, calls: Sequence[Call], bookings: Sequence[Booking], has_modifier: Callable[[Call], bool]
) -> Audit | None:
    """`calls` are all of the session's, superseded or not. None where the client stated no cost."""
    sides = _Sides()
    for tally, rows in bookings:
        _add_tally(sides, tally, rows)
    if not any(state.costs == {} for state in history.cost_states):  # a guessed price is in its events too
        _add_events(sides, calls)
    if not sides.times:
        return None
    result = Audit(
        session=history.session.id,
        first_at=min(sides.times),
        last_at=max(sides.times),
        cost_usd=sum((call.cost_usd for call in sides.ours), ZERO),
        client_cost_usd=sum(sides.theirs.values(), ZERO),
        client_version=next((call.client_version for call in reversed(calls) if call.client_version), None),
    )
    if differs(result.cost_usd, result.client_cost_usd):
        is_low = result.cost_usd < result.client_cost_usd
        result.model = _furthest_off(sides, is_low)
        result.reason = _reason(sides, result.model, is_low, has_modifier)
    return result


def _add_tally(sides: _Sides, tally: Tally, rows: list[list[Call]]) -> None:
    # A killed run is in no total, so nothing after it compares.
    whole = next((n for n, pair in enumerate(pairwise(tally.marks), 1) if tally.lacks_a_run(*pair)), len(tally.marks))
    stated = [n for n in range(whole) if tally.marks[n].state.costs]
    parent = next((mark for mark in tally.ancestors if mark.usage == tally.inherited), None)
    if not stated or (tally.ancestors and not (parent and parent.state.costs)):
        return
    last = next((n for n in reversed(stated) if tally.has_room(tally.marks[n])), stated[-1])
    mark = tally.marks[last]
    if (covers := _covers(tally, mark)) is None:
        return
    calls = [*tally.strays, *tally.history.calls[tally.first : covers]]
    booked = [row for some in rows[: last + 1] for row in some]
    sides.ours += calls + booked
    sides.times += [mark.at, *(call.at for call in calls)]
    for sign, source in ((1, mark), (-1, parent)):
        for model_id, cost in ((source and source.state.costs) or {}).items():
            sides.theirs[parse_model(model_id).name] += sign * cost
    counted = add_up([*tally.inherited.values(), *map(tallied, calls), *map(counters_of, booked)])
    sides.lacking = plus(sides.lacking, less(mark.total, counted))


def _covers(tally: Tally, mark: Mark) -> int | None:
    """Where the total's calls end. None if it has no room for them, and some may well be another total's."""
    history, covers = tally.history, mark.covers
    # A resumed run's OTLP events arrive before the lines that show it to be resumed.
    while covers > tally.first and history.calls[covers - 1].at > mark.at and not tally.has_room(mark, covers):
        covers -= 1
    is_shared = len(tally.marks) < len(history.cost_states) or history.begins(tally.first, []) < mark.state.start
    return None if is_shared and not tally.has_room(mark, covers) else covers


def _add_events(sides: _Sides, calls: Sequence[Call]) -> None:
    """The calls that no total covers, where OTLP gave their cost. That includes their advisors'."""
    compared = {call.request_id for call in sides.ours}
    parts = defaultdict(list)
    for call in calls:
        parts[call.request_id.partition("#")[0]].append(call)
    for call in calls:
        # A search's event has its fee but not the number of searches, which only a cost-state tells.
        if call.client_cost_usd is None or call.request_id in compared or call.purpose == "web_search_tool":
            continue
        if call.superseded and compared:
            continue  # its twin may have been compared
        ours = parts.get(call.request_id) or [call]
        sides.ours += ours
        sides.theirs[call.model] += call.client_cost_usd
        sides.times.append(call.at)
        if abs(sum(part.cost_usd for part in ours) - call.client_cost_usd) < call.client_cost_usd * SLACK_SHARE:
            sides.agreeing.add(call.model)


def _furthest_off(sides: _Sides, is_low: bool) -> str | None:
    if unpriced := sorted(call.model for call in sides.ours if call.unpriced_tokens and is_low):
        return unpriced[0]
    gaps = defaultdict(Decimal, {name: -cost for name, cost in sides.theirs.items() if name})
    is_split = bool(gaps)  # a client may state its total alone, and then the costliest model is the likeliest
    for call in sides.ours:
        gaps[call.model] += call.cost_usd
    return (min if is_low and is_split else max)(sorted(gaps), key=gaps.__getitem__, default=None)


def _reason(sides: _Sides, model: str | None, is_low: bool, has_modifier: Callable[[Call], bool]) -> str:
    calls = [call for call in sides.ours if call.model == model]
    if is_low and any(call.unpriced_tokens for call in calls):
        return "unpriced"
    if any(call.basis == FALLBACK for call in sides.ours):
        return "fallback"
    counted = of_calls(sides.ours)
    for lacking, count in zip(sides.lacking[:LONG_WRITES], counted, strict=False):
        if (lacking if is_low else -lacking) > count * SLACK_SHARE:
            return "missing_calls" if is_low else "extra_calls"
    if any(map(has_modifier, calls)):
        return "modifier"
    return "missing_calls" if is_low and model in sides.agreeing else "price"
