"""Unitemised usage: what a session's cost-states total and its calls leave unexplained.

Titles, web searches and side questions leave no transcript line. For a session, per model and counter:

    unitemised = max(0, latest cost-state - inherited - the session's own calls up to that cost-state)

Every doubt is settled towards recording less.
"""

from collections import Counter
from collections.abc import Iterable, Iterator

from hookmeter.ledger.calls import COUNTERS, DERIVED, Call
from hookmeter.ledger.counts import LONG_WRITES, NOTHING, WRITES, add_up, fits, less, positive
from hookmeter.ledger.marks import History, Mark, Tally
from hookmeter.ledger.models import parse_model
from hookmeter.ledger.precedence import GUESS
from hookmeter.ledger.sessions import fingerprint
from hookmeter.ledger.tallies import tallies

Amounts = Counter[tuple[str, int]]  # by model name and the counter's position


def unitemised(family: Iterable[History]) -> Iterator[Call]:
    """The rows for sessions that may be forks of one another."""
    return (row for tally in tallies(family) for rows in book(tally) for row in rows)


def book(tally: Tally) -> Iterator[list[Call]]:
    """Each cost-state's rows: it books its own increase at its own time, as far as the later ones still bear it out."""
    marks = tally.marks
    amounts = [_unexplained(tally, mark) for mark in marks]
    for position in reversed(range(len(marks) - 1)):
        if not tally.lacks_a_run(marks[position], marks[position + 1]):
            amounts[position] &= amounts[position + 1]
    booked: Amounts = Counter()
    for mark, amount in zip(marks, amounts, strict=True):
        increase = amount - booked
        for name, _ in list(increase):  # a 1-hour share waits for the total that books its writes
            increase[name, LONG_WRITES] = min(increase[name, LONG_WRITES], increase[name, WRITES])
        booked += increase
        yield list(_rows(tally, mark, increase)) if increase else []


def _rows(tally: Tally, mark: Mark, increase: Amounts) -> Iterator[Call]:
    session = tally.history.session
    nearest = tally.history.timeline.last_main(tally.first, mark.covers) or session
    model_ids = {parse_model(id).name: id for id in sorted(mark.state.usage)}
    for name in sorted({name for name, _ in increase}):
        counts = [increase[name, counter] for counter in range(len(COUNTERS))]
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


def _unexplained(tally: Tally, mark: Mark) -> Amounts:
    explained = tally.explained(mark.covers)
    gaps = {name: less(mark.usage.get(name, NOTHING), explained.get(name, NOTHING)) for name in mark.usage | explained}
    left = add_up(gaps.values())
    # A gateway may name one model in two ways, and a fallback is tallied under either of its two. Calls that their own
    # name has no room for explain the gap that they fill most closely, and the models share only what is left in all.
    for stray in sorted(name for name, gap in gaps.items() if not fits(NOTHING, gap)):
        excess = positive(less(NOTHING, gaps[stray]))
        if fitting := [name for name in sorted(mark.usage) if fits(excess, gaps[name])]:
            closest = min(fitting, key=lambda name: sum(gaps[name]))
            gaps[closest] = less(gaps[closest], excess)
    # A total with room for the attempts that were declined may be from a client that tallies them.
    declined = positive(tally.history.timeline.untallied.between(tally.first, mark.covers))
    if any(declined) and fits(declined, positive(left)):
        left = less(left, declined)
    amounts: Amounts = Counter()
    for counter, room in enumerate(left):
        for gap, name in sorted((gap[counter], name) for name, gap in gaps.items()) if room > 0 else ():
            if (share := min(gap, room)) > 0:
                amounts[name, counter] = share
                room -= share
    return amounts
