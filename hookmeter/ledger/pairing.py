"""Older clients' OTLP events have no request id, and their lines no final output count. Each needs the other."""

from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterator, Sequence

from msgspec.structs import replace

from hookmeter.ledger.calls import NO_REQUEST_ID, Call
from hookmeter.ledger.workings import FALLBACK, NONE, own_output


def is_anonymous(call: Call) -> bool:
    return call.request_id.startswith(NO_REQUEST_ID) and call.status == "completed"


def pair(calls: Sequence[Call]) -> list[tuple[Call, Call]]:
    """Lines and their events, of one session's calls in order of time. Each is in one pair at most."""
    events = list(filter(is_anonymous, calls))
    lines = [call for call in calls if call.from_transcript] if events else []
    pairs = list(_pair_by(lines, events, lambda call: (call.model, _prompt(call))))
    taken = {call.request_id for both in pairs for call in both}
    lines, events = ([call for call in side if call.request_id not in taken] for side in (lines, events))
    # A gateway may have its own name for the model, on either side.
    return pairs + [both for both in _pair_by(lines, events, _prompt) if not all(map(_is_claude, both))]


def with_output_of(line: Call, event: Call | None) -> Call:
    """The line keeps its own count too, since a later report may pair it differently."""
    own = own_output(line)
    output = max(own, event.output_tokens) if event and line.basis != FALLBACK else own
    if output == line.output_tokens:
        return line
    workings = replace(line.workings or NONE, own_output=own if own < output else None)
    return replace(line, output_tokens=output, workings=None if workings == NONE else workings)


def _pair_by(lines: list[Call], events: list[Call], key: Callable[[Call], Hashable]) -> Iterator[tuple[Call, Call]]:
    alike: dict[Hashable, tuple[deque[Call], deque[Call]]] = defaultdict(lambda: (deque(), deque()))
    for side, calls in enumerate((lines, events)):
        for call in calls:
            alike[key(call)][side].append(call)
    for ours, theirs in alike.values():
        while ours and theirs:
            # Where one side has more, it gives up those that are furthest in time from the other's.
            more, fewer = (ours, theirs) if len(ours) > len(theirs) else (theirs, ours)
            if len(more) > len(fewer) and abs(more[1].at - fewer[0].at) <= abs(more[0].at - fewer[0].at):
                more.popleft()
            else:
                yield ours.popleft(), theirs.popleft()


def _prompt(call: Call) -> tuple[int, int, int]:
    return call.input_tokens, call.cache_write_tokens, call.cache_read_tokens


def _is_claude(call: Call) -> bool:
    return call.model.startswith("claude-")
