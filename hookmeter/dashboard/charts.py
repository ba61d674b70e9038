"""The geometry of the bar chart and the heatmap. Templates draw them as SVG."""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from hookmeter.dashboard.formats import Number, shown_name
from hookmeter.ledger.periods import DAY, cut, period_span
from hookmeter.store.database import Row
from hookmeter.store.read.reports import Selection

MOST_SERIES = 5
OTHERS = "Others"
CAPTIONS = 6
CAPTION_FORMATS = {"hour": "%H:%M", "day": "%-d %b", "week": "%-d %b", "month": "%b %Y"}
TITLE_FORMATS = {"hour": "%-d %b, %H:%M", "day": "%a %-d %b %Y", "week": "Week of %-d %b %Y", "month": "%B %Y"}


@dataclass(frozen=True)
class Column:
    caption: str  # on the axis
    title: str
    values: Mapping[str, Number]  # by series
    unfinished: bool = False
    days: tuple[date, date] | None = None  # the first and last, for a link to them
    marks: str = ""  # signs drawn over it
    unpriced: bool = False  # its cost leaves some usage out


class Chart:
    """Columns stacked by series on a zero baseline. All positions are percentages of the plot."""

    def __init__(self, columns: Sequence[Column], format: Callable[[Number], str], order: Sequence[str] = ()) -> None:
        self.columns, self.format = columns, format
        sizes: Counter[str] = Counter()
        for column in columns:
            sizes.update({name: float(value) for name, value in column.values.items() if value > 0})
        ranked = [name for name, _ in sizes.most_common()]
        if order and ranked:  # so that a series keeps its colour from one chart to the next
            ranked = list(order)
        self.series = ranked if len(ranked) <= MOST_SERIES + 1 else [*ranked[:MOST_SERIES], OTHERS]
        tallest = max((sum(value for _, value in self.stack(column)) for column in columns), default=0)
        step = _round_step(tallest / 4) if tallest else 1
        self.ticks = [step * n for n in range(max(math.ceil(tallest / step), 1) + 1)]
        self.width = 100 / max(len(columns), 1)
        self.caption_every = math.ceil(len(columns) / CAPTIONS) or 1

    def stack(self, column: Column) -> list[tuple[str, float]]:
        """Each series' part of the column, from the baseline up."""
        parts = dict.fromkeys(self.series, 0.0)
        for name, value in column.values.items():
            if value > 0:
                parts[name if name in parts else OTHERS] += float(value)
        return list(parts.items())

    def height(self, value: float) -> float:
        return round(100 * value / self.ticks[-1], 3)


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)


def unit_for(selection: Selection) -> str:
    days = (selection.until - selection.since) / DAY
    return "hour" if days < 2.1 else "day" if days < 100 else "week" if days < 750 else "month"


def columns_over_time(
    selection: Selection,
    unit: str,
    values: Mapping[str, Mapping[str, Number]],
    now: datetime,
    unpriced: Container[str] = (),
) -> list[Column]:
    """A column for every period of the selection, also the empty ones. `values` and `unpriced` go by period."""
    zone, columns = selection.zone, []
    for names in cut([unit], selection.since, selection.until, zone).values():
        start, end = period_span(unit, names[unit], zone)
        if end > selection.since and start < selection.until:
            local = start.astimezone(zone)
            days = None if unit == "hour" else (local.date(), (end - timedelta(seconds=1)).astimezone(zone).date())
            captions = local.strftime(CAPTION_FORMATS[unit]), local.strftime(TITLE_FORMATS[unit])
            name = names[unit]
            columns.append(Column(*captions, values.get(name, {}), start <= now < end, days, unpriced=name in unpriced))
    return columns


def by_period(rows: Sequence[Row], unit: str, series: str, figure: str) -> dict[str, dict[str, Number]]:
    values: dict[str, dict[str, Number]] = defaultdict(dict)
    for row in rows:
        values[row[unit]][shown_name(row.get(series), series)] = row[figure]
    return values


@dataclass(frozen=True)
class Cell:
    day: date
    week: int
    level: int  # 0 for no usage, else 1 to 4 by quartile of tokens, which unpriced usage has too
    cost_usd: Number
    total_tokens: int
    collected: list[str]  # how those of its reports that are not calls were collected
    unpriced: bool = False


def heatmap(rows: Sequence[Row], first: date, last: date) -> list[Cell]:
    """`rows` are by day and verification; `first` is a Monday."""
    by_day = defaultdict(list)
    for row in rows:
        by_day[row["day"]].append(row)
    tokens = {day: sum(row["total_tokens"] for row in parts) for day, parts in by_day.items()}
    ordered = sorted(tokens.values())
    cells = []
    for offset in range((last - first).days + 1):
        day = first + offset * DAY
        parts, count = by_day[day.isoformat()], tokens.get(day.isoformat(), 0)
        level = 1 + 4 * bisect_left(ordered, count) // len(ordered) if parts else 0
        collected = [shown_name(row["verification"], "verification") for row in parts if row["verification"]]
        cost, unpriced = sum(row["cost_usd"] for row in parts), any(row["unpriced_tokens"] for row in parts)
        cells.append(Cell(day, offset // 7, level, cost, count, collected, unpriced))
    return cells
