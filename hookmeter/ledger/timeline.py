"""A session's calls in order of time, with running sums: a session may have thousands of cost-states to place."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime

from hookmeter.ledger.calls import Call, counters_of
from hookmeter.ledger.counts import NOTHING, Usage, add_up, fits, less, plus, tallied
from hookmeter.ledger.sessions import Counts


class Sums:
    """Of some of the calls. Every range is of positions among all of them, and leaves out its end."""

    def __init__(self) -> None:
        self.positions: list[int] = []
        self._totals = [NOTHING]

    def add(self, position: int, counts: Counts) -> None:
        self.positions.append(position)
        self._totals.append(plus(self._totals[-1], counts))

    def between(self, start: int, end: int) -> Counts:
        first = bisect_left(self.positions, start)
        return less(self._totals[bisect_left(self.positions, end, first)], self._totals[first])


class Timeline:
    """The sums are of what the client tallies for each call."""

    def __init__(self, calls: Sequence[Call]) -> None:
        self.calls = calls
        self.main = Sums()
        self.untallied = Sums()  # what fallbacks were billed beyond that
        self._models: dict[str, Sums] = defaultdict(Sums)
        self._times = [call.at for call in calls]
        for position, call in enumerate(calls):
            counts = tallied(call)
            self._models[call.model].add(position, counts)
            if call.on_main_thread:
                self.main.add(position, counts)
            if call.workings and call.workings.tallied:
                self.untallied.add(position, less(counters_of(call), counts))

    def by_model(self, start: int, end: int) -> Usage:
        return {name: counts for name, sums in self._models.items() if any(counts := sums.between(start, end))}

    def total(self, start: int, end: int) -> Counts:
        return add_up(self.by_model(start, end).values())

    def before(self, at: datetime) -> int:
        """How many calls are earlier."""
        return bisect_left(self._times, at)

    def until(self, at: datetime) -> int:
        return bisect_right(self._times, at)

    def filling(self, start: int, room: Counts) -> int:
        """The position of the first call from `start` on for which there is no more room."""
        ends = range(start + 1, len(self.calls) + 1)
        return start + bisect_left(ends, True, key=lambda end: not fits(self.total(start, end), room))

    def next_main(self, start: int) -> int:
        """The position of the main thread's first call from `start` on, or else the end."""
        index = bisect_left(self.main.positions, start)
        return self.main.positions[index] if index < len(self.main.positions) else len(self.calls)

    def last_main(self, start: int, end: int) -> Call | None:
        index = bisect_left(self.main.positions, end) - 1
        return self.calls[self.main.positions[index]] if index >= 0 and self.main.positions[index] >= start else None
