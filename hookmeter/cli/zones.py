"""This machine's time zone, and times typed in it."""

import os
import re
import warnings
from datetime import datetime, time
from zoneinfo import ZoneInfo

import tzlocal

from hookmeter.ledger.typed import read_moment


def local_zone() -> str | None:
    """Its IANA name, or None where the machine has none, as with TZ set to a rule such as `XYZ-3`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            if re.fullmatch(r"[A-Za-z_]+(/[\w/+-]+)?", name := os.environ.get("TZ", "")):
                ZoneInfo(name)  # the C library takes a name that it does not know for UTC
            zone = ZoneInfo(tzlocal.get_localzone_name() or "")
    except (LookupError, ValueError, OSError):
        return None
    # tzlocal passes over a TZ that is not a name, and gives the system's zone instead.
    now = datetime.now().astimezone()
    return zone.key if now.astimezone(zone).utcoffset() == now.utcoffset() else None


def zone_header() -> dict[str, str]:
    """Tells the server where the user's days begin."""
    return {"X-Hookmeter-Zone": zone} if (zone := local_zone()) else {}


def instant(text: str, ahead: bool = False) -> str:
    """A day or a time as typed, with this machine's offset if it has none. A day stands for its start."""
    edge = read_moment(text, datetime.now().astimezone(), ahead)
    at = edge if isinstance(edge, datetime) else datetime.combine(edge, time())
    try:
        return (at if at.tzinfo else at.astimezone()).isoformat()
    except (ValueError, OverflowError):
        raise ValueError(f"{text!r} is too far from today.") from None


def instant_ahead(text: str) -> str:
    """For something that is still to come: `30d` is in thirty days."""
    return instant(text, ahead=True)
