"""Unitemised usage: what a session's cost-states total and its calls leave unexplained.

Titles, web searches and side questions leave no transcript line. For a session, per model and counter:

    unitemised = max(0, latest cost-state - inherited - the session's own calls up to that cost-state)

Every doubt is settled towards recording less.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby

from hookmeter.ledger.calls import COUNTERS, DERIVED, Call, counters_of
from hookmeter.ledger.counts import (
    LONG_WRITES,
    NOTHING,
    WRITES,
    Usage,
    add_up,
    by_model,
    fits,
    greatest,
    less,
    of_calls,
    of_state,
)
from hookmeter.ledger.models import parse_model
from hookmeter.ledger.precedence import GUESS
from hookmeter.ledger.sessions import CostState, Counts, Session, fingerprint
from hookmeter.limits import EARLIEST, LATEST

Amounts = Counter[tuple[str, int]]  # by model name and the counter's position


@dataclass
class History:
    session: Session
    calls: Sequence[Call]  # its own, in order of time, none superseded
    cost_states: Sequence[CostState]
    deleted_until: datetime | None = None  # the end of the usage that its user deleted

    def may_book(self, start: datetime) -> bool:
        """Not a total that still holds deleted usage, unless that usage has been sent again."""
        holds_deleted = self.deleted_until and start < self.deleted_until < _begins(self.calls, [])
        return not (holds_deleted or self.session.shares_calls or self.session.opted_out)


@dataclass
class Mark:
    """A cost-state placed among its session's calls."""

    history: History
    state: CostState
    at: datetime
    covers: int  # how many of the calls came before it


def unitemised(family: Iterable[History]) -> Iterator[Call]:
    """The rows for sessions that may be forks of one another. Parents begin first, so they are placed first."""
    marks: list[Mark] = []
    for history in sorted(
        family, key=lambda history: (_begins(history.calls, history.cost_states), history.session.id)
    ):
        calls = history.calls
        # A client that was killed starts again from zero, under a new start time.
        ordered = sorted(history.cost_states, key=lambda state: (state.start, sum(of_state(state)), state.id))
        for start, group in groupby(ordered, key=lambda state: state.start):
            states = list(group)
            calls = _since_start(history, states[0], calls)
            inherited = _inherited(history, states, calls, marks)
            placed = [_place(history, state, calls, inherited or {}) for state in states]
            if inherited is not None and history.may_book(start):
                yield from _book(placed, calls, inherited)
            marks += placed
            calls = calls[placed[-1].covers :]


def _begins(calls: Sequence[Call], states: Sequence[CostState]) -> datetime:
    return calls[0].at if calls else min((state.at for state in states if state.at), default=LATEST)


def _since_start(history: History, first: CostState, calls: Sequence[Call]) -> Sequence[Call]:
    """Without the calls of an earlier run that was killed, if the total has no room for them."""
    if _begins(calls, []) >= first.start:
        return calls
    covered = calls[: _place(history, first, calls, {}).covers]
    earlier = sum(call.at < first.start for call in covered)
    return calls[earlier:] if earlier < len(covered) and not fits(of_calls(covered), of_state(first)) else calls


def _inherited(history: History, states: list[CostState], calls: Sequence[Call], marks: list[Mark]) -> Usage | None:
    """The total that the client began with, or None when it is in doubt."""
    session, first, begins = history.session, states[0], _begins(calls, states)
    related = [mark for mark in marks if mark.state.start == first.start or mark.history is history]
    if not related:  # a fork whose parent has not arrived is in doubt
        return None if session.copied_at and first.start <= session.copied_at else {}
    own = calls[: _place(history, first, calls, {}).covers]
    room = less(of_state(first), of_calls(own))
    certain: list[Mark] = []
    if session.copied_at and first.start <= session.copied_at:
        parents = [mark for mark in related if mark.history.session.id == session.parent]
        earlier = [mark for mark in parents if mark.at < begins]
        # The parent may have run again between the fork's start and its first call.
        fitting = [mark for mark in earlier if mark.at >= session.copied_at and fits(of_state(mark.state), room)]
        certain = (fitting or earlier)[-1:]
        if not certain or _lacks_later_total(certain[0], parents[-1], session.copied_at, room):
            return None
        # A session in between that only compacted left no line to copy.
        related = [mark for mark in related if not _main_thread(mark.history.calls, until=mark.at)]
    # After a compaction a fork may have no copied call to name its parent. Its total still holds the parent's.
    likely = [mark for mark in related if mark.at < begins and fits(of_state(mark.state), room)]
    return greatest(by_model(mark.state) for mark in certain + likely)


def _lacks_later_total(mark: Mark, last: Mark, copied_at: datetime, room: Counts) -> bool:
    """Whether the fork's total may hold calls that it copied from after the parent's last known cost-state.

    If there is no room for them, the parent was killed or still running, and wrote no later total.
    """
    copied = [call for call in mark.history.calls if mark.at < call.at <= copied_at]
    return mark is last and bool(copied) and fits(add_up([of_state(mark.state), of_calls(copied)]), room)


def _place(history: History, state: CostState, calls: Sequence[Call], inherited: Usage) -> Mark:
    """The kit tells what follows a cost-state. A raw piece may not, or may not even tell what came before."""
    if state.next_at and (state.at is None or state.next_at > state.at):
        covers = sum(call.at < state.next_at for call in calls)
    else:
        covers = len(calls)
        room = less(of_state(state), add_up(inherited.values()))
        for position, call in enumerate(calls):
            room = less(room, counters_of(call))
            # The main thread shares its file with the cost-state. Failing a time, the total's size tells.
            if call.on_main_thread and (call.at > state.at if state.at else not fits(NOTHING, room)):
                covers = position
                break
    at = state.at or (calls[covers - 1].at if covers else max(state.start, history.session.copied_at or EARLIEST))
    return Mark(history, state, at, covers)


def _book(marks: list[Mark], calls: Sequence[Call], inherited: Usage) -> Iterator[Call]:
    """Each cost-state books its own increase at its own time, as far as the later ones still bear it out."""
    amounts = [_unexplained(mark.state, calls[: mark.covers], inherited) for mark in marks]
    for position in reversed(range(len(marks) - 1)):
        if not _lacks_a_run(marks[position], marks[position + 1], calls):
            amounts[position] &= amounts[position + 1]
    booked: Amounts = Counter()
    for mark, amount in zip(marks, amounts, strict=True):
        increase, booked = amount - booked, amount | booked
        session = mark.history.session
        nearest = next((call for call in reversed(calls[: mark.covers]) if call.on_main_thread), session)
        model_ids = {parse_model(id).name: id for id in sorted(mark.state.usage)}
        for name in sorted({name for name, _ in increase}):
            counts = [increase[name, counter] for counter in range(len(COUNTERS))]
            counts[LONG_WRITES] = min(counts[LONG_WRITES], counts[WRITES])
            if any(counts):
                yield Call(
                    request_id=f"{DERIVED}unitemised:{fingerprint(session.id, mark.state.id, name)}",
                    kind="unitemised",
                    rank=GUESS,
                    at=mark.at,
                    session=session.id,
                    project=nearest.project,
                    branch=nearest.branch,
                    device=nearest.device,
                    model_id=model_ids[name],
                    **dict(zip(COUNTERS, counts, strict=True)),  # type: ignore[arg-type]
                )


def _lacks_a_run(before: Mark, after: Mark, calls: Sequence[Call]) -> bool:
    """Whether the total grew by less than the conversation did: a run was killed, or went on in another terminal."""
    between = _main_thread(calls[before.covers : after.covers])
    return bool(between) and not fits(add_up([of_state(before.state), of_calls(between)]), of_state(after.state))


def _main_thread(calls: Sequence[Call], until: datetime = LATEST) -> list[Call]:
    return [call for call in calls if call.on_main_thread and call.at <= until]


def _unexplained(state: CostState, calls: Sequence[Call], inherited: Usage) -> Amounts:
    explained = dict(inherited)
    for name, group in groupby(sorted(calls, key=lambda call: call.model), key=lambda call: call.model):
        explained[name] = add_up([explained.get(name, NOTHING), of_calls(group)])
    usage = by_model(state)
    gaps = {name: less(counts, explained.get(name, NOTHING)) for name, counts in usage.items()}
    # A gateway may name one model in two ways. Calls under a name that the total lacks explain the gap that they fill
    # most closely, and in any case the models share only what is left over all of them.
    for stray in sorted(explained.keys() - usage.keys()):
        if fitting := [name for name in sorted(gaps) if fits(explained[stray], gaps[name])]:
            closest = min(fitting, key=lambda name: sum(gaps[name]))
            gaps[closest] = less(gaps[closest], explained[stray])
    amounts: Amounts = Counter()
    for counter, room in enumerate(less(add_up(usage.values()), add_up(explained.values()))):
        for gap, name in sorted((gap[counter], name) for name, gap in gaps.items()):
            if (share := min(gap, room)) > 0:
                amounts[name, counter] = share
                room -= share
    return amounts
