"""A batch: the reports that go into the ledger in one transaction."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from hookmeter.ledger.calls import Call, fold
from hookmeter.ledger.plan import Reading, Route
from hookmeter.ledger.precedence import OTLP, standing
from hookmeter.ledger.sessions import CostState, Event, Session, merge_sessions, note_session, session_of


@dataclass
class Batch:
    calls: list[Call] = field(default_factory=list)
    cost_states: list[CostState] = field(default_factory=list)
    sessions: list[Session] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)
    routes: list[Route] = field(default_factory=list)
    is_resend: bool = False  # an upgrade sent it again by itself, so nobody asked for what was deleted to come back

    def __len__(self) -> int:
        return (
            len(self.calls)
            + len(self.cost_states)
            + len(self.sessions)
            + len(self.events)
            + len(self.readings)
            + len(self.routes)
        )

    def folded(self) -> "Batch":
        """The same with one report of each call, and one of each session that has all that the batch tells of it."""
        calls = fold(self.calls)
        sessions: dict[str, Session] = {}
        for report in (*self._session_reports(), *sharing_sessions(self.calls, calls)):
            sessions[report.id] = merge_sessions(sessions[report.id], report) if report.id in sessions else report
        return replace(self, calls=calls, sessions=list(sessions.values()))

    def _session_reports(self) -> Iterator[Session]:
        yield from self.sessions
        yield from filter(None, map(session_of, self.events))
        yield from (note_session(state.session, needs_settling=True) for state in self.cost_states)
        by_session = defaultdict(list)
        for call in self.calls:
            if call.session:
                by_session[call.session].append(call)
        for id, calls in by_session.items():
            best = min(calls, key=lambda call: standing((call.rank, call.at)))
            times = [call.at for call in calls]
            yield Session(
                id=id,
                rank=best.rank,
                at=best.at,
                project=best.project,
                branch=best.branch,
                device=best.device,
                first_at=min(times),
                last_at=max(times),
                needs_settling=any(call.model_id is None or call.rank == OTLP for call in calls),
            )


def sharing_sessions(reports: Sequence[Call], folded: Sequence[Call]) -> list[Session]:
    """Sessions whose transcripts claim the same call. Older clients' forks do not say whose calls they copied."""
    if len(reports) == len(folded):
        return []
    owners = {id: call.session for call in folded for id in call.ids}
    ids = {
        session
        for report in reports
        if report.session != (owner := owners[report.request_id]) and report.from_transcript
        for session in (report.session, owner)
    }
    return [note_session(id, shares_calls=True) for id in ids if id]
