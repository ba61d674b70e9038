"""What each device's kit says of itself, and which devices need a look."""

import re
from datetime import UTC, datetime, timedelta

from hookmeter import __version__
from hookmeter.store import accounts
from hookmeter.store.database import Queries, Row
from hookmeter.store.read import renames

QUIET_AFTER = timedelta(days=7)
# By how `uname -s` begins.
SYSTEMS = {"Darwin": "macOS", "MINGW": "Windows", "MSYS": "Windows", "CYGWIN": "Windows"}


def note_kit(db: Queries, user_id: int, device: str, version: str, system: str, refused: int | None) -> None:
    named = next((name for start, name in SYSTEMS.items() if system.startswith(start)), system)
    told = {"user_id": user_id, "version": version, "os": named or None, "refused": refused}
    if db.value("note_kit", **told, name=device):
        db.run("note_kit", **told, name=renames.in_force(db, user_id).reported("device", device))


def list_with_health(db: Queries, user_id: int | None) -> list[Row]:
    """One user's devices or everyone's, the last to deliver first, each marked `quiet` and `behind` or not."""
    quiet_before = datetime.now(UTC) - QUIET_AFTER
    return [
        device | {"quiet": device["last_seen_at"] < quiet_before, "behind": _is_behind(device["kit_version"])}
        for device in accounts.list_devices(db, user_id)
    ]


def gone_quiet(db: Queries, since: datetime, user_id: int | None = None) -> list[Row]:
    """The devices that have turned quiet since then. A machine that was retired is thus named once, not for ever."""
    return [
        device
        for device in list_with_health(db, user_id)
        if device["quiet"] and device["last_seen_at"] + QUIET_AFTER >= since
    ]


def _is_behind(kit_version: str | None) -> bool:
    return kit_version is not None and _release(kit_version) < _release(__version__)


def _release(version: str) -> list[int]:
    return [int(number) for number in re.findall("[0-9]+", version)[:3]]
