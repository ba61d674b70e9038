"""Hours, days, weeks and months, cut in the reader's zone."""

from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from hookmeter.limits import CLOCK_SLACK, MAX_REPORT_PERIODS, LimitExceeded

UNITS = ("hour", "day", "week", "month")
QUARTER, HOUR, DAY = timedelta(minutes=15), timedelta(hours=1), timedelta(days=1)


@cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones() - {"localtime", "Factory"}}


def find_zone(name: str) -> ZoneInfo | None:
    known = _zone_names().get(name.strip().lower())
    return ZoneInfo(known) if known else None


def is_future(at: datetime) -> bool:
    """Later than a difference of zones or clocks explains."""
    return at > datetime.now(UTC) + CLOCK_SLACK


def day_start(day: date, zone: ZoneInfo) -> datetime:
    return datetime.combine(day, time(), zone).astimezone(UTC)


def period_name(unit: str, at: datetime, zone: ZoneInfo) -> str:
    """A week goes by its Monday. An hour keeps its offset, since clocks that go back repeat one."""
    local = at.astimezone(zone)
    if unit == "hour":
        return local.strftime("%Y-%m-%dT%H:00:00") + local.isoformat(timespec="hours")[13:]
    day = local.date() - DAY * (local.weekday() if unit == "week" else 0)
    return day.isoformat()[: 7 if unit == "month" else 10]


def period_span(unit: str, name: str, zone: ZoneInfo) -> tuple[datetime, datetime]:
    """The start and end of the period with that name. Raises ValueError for a name that is none."""
    if unit == "hour":
        at = datetime.fromisoformat(name)
        start = (at if at.tzinfo else at.replace(tzinfo=zone)).astimezone(UTC)
        quarters = [start + n * QUARTER for n in range(4)]  # a change of the clocks may leave it fewer
        own = [each for each in quarters if period_name(unit, each, zone) == name] or quarters
        return own[0], own[-1] + QUARTER
    day = date.fromisoformat(f"{name}-01" if unit == "month" else name)
    if unit == "week":
        day -= DAY * day.weekday()
    end = (day + DAY * 31).replace(day=1) if unit == "month" else day + DAY * (7 if unit == "week" else 1)
    return day_start(day, zone), day_start(end, zone)


def cut(units: Sequence[str], first: datetime, last: datetime, zone: ZoneInfo) -> dict[datetime, dict[str, str]]:
    """The stretch from `first` to `last` in pieces that lie within one period of each unit: their starts and names."""
    pieces: dict[datetime, dict[str, str]] = {}
    previous = None
    for start in _starts("hour" in units, first, last, zone):
        names = {unit: period_name(unit, start, zone) for unit in units}
        if names != previous:
            pieces[start] = previous = names
        if len(pieces) > MAX_REPORT_PERIODS:
            raise LimitExceeded("MAX_REPORT_PERIODS", "The number of periods")
    return pieces


def _starts(hourly: bool, first: datetime, last: datetime, zone: ZoneInfo) -> Iterator[datetime]:
    day = first.astimezone(zone).date()
    start = day_start(day, zone)
    while start <= last:
        day += DAY
        end = day_start(day, zone)
        # Lord Howe moves its clocks by half an hour, and Chatham at a quarter to three.
        step = HOUR if end - start == DAY else QUARTER
        while start < end:
            yield start
            start = min(start + step, end) if hourly else end
