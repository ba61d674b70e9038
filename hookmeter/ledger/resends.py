"""An upgrade's resend reads its labels off today's machine, where a folder may hold another repository by now."""

from collections.abc import Iterable
from dataclasses import replace as replace_in
from typing import Any

from msgspec.structs import replace

from hookmeter.ledger.batch import Batch
from hookmeter.ledger.calls import Call
from hookmeter.ledger.precedence import OTLP

LABELS = ("project", "device")


def with_stored_labels(batch: Batch, known: Iterable[Call]) -> Batch:
    """Each call keeps its stored device and repository. What else its session reports follows the earliest."""
    stored = {id: call for call in known for id in call.ids}
    of_session: dict[tuple[str | None, str, str], str] = {}  # by session, label and reported name
    of_call: dict[int, dict[str, str]] = {}
    for call in sorted(batch.calls, key=lambda call: call.at):
        if old := next((stored[each] for each in call.ids if each in stored), None):
            of_call[id(call)] = {label: _name(old, call, label) for label in LABELS if getattr(call, label)}
            for label, name in of_call[id(call)].items():
                of_session.setdefault((call.session, label, getattr(call, label)), name)

    def relabelled(report: Any, session: str | None) -> Any:
        names = {label: of_session.get((session, label, getattr(report, label))) for label in LABELS}
        return replace(report, **{label: name for label, name in names.items() if name} | of_call.get(id(report), {}))

    return replace_in(
        batch,
        calls=[relabelled(call, call.session) for call in batch.calls],
        sessions=[relabelled(session, session.id) for session in batch.sessions],
        events=[relabelled(event, event.session) for event in batch.events],
    )


def _name(old: Call, new: Call, label: str) -> str:
    was: str | None = getattr(old, label)
    now: str = getattr(new, label)
    if not was or old.origin(label)[0] >= OTLP:
        return now
    return was if label == "device" or _are_other_repositories(was, now) else now


def _are_other_repositories(a: str, b: str) -> bool:
    """Two remotes that differ in more than their host, which may be an SSH alias. A folder's name has no slash."""
    paths = {name.partition("/")[2].lower() for name in (a, b)}
    return len(paths) == 2 and all(paths)
