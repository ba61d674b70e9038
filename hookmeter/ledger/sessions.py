"""What is known of a session besides its calls: its span, its cost-states and its events."""

import hashlib
from datetime import datetime
from decimal import Decimal
from typing import Any

import msgspec
from msgspec.structs import replace

from hookmeter.ledger.precedence import DECLARED, GUESS, MAIN, NEWER, Ranked, choose
from hookmeter.ledger.workings import Counts as Counts
from hookmeter.limits import LATEST

GIT_ACTIONS = ("commit", "checkout", "merge", "push")


class Session(Ranked, kw_only=True):
    """The fields are the columns of the table `sessions`, where each is described."""

    id: str
    project: str | None = None
    branch: str | None = None
    device: str | None = None
    first_at: datetime | None = None
    last_at: datetime | None = None
    started_at: datetime | None = None
    ended_at: datetime | None = None
    end_reason: str | None = None
    copied_at: datetime | None = None
    parent: str | None = None
    opted_out: bool = False
    shares_calls: bool = False
    needs_settling: bool = False


class CostState(msgspec.Struct, kw_only=True):
    """The client's running total for a session, per model. `at` and `next_at` bracket its place in the file."""

    session: str
    id: str
    start: datetime
    usage: dict[str, Counts]
    at: datetime | None = None
    next_at: datetime | None = None
    lines_added: int | None = None
    lines_removed: int | None = None
    costs: dict[str, Decimal] | None = None


class Event(msgspec.Struct, kw_only=True):
    """Something that happened and cost nothing: `session.start`, `session.end`, `git.commit` and the like."""

    id: str
    type: str
    at: datetime
    session: str | None = None
    project: str | None = None
    branch: str | None = None
    device: str | None = None
    data: dict[str, Any] = {}


def fingerprint(*parts: Any) -> str:
    """An id for something that has none: the same content gives the same id."""
    return hashlib.blake2b(msgspec.json.encode(parts, order="deterministic"), digest_size=12).hexdigest()


def note_session(id: str, **facts: Any) -> Session:
    """A report that says nothing of the session's labels."""
    return Session(id=id, rank=GUESS, at=LATEST, **facts)


def session_of(event: Event) -> Session | None:
    """What a start or an end tells of its session."""
    if not event.session or event.type not in ("session.start", "session.end"):
        return None
    starts = event.type == "session.start"
    return Session(
        id=event.session,
        rank=DECLARED if starts else GUESS,
        at=event.at,
        project=event.project,
        branch=event.branch,
        device=event.device,
        first_at=event.at,
        last_at=event.at,
        started_at=event.at if starts else None,
        ended_at=None if starts else event.at,
        end_reason=None if starts else event.data.get("reason") or "",
    )


def _choose_labels(a: Session, b: Session) -> dict[str, Any]:
    """A start is never sent again, so a line that names its remote as today's redactors do goes before even that."""
    chosen = choose(a, b, ("project", "branch", "device"))
    claims = [(side.origin("project"), side.project) for side in (a, b) if side.project]
    if named := [claim for claim in claims if claim[0][0] == MAIN + NEWER]:
        origin, chosen["project"] = min(named)
        origins = (chosen["origins"] or {}) | {"project": origin}
        best = (chosen["rank"], chosen["at"])
        chosen["origins"] = {field: each for field, each in origins.items() if each != best} or None
    return chosen


def merge_sessions(a: Session, b: Session) -> Session:
    """Two reports of one session as one, the same in any order."""
    ended_at, end_reason = max(((s.ended_at, s.end_reason) for s in (a, b) if s.ended_at), default=(None, None))
    copied_at, parent = max(((s.copied_at, s.parent) for s in (a, b) if s.copied_at), default=(None, None))
    return replace(
        a,
        **_choose_labels(a, b),
        first_at=min(filter(None, (a.first_at, b.first_at)), default=None),
        last_at=max(filter(None, (a.last_at, b.last_at)), default=None),
        started_at=max(filter(None, (a.started_at, b.started_at)), default=None),
        ended_at=ended_at,
        end_reason=end_reason,
        copied_at=copied_at,
        parent=parent,
        opted_out=a.opted_out or b.opted_out,
        shares_calls=a.shares_calls or b.shares_calls,
        needs_settling=a.needs_settling or b.needs_settling,
    )
