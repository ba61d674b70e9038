"""What the Now page calls a plan's windows, and its charts of what 1% was worth."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from zoneinfo import ZoneInfo

from hookmeter.dashboard import formats
from hookmeter.dashboard.charts import CAPTION_FORMATS, TITLE_FORMATS, Chart, Column
from hookmeter.ledger.calls import CLAUDE_CODE
from hookmeter.ledger.periods import DAY
from hookmeter.ledger.plan import FIVE_HOUR, SEVEN_DAY, length_of
from hookmeter.store.database import Row

PLAN_NAMES = {CLAUDE_CODE: "Claude", "codex": "Codex"}
LEAST_WEEKS_DRAWN = 6


def titled(rows: Sequence[Row], zone: ZoneInfo) -> list[Row]:
    """Adds each window's `title`, and `whose` it is wherever that is not plain: the app, and which of its accounts."""
    weeks = sorted((row for row in rows if row["window"] == SEVEN_DAY), key=lambda row: row["resets_at"])
    week_ends = {row["account"]: formats.clock(row["resets_at"], zone, "%a %H:%M") for row in weeks}
    apps = {row["account"]: row["app"] for row in rows}
    accounts, numbers = Counter(apps.values()), Counter[str]()
    whose = {}
    for account, app in apps.items():
        numbers[app] += 1
        whose[account] = PLAN_NAMES.get(app, app) if len(apps) > 1 or app != CLAUDE_CODE else ""
        if accounts[app] > 1:
            whose[account] += f", week to {week_ends[account]}" if account in week_ends else f", account {numbers[app]}"
    return [row | {"title": _title(row["window"]), "whose": whose[row["account"]]} for row in rows]


def _title(window: str) -> str:
    for name, title in ((FIVE_HOUR, "5-hour limit"), (SEVEN_DAY, "Weekly limit")):
        if window.startswith(name):
            of_what = window.removeprefix(name).replace("_", " ").strip()
            return f"{title} ({of_what})" if of_what else title
    return f"{length_of(window).total_seconds() / 3600:g}-hour limit"


def worth_charts(rows: Sequence[Row], titles: Mapping[tuple[str, str], Row], today: date) -> list[tuple[Row, Chart]]:
    """One for each limit of each account, with a gap for a week that had too few readings."""
    by_limit: dict[tuple[str, str], dict[date, Row]] = defaultdict(dict)
    for row in rows:
        by_limit[row["account"], row["window"]][date.fromisoformat(row["week"])] = row
    this_week = today - today.weekday() * DAY
    charts = []
    for limit, weeks in by_limit.items():
        count = max((this_week - min(weeks)).days // 7 + 1, LEAST_WEEKS_DRAWN)
        columns = [
            Column(
                week.strftime(CAPTION_FORMATS["week"]),
                week.strftime(TITLE_FORMATS["week"]),
                {"1% at list prices": weeks[week]["usd_per_percent"]} if week in weeks else {},
                unfinished=week == this_week,
            )
            for week in (this_week - 7 * back * DAY for back in reversed(range(count)))
        ]
        charts.append((titles[limit], Chart(columns, formats.money)))
    return charts
