"""What each skill costs: from the calls made while it was active, else from what a skill-tracking hook measured."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from decimal import Decimal

from hookmeter.ledger.calls import Call
from hookmeter.ledger.entries import SPLIT
from hookmeter.ledger.periods import DAY, cut
from hookmeter.ledger.precedence import DIALECT
from hookmeter.store.database import Queries, Row
from hookmeter.store.read import reports
from hookmeter.store.read.reports import Selection
from hookmeter.store.write.prices import price_book


def skills(db: Queries, selection: Selection) -> list[Row]:
    """One row a skill, the costliest first."""
    parts = defaultdict(list)
    for row in reports.usage(db, selection, ["skill", "model"]):
        if row["skill"]:
            parts[row["skill"]].append(row | {"measured_uses": 0})
    uses = Counter({row["skill"]: row["uses"] for row in db.rows("count_skill_uses", **selection.parameters)})
    for row in _measured(db, selection):
        parts[row["skill"]].append(row)
    rows = [_summary(skill, uses[skill], rows) for skill, rows in parts.items()]
    return sorted(rows, key=lambda row: (-row["cost_usd"], -row["total_tokens"], row["skill"]))


def _measured(db: Queries, selection: Selection) -> Iterator[Row]:
    """Priced when read, so always by today's price list."""
    span = db.one("get_measurement_span", **selection.parameters)
    if span["first"] is None:
        return
    cuts, prices = list(cut(["day"], span["first"], span["last"] + 2 * DAY, selection.zone)), price_book(db)
    for row in db.rows("sum_measurements", **selection.parameters, cuts=cuts):
        call = Call(request_id="", kind="measurement", rank=DIALECT, at=row["at"], model_id=row["model_id"])
        for counter in SPLIT:
            setattr(call, counter, int(row[counter]))
        call = prices.priced(call)
        figures = {name: getattr(call, name) for name in ("model", "total_tokens", "unpriced_tokens", "cost_usd")}
        yield figures | {"skill": row["skill"], "calls": 0, "measured_uses": row["uses"]}


def _summary(skill: str, ledger_uses: int, parts: list[Row]) -> Row:
    names = ("calls", "measured_uses", "total_tokens", "unpriced_tokens", "cost_usd")
    row: Row = {name: sum(part[name] for part in parts) for name in names}
    models: Counter[str] = Counter()
    for part in parts:
        if part["model"]:
            models[part["model"]] += part["calls"] + part["measured_uses"]
    uses = ledger_uses + row["measured_uses"]
    return row | {
        "skill": skill,
        "uses": uses,
        "cost_per_use_usd": round(Decimal(row["cost_usd"]) / uses, 9),
        "mean_tokens": row["total_tokens"] // uses,
        "top_model": min(models, key=lambda model: (-models[model], model), default=None),
    }
