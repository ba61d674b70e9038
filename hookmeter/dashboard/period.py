"""The period that a page shows, read from its address."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from typing import Any

from flask import request
from marshmallow import EXCLUDE

from hookmeter.dashboard.pages import viewer_zone
from hookmeter.ledger.periods import DAY
from hookmeter.store.read import names
from hookmeter.store.read.change import period_before
from hookmeter.store.read.reports import LABELS, Selection
from hookmeter.web.context import db
from hookmeter.web.errors import invalid
from hookmeter.web.selection import FilterQuery, select

TITLES = {"today": "Today", "7d": "7 days", "30d": "30 days", "month": "This month", "all": "All time"}
DAYS_BACK = {"today": 0, "7d": 6, "30d": 29}


@dataclass(frozen=True)
class Period:
    name: str  # a key of TITLES, or `custom`
    selection: Selection
    query: dict[str, str]  # what selects the same in the API
    first: date | None
    last: date | None
    candidates: dict[str, list[str]] = field(default_factory=dict)  # for a typed name that fits several, or none
    titles = TITLES

    @property
    def filters(self) -> dict[str, str]:
        return {name: value for name, value in self.query.items() if name in (*LABELS, "user")}

    @property
    def compared(self) -> dict[str, str]:
        """What selects the same for a comparison. This month is named whole, so that it is set beside the last."""
        return self.query | {"to": f"{self.first:%Y-%m}"} if self.name == "month" else self.query

    def before(self, now: datetime) -> Selection | None:
        if "from" not in self.query:
            return None
        return period_before(select(FilterQuery().load(self.compared)), now)


def read_period(default: str = "30d", filters: tuple[str, ...] = (*LABELS, "user")) -> Period:
    zone = viewer_zone()
    today = datetime.now(UTC).astimezone(zone).date()
    span = {name: value for name in ("from", "to") if (value := request.args.get(name))}
    name = "custom" if span else request.args.get("period", default)
    if name in DAYS_BACK or name == "month":
        start = today.replace(day=1) if name == "month" else today - DAYS_BACK[name] * DAY
        span = {"from": start.isoformat(), "to": today.isoformat()}
    elif name not in ("all", "custom"):
        raise invalid({"period": [f"Must be one of: {', '.join(TITLES)}."]})
    query = (
        span | {"tz": request.args.get("tz") or zone.key} | {n: request.args[n] for n in filters if n in request.args}
    )
    loaded: dict[str, Any] = FilterQuery().load(query, unknown=EXCLUDE)
    exact, candidates = read_names(select(loaded), query)
    first, last = (edge if type(edge := loaded.get(end)) is date else None for end in ("since", "until"))
    return Period(name, select(loaded | exact), query | exact, first, last, candidates)


def read_names(selection: Selection, query: dict[str, str]) -> tuple[dict[str, str], dict[str, list[str]]]:
    """The exact names for a project or a model that was typed loosely, and the candidates where that is not plain."""
    exact, candidates = {}, {}
    for dimension in ("project", "model", "device", "app"):
        if query.get(dimension) and (meant := names.meant_by(db(), selection, dimension, query[dimension])):
            if meant.names:
                exact[dimension] = ",".join(meant.names)
            elif meant.candidates:
                candidates[dimension] = meant.candidates
    return exact, candidates
