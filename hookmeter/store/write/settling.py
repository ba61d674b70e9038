"""The rows that depend on the rest of their session: OTLP's calls and unitemised usage."""

from collections import defaultdict
from operator import attrgetter

from msgspec.json import Decoder

from hookmeter.ledger.calls import DERIVED, Call
from hookmeter.ledger.sessions import CostState, Session
from hookmeter.ledger.settling import settle_calls
from hookmeter.ledger.unitemised import History, unitemised
from hookmeter.store.database import as_json
from hookmeter.store.write.writer import CALLS, Writer, find_known

COST_STATES = Decoder(list[CostState])


def add_cost_states(writer: Writer, states: list[CostState]) -> set[str]:
    """The sessions to settle. A repeat counts too: what is stored may have been worked out by older rules."""
    writer.tx.run("add_cost_states", user_id=writer.user_id, states=as_json(states))
    return {state.session for state in states}


def settle(writer: Writer, ids: list[str], sessions: dict[str, Session], fresh: set[str]) -> None:
    """Works out again the rows that depend on the rest of their session, or of its forks.

    A session in `fresh` is new with this batch, so its calls are all at hand.
    """
    family = writer.tx.rows("find_family", user_id=writer.user_id, sessions=ids)
    states = {row["id"]: COST_STATES.decode(row["cost_states"]) for row in family}
    if relatives := states.keys() - sessions.keys():
        sessions = sessions | find_known(writer.tx, writer.user_id, (), relatives)[1]
    stored = CALLS.decode(
        writer.tx.value("list_session_calls", user_id=writer.user_id, sessions=list(states.keys() - fresh))
    )
    stored += (call for call in writer.touched if call.session in fresh)
    by_session = defaultdict(list)
    for call in sorted(stored, key=attrgetter("at", "request_id")):
        if not call.request_id.startswith(DERIVED):
            by_session[call.session].append(call)
    old = [call for call in stored if call.kind == "unitemised"]
    new: list[Call] = []
    histories = []
    for id, cost_states in states.items():
        before = by_session[id]
        after = list(settle_calls(sessions[id], before))
        if after != before:
            after = list(map(writer.prices.priced, after))
            old, new = old + before, new + after
        counted = [call for call in after if not call.superseded]
        histories.append(History(sessions[id], counted, cost_states, writer.deleted_until))
    writer.note("updated", (call.request_id for call in writer.replace(old, [*new, *unitemised(histories)])))
