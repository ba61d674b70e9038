"""Cost-states placed among their session's calls."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property

from hookmeter.ledger.calls import Call
from hookmeter.ledger.counts import NOTHING, Usage, by_model, fits, has_room, less, of_state, plus, with_call
from hookmeter.ledger.sessions import CostState, Counts, Session
from hookmeter.ledger.timeline import Timeline
from hookmeter.limits import EARLIEST, LATEST


@dataclass
class History:
    session: Session
    calls: Sequence[Call]  # its own, in order of time, none superseded
    cost_states: Sequence[CostState]
    deleted_until: datetime | None = None  # the end of the usage that its user deleted

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.calls)

    def begins(self, start: int, states: Sequence[CostState]) -> datetime:
        """The time of the call at that position or, with none left, of the first of these cost-states."""
        if start < len(self.calls):
            return self.calls[start].at
        return min((state.at for state in states if state.at), default=LATEST)

    def may_book(self, start: datetime) -> bool:
        """Not a total that still holds deleted usage, unless that usage has been sent again."""
        holds_deleted = self.deleted_until and start < self.deleted_until < self.begins(0, [])
        return not (holds_deleted or self.session.shares_calls or self.session.opted_out)


@dataclass(eq=False)
class Mark:
    """A cost-state placed among its session's calls."""

    history: History
    state: CostState
    at: datetime
    covers: int  # how many of the session's calls came before it

    @cached_property
    def total(self) -> Counts:
        return of_state(self.state)

    @cached_property
    def usage(self) -> Usage:
        return by_model(self.state)


@dataclass
class Tally:
    """A session's cost-states that share a start time: one running total, which resumes carry on."""

    history: History
    marks: list[Mark]  # smallest first
    first: int  # the position of its first call
    inherited: Usage = field(default_factory=dict)
    ancestors: list[Mark] = field(default_factory=list)  # the totals that it may have inherited
    strays: list[Call] = field(default_factory=list)  # its calls from before `first`, by a clock that was set back

    def __post_init__(self) -> None:
        self._given = self.inherited

    def adopt(self, passed_over: Sequence[Call]) -> None:
        """A call that a later total has room for is part of it, whatever its time."""
        last = self.marks[-1]
        for call in reversed(passed_over) if len(self.marks) > 1 else ():
            if has_room(last.usage, with_call(self.explained(last.covers), call)):
                self.strays.append(call)
                self._given = with_call(self._given, call)

    def explained(self, covers: int) -> Usage:
        """What it inherited, and its calls up to that position."""
        explained = dict(self._given)
        for name, counts in self.history.timeline.by_model(self.first, covers).items():
            explained[name] = plus(explained.get(name, NOTHING), counts)
        return explained

    def has_room(self, mark: Mark, covers: int | None = None) -> bool:
        return has_room(mark.usage, self.explained(mark.covers if covers is None else covers))

    def lacks_a_run(self, before: Mark, after: Mark) -> bool:
        """Whether the total grew by less than the conversation did: a run was killed, or went on in another terminal.

        If it has room for every call all the same, a clock that was set back may have put one on the wrong side.
        """
        between = self.history.timeline.main.between(before.covers, after.covers)
        return any(between) and not fits(plus(before.total, between), after.total) and not self.has_room(after)


def place(history: History, states: Sequence[CostState], first: int, inherited: Counts = NOTHING) -> Iterator[Mark]:
    """The kit tells what follows a cost-state. A raw piece may not, or may not even tell what came before."""
    timeline, clock = history.timeline, EARLIEST
    for state in states:
        clock = max(clock, state.at or EARLIEST)  # a larger total is later, whatever the machine's clock said
        if state.next_at and state.next_at > clock:
            covers = max(first, timeline.before(state.next_at))
        elif state.at:  # the main thread shares its file with the cost-state
            covers = timeline.next_main(max(first, timeline.until(clock)))
        else:  # failing a time, the total's size tells
            covers = timeline.next_main(timeline.filling(first, less(of_state(state), inherited)))
        idle = max(state.start, history.session.copied_at or EARLIEST)
        yield Mark(history, state, state.at or (history.calls[covers - 1].at if covers > first else idle), covers)
