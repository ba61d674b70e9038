"""Arithmetic on the counters of calls and cost-states."""

from collections.abc import Iterable
from operator import add, le, sub

from hookmeter.ledger.calls import COUNTERS, Call, counters_of
from hookmeter.ledger.models import parse_model
from hookmeter.ledger.sessions import CostState, Counts

NOTHING: Counts = (0,) * len(COUNTERS)
WRITES, LONG_WRITES = COUNTERS.index("cache_write_tokens"), COUNTERS.index("cache_write_1h_tokens")
Usage = dict[str, Counts]  # by normalised model name


def add_up(counts: Iterable[Counts]) -> Counts:
    return tuple(map(sum, zip(NOTHING, *counts, strict=True)))


def plus(a: Counts, b: Counts) -> Counts:
    return tuple(map(add, a, b))


def less(whole: Counts, part: Counts) -> Counts:
    return tuple(map(sub, whole, part))


def fits(part: Counts, room: Counts) -> bool:
    """Leaves out the split of cache writes, which not every client reports."""
    return all(map(le, part[:LONG_WRITES], room))


def positive(counts: Counts) -> Counts:
    return tuple(map(max, counts, NOTHING))


def prompt_size(counts: Counts) -> int:
    input_tokens, _, cache_write, cache_read = counts[:LONG_WRITES]
    return input_tokens + cache_write + cache_read


def tallied(call: Call) -> Counts:
    """What the client's cost-state holds of the call."""
    return (call.workings and call.workings.tallied) or counters_of(call)


def of_calls(calls: Iterable[Call]) -> Counts:
    return add_up(map(counters_of, calls))


def of_state(state: CostState) -> Counts:
    return add_up(state.usage.values())


def by_model(state: CostState) -> Usage:
    usage: Usage = {}
    for id, counts in state.usage.items():
        name = parse_model(id).name
        usage[name] = add_up([usage.get(name, NOTHING), counts])
    return usage


def has_room(total: Usage, parts: Usage) -> bool:
    """A name that the total lacks may be a gateway's for any of its models."""
    by_name = all(fits(counts, total[name]) for name, counts in parts.items() if name in total)
    return by_name and fits(add_up(parts.values()), add_up(total.values()))


def with_call(usage: Usage, call: Call) -> Usage:
    return usage | {call.model: plus(usage.get(call.model, NOTHING), tallied(call))}


def greatest(usages: Iterable[Usage]) -> Usage:
    """For each model and counter."""
    most: Usage = {}
    for usage in usages:
        for name, counts in usage.items():
            most[name] = tuple(map(max, most.get(name, NOTHING), counts))
    return most
