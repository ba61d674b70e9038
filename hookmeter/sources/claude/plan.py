"""The lines that tell of a subscription: the status line's readings, refusals at a limit, and what paid for calls."""

import re
from datetime import UTC, datetime
from typing import Annotated

from msgspec import Meta, Struct
from msgspec.json import Decoder

from hookmeter.ledger.batch import Batch
from hookmeter.ledger.plan import FIVE_HOUR, SEVEN_DAY, Reading, Route
from hookmeter.limits import EARLIEST, LATEST
from hookmeter.sources.claude.format import QUOTA_LIMITS, ROUTE, Line
from hookmeter.sources.decoding import BadLine, decode, instant

PLAN_TYPES = ("plan-reading", "api-request-route")
WINDOW_NAME = re.compile(f"({FIVE_HOUR}|{SEVEN_DAY})[a-z0-9_]{{0,40}}")


class Share(Struct):
    used_percentage: Annotated[float, Meta(ge=0, le=1000)]  # extra usage may take it past 100
    resets_at: float


class ReadingLine(Struct):
    """The kit's line. Its times are in epoch seconds, as the status line's input has them."""

    at: float
    five_hour: Share | None = None
    seven_day: Share | None = None


READING_LINE = Decoder(ReadingLine)


def read_plan_line(batch: Batch, line: Line, text: bytes, clock: datetime | None, device: str | None) -> None:
    """Adds a line of one of PLAN_TYPES to the batch. `clock` is the latest time before it in its session's file."""
    if line.type == "plan-reading":
        batch.readings += _read_readings(line, decode(READING_LINE, text), device)
    elif line.session_id and (credential := decode(ROUTE, text).credential):
        at = instant(line.timestamp) if line.timestamp else clock
        batch.routes.append(Route(session=line.session_id, is_login=credential == "login", at=at))


def read_hit(line: Line, device: str | None) -> list[Reading]:
    """The limit at which the call of an assistant line was refused, if it was. Other 429s have no quotaLimits."""
    limits = decode(QUOTA_LIMITS, line.quota_limits, "quotaLimits")
    if not limits or limits.status != "rejected" or not limits.resets_at:
        return []
    if not WINDOW_NAME.fullmatch(window := limits.rate_limit_type or ""):
        return []
    if line.timestamp is None:
        raise BadLine("timestamp is missing.")
    return [
        Reading(
            window=window,
            used_percentage=100,
            resets_at=_from_epoch(limits.resets_at, "quotaLimits.resetsAt"),
            at=instant(line.timestamp),
            session=line.session_id,
            device=device,
            is_hit=True,
        )
    ]


def _read_readings(line: Line, body: ReadingLine, device: str | None) -> list[Reading]:
    return [
        Reading(
            window=window,
            used_percentage=share.used_percentage,
            resets_at=_from_epoch(share.resets_at, f"{window}.resets_at"),
            at=_from_epoch(body.at, "at"),
            session=line.session_id,
            device=device,
        )
        for window, share in ((FIVE_HOUR, body.five_hour), (SEVEN_DAY, body.seven_day))
        if share
    ]


def _from_epoch(seconds: float, field: str) -> datetime:
    if not EARLIEST.timestamp() <= seconds < LATEST.timestamp():
        raise BadLine(f"{field} is not a time in epoch seconds from {EARLIEST.year} to {LATEST.year}.")
    return datetime.fromtimestamp(seconds, UTC)
