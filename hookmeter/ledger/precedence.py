"""Which report wins when two disagree: the better rank, then the earlier time, then the smaller value.

Each field is decided alone and remembers where its value came from, so the result is the same in any order.
"""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import msgspec

# Ranks are stored: lower is better. A transcript's line ranks by how well it knows its project: as below if by the git
# remote, one lower if by a folder (perhaps since the repository is gone), and two lower if it came raw.
# A line from a redactor newer than 1.0.0 adds NEWER to that, and stands just ahead of the same line from the older one.
NEWER = 3
DECLARED = 0  # said outright: a `requestSessionId`, or a session's start
MAIN = 10  # a line of a session's own conversation
SIDECHAIN = 20  # a subagent's line, which may replay its parent's
NESTED = 30  # a subagent's line inside a `progress` line
COPY = 40  # a line that a fork copied
OTLP = 50
DIALECT = 60
PENDING = 70  # a dialect's report of a call still under way
GUESS = 90  # filled in from the rest of the session

Origin = tuple[int, datetime]

_STANDINGS = {line + by + NEWER: line + by - 0.5 for line in (MAIN, SIDECHAIN, NESTED, COPY) for by in (0, 1)}


def is_newer(rank: int) -> bool:
    return rank in _STANDINGS


def standing(origin: Origin) -> tuple[float, datetime]:
    """What origins are compared by: less is better."""
    rank, at = origin
    return _STANDINGS.get(rank, rank), at


class Ranked(msgspec.Struct, kw_only=True, omit_defaults=True, gc=False):
    """Something known from reports. None in a field means unknown; an empty string means known to be absent."""

    rank: int
    at: datetime
    origins: dict[str, Origin] | None = None  # of the fields that did not come from the report at (rank, at)

    def origin(self, field: str) -> Origin:
        return (self.origins and self.origins.get(field)) or (self.rank, self.at)


def choose(a: Ranked, b: Ranked, fields: Sequence[str]) -> dict[str, Any]:
    """The winning value of each field, with the `rank`, `at` and `origins` of the result."""
    best = min((a.rank, a.at), (b.rank, b.at), key=standing)
    chosen: dict[str, Any] = {}
    origins = {}
    for field in fields:
        claims = [(side.origin(field), value) for side in (a, b) if (value := getattr(side, field)) is not None]
        if claims:
            origin, chosen[field] = min(claims, key=lambda claim: (standing(claim[0]), claim[1]))
            if origin != best:
                origins[field] = origin
    return chosen | {"rank": best[0], "at": best[1], "origins": origins or None}
