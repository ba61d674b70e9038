"""Days, numbers and names as people type them. What can be read in two ways is a ValueError that says so."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from difflib import get_close_matches
from typing import NamedTuple

from hookmeter.ledger.models import parse_model
from hookmeter.ledger.periods import DAY
from hookmeter.ledger.projects import clean_hint, folder_name

DAYS_BACK = {"today": 0, "yesterday": 1}
STRETCH = re.compile(r"([1-9][0-9]{0,4}) ?(?:(h)(?:ours?)?|(d)(?:ays?)?|(w)(?:eeks?)?)")
YEAR_FIRST = re.compile(r"([0-9]{4})[-/.]([0-9]{1,2})(?:[-/.]([0-9]{1,2})(?:[t ]+([0-9].*))?)?")
YEAR_LAST = re.compile(r"[0-9]{1,2}([-/.])[0-9]{1,2}(?:\1[0-9]{2}(?:[0-9]{2})?)?(?:[t ].*)?")
NUMBER = re.compile(r"(-?(?:[0-9]+|[1-9][0-9]{0,2}(?:[,_ ][0-9]{3})+)?(?:\.[0-9]+)?(?:e[+-]?[0-9]{1,2})?)([km]?)")
SCALES = {"": 1, "k": 10**3, "m": 10**6}
MOST_CANDIDATES = 10


def read_edge(text: str, now: datetime, is_end: bool = False) -> date:
    """One end of a span: a day, which counts whole, or a datetime. `now` is in the reader's zone.

    A year, a month or a week gives its first day, or as an end its last. `7d` begins the last seven days, today being
    one; as an end, it is the day before them, so that the two spans meet.
    """
    plain = text.strip().lower()
    if YEAR_LAST.fullmatch(plain):
        raise ValueError(f"{text[:60]!r} is ambiguous, as some write the month first: put the year first, 2026-04-03.")
    try:
        if plain == "now":
            return now
        if plain in DAYS_BACK:
            return now.date() - DAYS_BACK[plain] * DAY
        if stretch := STRETCH.fullmatch(plain):
            count, hours, _, weeks = stretch.groups()
            if hours:
                return now.astimezone(UTC) - timedelta(hours=int(count))
            return now.date() - (int(count) * (7 if weeks else 1) - (not is_end)) * DAY
        return _read_written(plain, is_end)
    except (ValueError, OverflowError):
        forms = "a day (2026-02-16, today, 7d, 2026-02) nor an instant (2026-02-16T09:30)"
        raise ValueError(f"{text[:60]!r} is neither {forms}.") from None


def read_moment(text: str, now: datetime, ahead: bool = False) -> date:
    """A day or a datetime that stands alone. `7d` is seven days ago, or with `ahead` in seven days."""
    if not STRETCH.fullmatch(text.strip().lower()):
        return read_edge(text, now)
    back = read_edge(text, now, is_end=True)
    if not ahead:
        return back
    return now + (now - back if isinstance(back, datetime) else now.date() - back)


def _read_written(text: str, is_end: bool) -> date:
    if re.fullmatch("[0-9]{4}", text):
        return date(int(text), 12, 31) if is_end else date(int(text), 1, 1)
    if written := YEAR_FIRST.fullmatch(text):
        year, month, day_of_month, time = written.groups()
        day = date(int(year), int(month), int(day_of_month or 1))
        if time:
            # git and `date` put a space before the offset; in a query string, its + arrives as one too.
            time = re.sub(r" +(?=[0-9]{2}:?[0-9]{2}$)", "+", re.sub(r" *(utc|gmt)$", "z", time)).replace(" ", "")
            return datetime.fromisoformat(f"{day}T{re.sub('^(?=[0-9]:)', '0', time).upper()}")
        return (day + 31 * DAY).replace(day=1) - DAY if is_end and not day_of_month else day
    if re.fullmatch("[0-9]{4}-?w[0-9]{2}", text):
        return date.fromisoformat(text.upper()) + is_end * 6 * DAY
    if re.fullmatch("[0-9]{8}|[0-9]{4}-?w[0-9]{2}-?[1-7]", text):
        return date.fromisoformat(text.upper())
    if text.isdigit():  # Python would read a Unix time as a day, any separator and an hour
        raise ValueError(text)
    return datetime.fromisoformat(text.upper())


def read_number(text: str) -> Decimal:
    """`1200`, `1,200` or `1.2k`. A comma only ever groups thousands."""
    number = NUMBER.fullmatch(text.strip().lower())
    if not number or not re.match(r"-?\.?[0-9]", number[1]):
        raise ValueError(f"{text!r} is not a number such as 1200, 1,200 or 0.40.")
    return Decimal(re.sub("[,_ ]", "", number[1])) * SCALES[number[2]]


def read_usd(text: str) -> Decimal:
    """`5`, `$5` or `$1,200.50`."""
    return read_number(re.sub(r"(?i)^\s*\$|(\$|usd)\s*$", "", text))


class Meant(NamedTuple):
    """What a typed name plainly means, or else the names that it may have been meant for."""

    names: list[str]
    candidates: list[str]
    is_ambiguous: bool = False


def find_meant(dimension: str, typed: str, known: Iterable[str]) -> Meant:
    """One `project`, in any letter case and by the end of its name; or every `model` of a family such as `opus`."""
    names = sorted(set(filter(None, known)))
    found = _find_models(typed, names) if dimension in ("model", "app") else _find_projects(typed, names)
    if not found:
        return Meant([], _nearest(typed, names))
    return Meant([], found, is_ambiguous=True) if dimension != "model" and len(found) > 1 else Meant(found, [])


def _find_projects(typed: str, names: list[str]) -> list[str]:
    """Never by a part of a word: `shop` is not `workshop`, nor `shop-api`."""
    wanted = clean_hint(typed).casefold()
    return (
        [name for name in names if name == typed]
        or [name for name in names if name.casefold() in (typed.casefold(), wanted)]
        or [name for name in names if name.casefold().endswith(f"/{wanted}")]
        or [name for name in names if name.casefold() == folder_name(wanted)]
    )


def _find_models(typed: str, names: list[str]) -> list[str]:
    def words(name: str) -> str:
        return " ".join(["", *re.findall(r"[^\W\d_]+|[0-9]+", name), ""])

    exact, wanted = parse_model(typed).name, words(parse_model(typed).name)
    whole = (wanted, words(parse_model(f"claude-{typed.strip()}").name))
    found = [name for name in names if name == exact] or [name for name in names if words(name) in whole]
    # `claude-opus-4` is one model's own name, and never stands for `claude-opus-4-5`.
    if found or re.match(r" claude [a-z]+ [0-9]", wanted):
        return found
    return [name for name in names if wanted.strip() and wanted in words(name)]


def _nearest(typed: str, names: list[str]) -> list[str]:
    wanted = folder_name(typed.strip().casefold())
    near = [
        name
        for name in names
        if wanted in name.casefold() or get_close_matches(wanted, re.split("[/-]", name.casefold()), cutoff=0.7)
    ]
    return (near or names)[:MOST_CANDIDATES]
