"""What each running total of a family of sessions began with: which of the calls, and which total of a parent."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from itertools import groupby

from hookmeter.ledger.counts import LONG_WRITES, NOTHING, Usage, add_up, fits, greatest, less, of_state, plus
from hookmeter.ledger.marks import History, Mark, Tally, place
from hookmeter.ledger.sessions import CostState, Counts, Session


def tallies(family: Iterable[History]) -> Iterator[Tally]:
    """Those that are not in doubt, of sessions that may be forks of one another. Parents begin first, so go first."""
    histories = sorted(family, key=lambda history: (history.begins(0, history.cost_states), history.session.id))
    sessions = {history.session.id: history.session for history in histories}
    by_start: dict[datetime, list[Mark]] = defaultdict(list)
    for history in histories:
        marks: list[Mark] = []
        # A client that was killed starts again from zero, under a new start time.
        ordered = sorted(history.cost_states, key=lambda state: (state.start, sum(of_state(state)), state.id))
        for start, group in groupby(ordered, key=lambda state: state.start):
            states, left = list(group), marks[-1].covers if marks else 0
            first = _since_start(history, states[0], left)
            ancestors = _ancestors(history, states, first, [*marks, *by_start[start]], sessions)
            inherited = greatest(mark.usage for mark in ancestors or ())
            marks = list(place(history, states, first, add_up(inherited.values())))
            by_start[start] += marks
            if ancestors is not None and history.may_book(start):
                tally = Tally(history, marks, first, inherited, ancestors)
                tally.adopt(history.calls[left:first])
                yield tally


def _since_start(history: History, state: CostState, first: int) -> int:
    """Passes over the calls of an earlier run that was killed, if the total has no room for them."""
    earlier = history.timeline.before(state.start)
    if earlier <= first:
        return first
    [mark] = place(history, [state], first)
    is_crowded = not fits(history.timeline.total(first, mark.covers), mark.total)
    return earlier if earlier < mark.covers and is_crowded else first


def _ancestors(
    history: History, states: list[CostState], first: int, related: list[Mark], sessions: Mapping[str, Session]
) -> list[Mark] | None:
    """The totals that the client may have begun with, or None when that is in doubt."""
    session, begins = history.session, history.begins(first, states)
    copied_at = session.copied_at if session.copied_at and states[0].start <= session.copied_at else None
    if not related:  # a fork whose parent has not arrived is in doubt
        return None if copied_at else []
    [own] = place(history, states[:1], first)
    room = less(own.total, history.timeline.total(first, own.covers))
    # After a compaction a fork may have no copied call to name its parent. Its total still holds the parent's.
    likely = [mark for mark in related if mark.at < begins and fits(mark.total, room)]
    if not copied_at:
        return likely
    parents = [mark for mark in related if mark.history.session.id == session.parent]
    earlier = [mark for mark in parents if mark.at < begins]
    # The parent may have run again between the fork's start and its first call.
    fitting = [mark for mark in earlier if mark.at >= copied_at and fits(mark.total, room)]
    named = (fitting or earlier)[-1:]
    if not named or _lacks_later_total(named[0], parents[-1], copied_at, room):
        return None
    # A session in between left no line to copy if it only compacted, or if the fork was cut back to before its own.
    rooms = _room_by_model(own, first)
    between = [
        mark
        for mark in likely
        if not mark.history.timeline.last_main(0, mark.history.timeline.until(mark.at))
        or (_copied_the_same(mark.history.session, session, copied_at, sessions) and _fits_by_model(mark, rooms))
    ]
    return _most_exact(named + between, rooms or {})


def _lacks_later_total(mark: Mark, last: Mark, copied_at: datetime, room: Counts) -> bool:
    """Whether the fork's total may hold calls that it copied from after the parent's last known cost-state.

    If there is no room for them, the parent was killed or still running, and wrote no later total.
    """
    timeline = mark.history.timeline
    start, end = timeline.until(mark.at), timeline.until(copied_at)
    return mark is last and start < end and fits(plus(mark.total, timeline.total(start, end)), room)


def _copied_the_same(other: Session, fork: Session, copied_at: datetime, sessions: Mapping[str, Session]) -> bool:
    """Whether the other session holds a copy of the fork's last copied line."""
    for _ in sessions:  # made-up parents may form a loop
        if other.id in (fork.id, fork.parent) or not other.copied_at or other.copied_at < copied_at:
            return False
        if other.parent == fork.parent or not (parent := sessions.get(other.parent or "")):
            return True
        other = parent
    return False


def _room_by_model(mark: Mark, first: int) -> Usage | None:
    """What the session's own calls leave of its total. None where the two may name a call's model differently."""
    timeline = mark.history.timeline
    own = timeline.by_model(first, mark.covers)
    rooms = {name: less(mark.usage.get(name, NOTHING), own.get(name, NOTHING)) for name in mark.usage | own}
    return rooms if not timeline.untallied.positions and all(fits(NOTHING, room) for room in rooms.values()) else None


def _fits_by_model(mark: Mark, rooms: Usage | None) -> bool:
    return rooms is None or all(fits(counts, rooms.get(name, NOTHING)) for name, counts in mark.usage.items())


def _most_exact(marks: list[Mark], rooms: Usage) -> list[Mark]:
    """A model's counters do not match by chance."""
    matches = [
        sum(counts[:LONG_WRITES] == rooms.get(name, ())[:LONG_WRITES] for name, counts in mark.usage.items())
        for mark in marks
    ]
    most = max(matches)
    return [mark for mark, count in zip(marks, matches, strict=True) if count == most]
