"""What a subscription's limits stood at."""

from datetime import datetime

import msgspec

from hookmeter.ledger.calls import CLAUDE_CODE


class Reading(msgspec.Struct, kw_only=True):
    window: str  # five_hour or seven_day
    used_percentage: float
    resets_at: datetime
    at: datetime
    app: str = CLAUDE_CODE
    session: str | None = None
    device: str | None = None
