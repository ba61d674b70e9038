"""Whose counters a call keeps when its reports disagree, and what it remembers so that their order does not matter.

Input, cache writes and cache reads come together from the best report: a gateway's first line guesses the whole prompt
as input, so maxima would count it twice. Output, the 1-hour share and searches keep their maximum.
"""

from operator import attrgetter
from typing import TYPE_CHECKING, Any

import msgspec

from hookmeter.ledger.precedence import DIALECT

if TYPE_CHECKING:
    from hookmeter.ledger.calls import Call

Counts = tuple[int, ...]  # in the order of calls.COUNTERS

# A call's `basis` is stored: higher is better. Another protocol's report has none, nor has a row that 1.0.0 stored,
# whose counters are maxima. Those stand with PLAIN, but lose a tie.
PARTIAL = 0  # from another protocol, with no cache counts: its sender may not know of them
PLAIN = 1
ITERATED = 2  # the usage lists its iterations, as only a finished reply does
FALLBACK = 3  # one model declined and another answered: all other reports mix the two


class Workings(msgspec.Struct, frozen=True, omit_defaults=True, gc=False):
    passes: tuple[Counts, ...] = ()  # where the counters sum several passes of the model, each with its own prompt
    tallied: Counts | None = None  # what the client adds to its cost-state, where that is not what is billed
    prompt_output: int | None = None  # the output in the report that gave the prompt, if less than the call's
    own_output: int | None = None  # the output without the OTLP event that it is paired with, if less
    long_writes: int | None = None  # the largest 1-hour share reported, if more than the cache writes


NONE = Workings()
_all_but_output = attrgetter(
    "input_tokens", "cache_write_tokens", "cache_read_tokens", "cache_write_1h_tokens", "web_searches"
)


def own_output(call: "Call") -> int:
    own = (call.workings or NONE).own_output
    return call.output_tokens if own is None else own


def merge_counters(a: "Call", b: "Call") -> dict[str, Any]:
    """The counters, basis and workings of two reports as one."""
    if a.basis and b.basis and not (a.workings or b.workings) and _all_but_output(a) == _all_but_output(b):
        # The usual case, and much quicker: a later line of the same reply.
        later, earlier = (a, b) if (a.basis, a.output_tokens) > (b.basis, b.output_tokens) else (b, a)
        if later.output_tokens >= earlier.output_tokens:
            return {"output_tokens": later.output_tokens, "basis": later.basis}
    best = max(a, b, key=_merit)
    sides = [side for side in (a, b) if best.basis != FALLBACK or side.basis == FALLBACK]
    output, own = max(side.output_tokens for side in sides), max(map(own_output, sides))
    long_writes = max((side.workings or NONE).long_writes or side.cache_write_1h_tokens for side in sides)
    workings = msgspec.structs.replace(
        best.workings or NONE,
        prompt_output=_prompt_output(best) if _prompt_output(best) < own else None,
        own_output=own if own < output else None,
        long_writes=long_writes if long_writes > best.cache_write_tokens else None,
    )
    return {
        "input_tokens": best.input_tokens,
        "output_tokens": output,
        "cache_write_tokens": best.cache_write_tokens,
        "cache_read_tokens": best.cache_read_tokens,
        "cache_write_1h_tokens": min(long_writes, best.cache_write_tokens),
        "web_searches": max(a.web_searches, b.web_searches),
        # Once the call has a better rank, that no longer tells where its prompt came from.
        "basis": PARTIAL if _level(best) == PARTIAL and min(a.rank, b.rank) < DIALECT else best.basis,
        "workings": None if workings == NONE else workings,
    }


def _merit(call: "Call") -> tuple[Any, ...]:
    cached, workings = call.cache_write_tokens + call.cache_read_tokens, call.workings or NONE
    return (
        bool(call.input_tokens or cached),
        _level(call),
        _prompt_output(call),
        bool(call.basis),
        cached,
        call.input_tokens,
        call.cache_write_tokens,
        workings.passes,
        workings.tallied or (),
    )


def _level(call: "Call") -> int:
    if call.basis is not None:
        return call.basis
    return PARTIAL if call.rank >= DIALECT and not (call.cache_write_tokens or call.cache_read_tokens) else PLAIN


def _prompt_output(call: "Call") -> int:
    stated = (call.workings or NONE).prompt_output
    return own_output(call) if stated is None else stated
