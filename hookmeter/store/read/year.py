"""A year of days, for the heatmap. Past days rarely change, so each worker reads them again only when they have."""

from dataclasses import replace
from datetime import datetime

from hookmeter.ledger.periods import DAY, day_start
from hookmeter.store.database import Database, Row, as_json
from hookmeter.store.read import reports
from hookmeter.store.read.reports import Selection

MOST_KEPT = 8


def days(db: Database, year: Selection) -> list[Row]:
    """By day and verification. The selection is of whole days, and its start never moves back."""
    by = ["day", "verification"]
    if year.user_id is not None:  # one user's year is quick
        return reports.usage(db, year, by)
    kept: dict[str, tuple[dict[datetime, str], list[Row]]] = db.cache.get("years", {})
    key = as_json([year.zone.key, year.filters])
    old, rows = kept.get(key, ({}, []))
    # Read before the usage: a write in between then shows as a change the next time.
    new = {row["start"]: row["edition"] for row in db.rows("list_day_editions", since=year.since)}
    changed = [
        start for start in old.keys() | new.keys() if old.get(start) != new.get(start) and start + DAY > year.since
    ]
    first = year.since.astimezone(year.zone).date()
    # The last day is always read, since a new one can begin here within a UTC day that has not changed.
    last = datetime.fromisoformat(rows[-1]["day"]).date() if rows else first
    again = max(first, min([last, *(start.astimezone(year.zone).date() for start in changed)]))
    rows = [row for row in rows if first.isoformat() <= row["day"] < again.isoformat()]
    rows += reports.usage(db, replace(year, since=day_start(again, year.zone)), by)
    others = [item for item in kept.items() if item[0] != key]
    db.cache["years"] = dict([*others[1 - MOST_KEPT :], (key, (new, rows))])
    return rows
