"""What a subscription's limits stood at, and what paid for a session."""

import re
from datetime import datetime, timedelta

import msgspec

from hookmeter.ledger.calls import CLAUDE_CODE

FIVE_HOUR, SEVEN_DAY = "five_hour", "seven_day"


class Reading(msgspec.Struct, kw_only=True):
    window: str  # five_hour, seven_day, one model's such as seven_day_opus, or any other length as 1440_minutes
    used_percentage: float
    resets_at: datetime
    at: datetime
    app: str = CLAUDE_CODE
    session: str | None = None
    device: str | None = None
    is_hit: bool = False  # a call was refused at this limit
    first_at: datetime | None = None  # of a stored one: a figure that is repeated is kept once, and `at` is the last


class Route(msgspec.Struct, kw_only=True):
    """From about this time on, a session's calls went on a login's plan, or were paid for by the token."""

    session: str
    is_login: bool
    at: datetime | None = None


def length_of(window: str) -> timedelta:
    if minutes := re.fullmatch(r"([1-9][0-9]{0,5})_minutes", window):
        return timedelta(minutes=int(minutes[1]))
    return timedelta(hours=5) if window.startswith(FIVE_HOUR) else timedelta(days=7)
