"""Why a call cost what it did. Each token has one cause, found by comparing the call with the one before it.

A thread is a session's main conversation or one subagent. A call's prompt is its input, cache writes and cache reads.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from hookmeter.ledger.calls import CLAUDE_CODE, DERIVED, ZERO, Call

PAUSE, SWITCH, CHANGE = REBUILDS = ("rebuilt_after_pause", "rebuilt_after_model_switch", "rebuilt_other")
TITLES = {
    "output": "Output",
    "start_up": "Start-up context",
    "history": "History read again",
    "new_input": "New input",
    PAUSE: "Cache rebuilt after a pause",
    SWITCH: "Cache rebuilt after a model switch",
    CHANGE: "Cache rebuilt after a change",
    "other": "Side calls and the rest",
}
CAUSES = tuple(TITLES)
SHORT_CACHE, LONG_CACHE = timedelta(minutes=5), timedelta(hours=1)
SMALLEST_LOSS = 1024  # tokens: less than this is not cached at all
LONG_PROMPT = 100_000


class Step(NamedTuple):
    """A call in its thread."""

    call: Call
    start_up: int  # the prompt of the thread's first call
    cache_life: timedelta
    growth: int | None = None  # of the prompt since the call before; None for the first
    lost: int = 0  # tokens that were cached, and had to be sent again
    lost_to: str = CHANGE
    switched: bool = False
    compacted: bool = False


class Share(NamedTuple):
    """What one cause has of a call. Notable are a rebuild, a session's start, and the history of a long prompt."""

    cause: str
    tokens: int
    cost: Decimal
    avoidable: Decimal = ZERO
    is_notable: bool = False


def prompt_of(call: Call) -> int:
    return call.input_tokens + call.cache_write_tokens + call.cache_read_tokens


def thread_of(call: Call) -> str:
    """Empty for the main conversation."""
    return call.agent_id or call.agent or ""


def follow(
    calls: Sequence[Call], compactions: Iterable[tuple[datetime, str]], forked_at: Step | None = None
) -> list[Step]:
    """The steps of a session's calls, given in order of time. Each compaction comes with its thread."""
    cuts = defaultdict(list)
    for at, thread in sorted(
        [*compactions, *((call.at, thread_of(call)) for call in calls if call.purpose == "compact")]
    ):
        cuts[thread].append(at)
    latest = {"": forked_at} if forked_at else {}
    steps = []
    for call in filter(_is_in_a_thread, calls):
        thread = thread_of(call)
        latest[thread] = step = _step(call, latest.get(thread), cuts[thread])
        steps.append(step)
    return steps


def _is_in_a_thread(call: Call) -> bool:
    """An advisor, or a model that declined to answer, has a prompt and a cache of its own."""
    is_turn = (
        call.kind == "call" and call.purpose not in ("advisor", "attempt") and not call.request_id.startswith(DERIVED)
    )
    return is_turn and not call.superseded and call.total_tokens > 0


def _step(call: Call, before: Step | None, cuts: Sequence[datetime]) -> Step:
    prompt = prompt_of(call)
    life = LONG_CACHE if call.cache_write_1h_tokens else before.cache_life if before else SHORT_CACHE
    if before is None:
        return Step(call, prompt, life)
    last, was = before.call, prompt_of(before.call)
    compacted = bisect_right(cuts, call.at) > bisect_right(cuts, last.at)
    switched = call.model != last.model
    lost = min(last.cache_write_tokens + last.cache_read_tokens, prompt) - call.cache_read_tokens
    if compacted or prompt * 10 < was * 9 or lost < SMALLEST_LOSS:
        lost = 0
    lost_to = SWITCH if switched else PAUSE if call.at - last.at > life else CHANGE
    return Step(call, before.start_up, life, prompt - was, lost, lost_to, switched, compacted)


def shares(step: Step, read_rate: Decimal) -> Iterator[Share]:
    """What these leave of the call, such as a search fee or a stated cost, is `other`."""
    call = step.call
    if call.cost_is_stated:
        return
    yield Share("output", call.output_tokens, call.output_cost_usd)
    fresh, fresh_cost = call.input_tokens + call.cache_write_tokens, call.input_cost_usd + call.cache_write_cost_usd
    reads, read_cost = call.cache_read_tokens, call.cache_read_cost_usd
    if step.growth is None:
        yield Share("start_up", fresh + reads, fresh_cost + read_cost, is_notable=not thread_of(call))
        return
    kept = min(reads, step.start_up)
    kept_cost = _part(read_cost, kept, reads)
    yield Share("start_up", kept, kept_cost)
    yield Share("history", reads - kept, read_cost - kept_cost, is_notable=fresh + reads > LONG_PROMPT)
    if lost := step.lost:
        written = min(lost, call.cache_write_tokens)
        cost = _part(call.cache_write_cost_usd, written, call.cache_write_tokens)
        cost += _part(call.input_cost_usd, lost - written, call.input_tokens)
        yield Share(step.lost_to, lost, cost, max(cost - lost * read_rate, ZERO), is_notable=True)
        fresh, fresh_cost = fresh - lost, fresh_cost - cost
    # Other makers cache unasked, and do not say what they kept: input beyond the prompt's growth may be old or new.
    new = fresh if call.app == CLAUDE_CODE else min(fresh, max(step.growth, 0))
    yield Share("new_input", new, _part(fresh_cost, new, fresh))


def _part(cost: Decimal, tokens: int, of: int) -> Decimal:
    return cost if tokens == of else round(cost * tokens / of, 15)
