"""The rows that depend on the rest of their session: OTLP's calls, unitemised usage and the audit."""

from collections import defaultdict
from operator import attrgetter

from msgspec.json import Decoder

from hookmeter.ledger.audit import Booking, audit
from hookmeter.ledger.calls import DERIVED, Call
from hookmeter.ledger.marks import History
from hookmeter.ledger.sessions import CostState, Session
from hookmeter.ledger.settling import settle_calls
from hookmeter.ledger.tallies import tallies
from hookmeter.ledger.unitemised import book
from hookmeter.store.database import Database, as_json
from hookmeter.store.write import entries
from hookmeter.store.write.writer import CALLS, Writer, find_known, writing

COST_STATES = Decoder(list[CostState])
SESSIONS_AT_ONCE = 20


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
    if writer.deleted:  # they go on explaining their cost-states, and hiding their twins
        stored = list({call.request_id: call for call in (*stored, *writer.deleted.calls(states))}.values())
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
            old += before
            new += after
            by_session[id] = after
        counted = [call for call in after if not call.superseded]
        histories.append(History(sessions[id], counted, cost_states, writer.deleted_until))
    bookings: dict[str, list[Booking]] = defaultdict(list)
    for tally in tallies(histories):
        rows = [list(map(writer.prices.priced, some)) for some in book(tally)]
        new += (row for some in rows for row in some)
        bookings[tally.history.session.id].append((tally, rows))
    writer.note("updated", (call.request_id for call in writer.replace(old, new)))
    found = (
        audit(each, by_session[each.session.id], bookings[each.session.id], writer.prices.has_modifier)
        for each in histories
    )
    audits = list(filter(None, found))
    writer.tx.run("save_audits", user_id=writer.user_id, sessions=list(states), audits=as_json(audits))


def settle_repriced(db: Database, user_id: int, models: list[str]) -> None:
    """Audits the sessions that used these models again, a few at a time so that ingest never waits long.

    An upgrade reprices every model, and so also brings what older rules worked out up to date.
    """
    ids = [row["id"] for row in db.rows("list_sessions_to_reprice", user_id=user_id, models=models)]
    for start in range(0, len(ids), SESSIONS_AT_ONCE):
        with writing(db, user_id) as writer:
            sessions = find_known(writer.tx, user_id, (), ids[start : start + SESSIONS_AT_ONCE])[1]
            settle(writer, list(sessions), sessions, set())
            if writer.has_entries and writer.touched:
                entries.settle(writer, sessions=set(sessions))
