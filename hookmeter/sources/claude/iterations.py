"""`usage.iterations`: the passes, advisors, compactions and declined attempts that make up one reply."""

from collections.abc import Iterator, Sequence

from msgspec import Raw, Struct
from msgspec.json import Decoder
from msgspec.structs import replace

from hookmeter.ledger.calls import COUNTERS, Call, counters_of
from hookmeter.ledger.counts import LONG_WRITES, NOTHING
from hookmeter.ledger.precedence import DECLARED
from hookmeter.ledger.sessions import Counts
from hookmeter.ledger.workings import FALLBACK, ITERATED, Workings
from hookmeter.limits import KB, MAX_ITERATIONS, LimitExceeded
from hookmeter.sources.claude.usage import Iteration, Tokens
from hookmeter.sources.decoding import ABSENT, BadLine, decode, label

# `message` iterations are already in the top-level counters; these are billed on top.
BILLED_ITERATIONS = {"advisor_message": ("advisor", "call"), "compaction": ("compact", "side_call")}
ATTEMPTS = ("message", "fallback_message")
ITERATION_BYTES = KB  # a real one takes a third of this
TOO_MANY = str(LimitExceeded("MAX_ITERATIONS", "The length of usage.iterations"))


class _Holder(Struct):
    """Leads from a message or an attachment to its iterations, and builds none of them."""

    came: "_Holder | None" = None
    usage: "_Holder | None" = None
    iterations: Raw = ABSENT


_HOLDER = Decoder[_Holder | None](_Holder | None)


def check_size(text: Raw, where: str) -> Raw:
    """Refuses a list that is surely too long before it is decoded, which takes many times its size."""
    if len(text) > MAX_ITERATIONS * ITERATION_BYTES and (holder := decode(_HOLDER, text, where)):
        usage = (holder.came or holder).usage
        if usage and len(usage.iterations) > MAX_ITERATIONS * ITERATION_BYTES:
            raise BadLine(TOO_MANY)
    return text


def count(tokens: Tokens[int]) -> Counts:
    """Every counter but the searches, which an iteration does not have."""
    split = tokens.cache_creation
    short, long = (split.ephemeral_5m_input_tokens or 0, split.ephemeral_1h_input_tokens or 0) if split else (0, 0)
    cache_write = max(tokens.cache_creation_input_tokens or 0, short + long)
    return tokens.input_tokens or 0, tokens.output_tokens or 0, cache_write, tokens.cache_read_input_tokens or 0, long


def itemise(call: Call, iterations: Sequence[Iteration[int] | None]) -> Iterator[Call]:
    """The reply's own call, given with its top-level counters, then one for each iteration that is billed apart."""
    if len(iterations) > MAX_ITERATIONS:
        raise BadLine(TOO_MANY)
    entries = [(position, entry) for position, entry in enumerate(iterations) if entry]
    answer = next((entry for _, entry in reversed(entries) if _is_answer(entry)), None)
    if answer:
        origins = (call.origins or {}) | {"model_id": (DECLARED, call.at)}
        workings = Workings(tallied=counters_of(call))
        model_id = label(answer.model) or call.model_id
        counts = dict(zip(COUNTERS, (*count(answer), call.web_searches), strict=True))
        yield replace(call, model_id=model_id, origins=origins, basis=FALLBACK, workings=workings, **counts)
    else:
        passes = [entry for _, entry in entries if entry.type == "message"]
        summed = Workings(passes=tuple((*count(entry), 0) for entry in passes)) if len(passes) > 1 else None
        # The top-level split of cache writes may be the first pass's alone.
        long_writes = min(sum(count(entry)[LONG_WRITES] for entry in passes), call.cache_write_tokens)
        long_writes = max(long_writes, call.cache_write_1h_tokens)
        yield replace(call, basis=ITERATED, workings=summed, cache_write_1h_tokens=long_writes)
    for position, entry in entries:
        if entry.type in BILLED_ITERATIONS:
            yield _apart(call, position, entry, *BILLED_ITERATIONS[entry.type])
        elif answer and entry is not answer and entry.type in ATTEMPTS and entry.output_tokens:
            # Some refusals are billed though they wrote nothing, but the transcript does not say which.
            yield replace(_apart(call, position, entry, "attempt", "call"), workings=Workings(tallied=NOTHING))


def _is_answer(entry: Iteration[int]) -> bool:
    input_tokens, _, cache_write, cache_read, _ = count(entry)
    return entry.type == "fallback_message" and bool(input_tokens or cache_write or cache_read)  # not a zeroed copy


def _apart(call: Call, position: int, entry: Iteration[int], purpose: str, kind: str) -> Call:
    return replace(
        call,
        request_id=f"{call.request_id}#{position}",
        message_id=call.message_id and f"{call.message_id}#{position}",
        model_id=label(entry.model) or call.model_id,
        speed=call.speed if entry.model in (None, call.model_id) else None,
        purpose=purpose,
        kind=kind,
        tools=None,
        **dict(zip(COUNTERS, (*count(entry), 0), strict=True)),
    )
