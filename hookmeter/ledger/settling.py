"""What a session's calls tell of one another: where OTLP's calls belong, and whether they count."""

from collections import Counter
from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from hookmeter.ledger.calls import Call
from hookmeter.ledger.pairing import is_anonymous, pair, with_output_of
from hookmeter.ledger.precedence import GUESS, OTLP, Ranked
from hookmeter.ledger.sessions import Session


def settle_calls(session: Session, calls: Sequence[Call]) -> Iterator[Call]:
    """The session's calls, given in order of time, as they should stand."""
    others = [call for call in calls if call.from_transcript or (call.total_tokens and not call.only_from_otlp)]
    # Behind some gateways a call has only a message id, which OTLP lacks: nothing can link the two reports.
    unlinkable = any(call.from_transcript and not call.has_request_id for call in others)
    # So it is with a hook log whose transcript line has not come. But that tells of one call, and hides at most one.
    has_anonymous = any(map(is_anonymous, calls))
    logs = [call for call in others if not call.from_transcript and (has_anonymous or not call.has_request_id)]
    logged = Counter(map(_likeness, logs))
    pairs = pair(calls) if has_anonymous else []
    events = {line.request_id: event for line, event in pairs}
    paired = {event.request_id for _, event in pairs}
    nearest = next((call for call in calls if call.on_main_thread), None)
    for call in calls:
        if call.on_main_thread and call.model_id:
            nearest = call
        if call.only_from_otlp:
            if session.opted_out:
                continue
            # An older client's fork may hold the line of an event that has no id, and so cannot be followed there.
            may_repeat = (call.request_id in paired or session.shares_calls) if is_anonymous(call) else unlinkable
            call = replace(call, superseded=call.status == "completed" and (may_repeat or _take_twin(logged, call)))
        elif call.workings or call.request_id in events:
            call = with_output_of(call, events.get(call.request_id))
        if call.rank == OTLP:
            call = _guess(call, nearest or session, "project", "branch")
        elif call.model_id is None or (call.origins and call.origin("model_id")[0] == GUESS):
            # A compaction record cut off from the line that names its model.
            call = _guess(call, nearest, "model_id")
        yield call


def _likeness(call: Call, by_cache: bool = True) -> tuple[int, ...]:
    """The cache's counters tell calls apart best, but not every sender gives them."""
    if by_cache and (call.cache_write_tokens or call.cache_read_tokens):
        return call.input_tokens, call.cache_write_tokens, call.cache_read_tokens
    return call.input_tokens, call.output_tokens


def _take_twin(logged: Counter[tuple[int, ...]], call: Call) -> bool:
    for likeness in (_likeness(call), _likeness(call, by_cache=False)):
        if logged[likeness]:
            logged[likeness] -= 1
            return True
    return False


def _guess(call: Call, source: Ranked | None, *fields: str) -> Call:
    values = {field: getattr(source, field, None) for field in fields}
    origins = {field: origin for field, origin in (call.origins or {}).items() if field not in fields}
    origins |= {field: (GUESS, call.at) for field, value in values.items() if value is not None}
    return replace(call, **values, origins=origins or None)
