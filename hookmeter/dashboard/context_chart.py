"""The chart of a session's context, call by call."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

from hookmeter.dashboard import formats
from hookmeter.dashboard.charts import Chart, Column
from hookmeter.store.database import Row

MOST_COLUMNS = 120
SERIES = ("Read from the cache", "New", "Rebuilt")
MARKS = {"▲": "cache rebuilt", "▼": "compaction", "◆": "model switch", "●": "commit"}


def context_chart(calls: Sequence[Row], commits: Sequence[datetime], zone: ZoneInfo) -> Chart:
    """Where calls share a column it shows their largest rebuild, or else their largest prompt, with all their marks."""
    times = [call["at"] for call in calls]
    committing = {max(bisect_right(times, at) - 1, 0) for at in commits}
    size, columns = math.ceil(len(calls) / MOST_COLUMNS) or 1, []
    for start in range(0, len(calls), size):
        some = calls[start : start + size]
        call = max(some, key=lambda call: (call["rebuilt_tokens"], call["prompt_tokens"]))
        happened = [
            any(each[name] for each in some) for name in ("rebuilt_tokens", "after_compaction", "after_model_switch")
        ]
        happened.append(not committing.isdisjoint(range(start, start + size)))
        marks = [mark for mark, is_marked in zip(MARKS, happened, strict=True) if is_marked]
        which = f"Call {start + 1}" if len(some) == 1 else f"Calls {start + 1} to {start + len(some)}"
        facts = [which, call["agent"], formats.clock(call["at"], zone, "%H:%M"), *(MARKS[mark] for mark in marks)]
        read, rebuilt = call["cache_read_tokens"], call["rebuilt_tokens"]
        values = dict(zip(SERIES, (read, call["prompt_tokens"] - read - rebuilt, rebuilt), strict=True))
        columns.append(Column(str(start + 1), ", ".join(filter(None, facts)), values, marks="".join(marks)))
    return Chart(columns, formats.short, SERIES)
