"""What a skill-tracking hook measured. It is never part of the usage totals."""

from datetime import datetime

from hookmeter.ledger.sessions import fingerprint
from hookmeter.store.database import Queries


def add_measurement(
    db: Queries,
    user_id: int,
    skill: str,
    tool: str,
    at: datetime,
    model_id: str | None,
    counts: dict[str, int],
    latency_ms: int | None,
) -> None:
    """`counts` has each counter of SPLIT."""
    id = fingerprint(model_id, counts)
    common = {"user_id": user_id, "skill": skill, "tool": tool, "at": at, "model_id": model_id}
    db.run("add_measurement", **common, **counts, id=id, latency_ms=latency_ms)
