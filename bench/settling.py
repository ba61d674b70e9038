"""A row about one very long session, such as a script leaves that calls `claude -p --continue` all day."""

import json
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from itertools import count

from bench.measure import Result, check, medians, timed
from bench.rig import Rig
from bench.server import totals_of

MODEL = "claude-opus-5-5"
START = datetime(2026, 11, 10, tzinfo=UTC)
GROWTH = 4


def one_run(number: int) -> bytes:
    """A call of 1,000 tokens, and a total that also holds a title of 10."""
    at = (START + timedelta(seconds=number)).isoformat()
    message = {"id": f"msg_{number:024}", "model": MODEL, "usage": {"input_tokens": 1000}}
    usage = {MODEL: {"inputTokens": 1010 * number, "costUSD": 0.00404 * number}}
    lines = (
        {"type": "assistant", "timestamp": at, "requestId": f"req_{number}", "message": message},
        {"type": "cost-state", "startTime": int(START.timestamp() * 1000), "modelUsage": usage},
    )
    return b"".join(json.dumps(line | {"sessionId": "script"}).encode() + b"\n" for line in lines)


def settling(rig: Rig) -> Iterator[Result]:
    def session_of(runs: int) -> Callable[[], float]:
        member, numbers = rig.server.new_member(), count(runs + 1)
        member.request("POST", "/api/v1/transcripts", data=b"".join(map(one_run, range(1, runs + 1))))

        def run_again() -> float:
            number = next(numbers)
            seconds, _ = timed(lambda: member.request("POST", "/api/v1/transcripts", data=one_run(number)))
            check("a long session", totals_of(member), {"input_tokens": 1010 * number})
            return seconds

        return run_again

    short = rig.scaled(500)
    ours, theirs = medians(rig.runs, session_of(short * GROWTH), session_of(short))
    work = f"One more call in a session of {short * GROWTH:,} cost-states"
    yield Result(work, ours, f"in one of {short:,}", theirs, "at most", GROWTH * 1.25)
