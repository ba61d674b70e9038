"""What is remembered of deleted usage, and how it is recognised when it is reported again."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta

import msgspec
from msgspec.structs import replace

from hookmeter.ledger.calls import DERIVED, NO_REQUEST_ID, Call
from hookmeter.ledger.precedence import GUESS
from hookmeter.ledger.sessions import Event, Session
from hookmeter.limits import LATEST

TRAIL = timedelta(minutes=5)  # a title or a side question may follow the last line of a transcript
NAMES = ("project", "branch", "device", "skill", "mcp_server", "tools", "token_id")


class Span(msgspec.Struct, kw_only=True):
    """A row of the table `deleted_spans`."""

    session: str
    since: datetime
    until: datetime
    unexplained_tokens: int
    is_empty: bool = False  # the session has no usage now

    def holds(self, at: datetime) -> bool:
        return self.since <= at < self.until

    def covers(self, call: Call) -> bool:
        """Whether a row with ids that were never seen still tells of what was deleted."""
        if call.request_id.startswith(DERIVED):
            return self.holds(call.at) or (self.is_empty and call.kind == "unitemised")
        if call.only_from_otlp and call.kind == "side_call" and self.is_empty:
            return self.since <= call.at < self.until + TRAIL
        return self.holds(call.at) and (call.only_from_otlp or 0 < call.total_tokens <= self.unexplained_tokens)

    def covers_event(self, event: Event) -> bool:
        return self.holds(event.at) or (self.is_empty and event.type == "session.end")


def event_key(id: str) -> str:
    """An event's place among the deleted ids, where no call's id can be."""
    return f"{DERIVED}event:{id}"


def request_of(call: Call) -> str:
    """A pass that is billed apart, such as an advisor's, has its request's id and a number. OTLP tells of no passes."""
    return re.sub("#[0-9]+$", "", call.request_id) if "#" in call.request_id else call.request_id


def nameless(call: Call) -> Call:
    return replace(call, **dict.fromkeys(NAMES), hook_log=call.hook_log and "{}")


def bare(session: Session) -> Session:
    """Without its names and its times, a session is in no list. Its forks still need the rest."""
    gone = ("origins", "project", "branch", "device", "first_at", "last_at", "started_at", "ended_at", "end_reason")
    return replace(session, rank=GUESS, at=LATEST, **dict.fromkeys(gone))


def twins(calls: Iterable[Call], deleted: Iterable[Call]) -> Iterator[Call]:
    """The calls that repeat a deleted one, where OTLP and the other road have no id in common."""
    gone = [call for call in deleted if not call.request_id.startswith(DERIVED)]
    lead: Counter[tuple[object, ...]] = Counter()  # how many more OTLP reported than the other roads
    for call in gone:
        lead[_prompt(call)] += 1 if call.only_from_otlp else -1
    unlinkable = {_prompt(call) for call in gone if _lacks_request_id(call)}
    for call in calls:
        prompt, side = _prompt(call), 1 if call.only_from_otlp else -1
        if call.total_tokens and lead[prompt] * side < 0 and (_lacks_request_id(call) or prompt in unlinkable):
            lead[prompt] += side
            yield call


def _prompt(call: Call) -> tuple[object, ...]:
    return call.session, call.input_tokens, call.cache_write_tokens, call.cache_read_tokens


def _lacks_request_id(call: Call) -> bool:
    return not call.has_request_id or call.request_id.startswith(NO_REQUEST_ID)
