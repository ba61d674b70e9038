"""Lines that only the tests of corrections need."""

from tests.support import SESSION


def reading(session=SESSION):
    """What the status line reports of a plan's limit, at 2026-11-10T09:00:00Z."""
    window = {"used_percentage": 41.5, "resets_at": 1794310000}
    return {"type": "plan-reading", "sessionId": session, "at": 1794301200, "five_hour": window}
