"""What each skill costs: from the calls made while it was active, else from what a skill-tracking hook measured."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal

from hookmeter.ledger.calls import Call
from hookmeter.ledger.entries import SPLIT
from hookmeter.ledger.periods import DAY, cut
from hookmeter.ledger.precedence import DIALECT
from hookmeter.store.database import Queries, Row
from hookmeter.store.read import reports
from hookmeter.store.read.reports import Selection
from hookmeter.store.write.prices import price_book

SUMMED = ("total_tokens", "input_tokens", "output_tokens", "unpriced_tokens", "cost_usd")


@dataclass
class _Skill:
    sums: Counter[str] = field(default_factory=Counter)
    models: Counter[str] = field(default_factory=Counter)  # their calls and measurements


def skills(db: Queries, selection: Selection) -> list[Row]:
    """One row a skill, the costliest first."""
    found: dict[str, _Skill] = defaultdict(_Skill)
    for row in reports.usage(db, selection, ["skill"]):
        if row["skill"]:
            found[row["skill"]].sums.update({name: row[name] for name in (*SUMMED, "calls")})
    for row in db.rows("count_skill_uses", **selection.parameters):
        if row["skill"] in found:
            found[row["skill"]].sums["call_uses"] += row["uses"]
            found[row["skill"]].models[row["model"]] += row["calls"]
    for row, call in _measured(db, selection):
        if row["has_calls"] and row["skill"] not in found:
            continue
        skill = found[row["skill"]]
        skill.sums.update(timed=row["timed"], latency_ms=int(row["latency_ms"]))  # which no call tells
        if not row["has_calls"]:
            skill.sums.update({name: getattr(call, name) for name in SUMMED}, measured_uses=row["uses"])
            skill.sums.update(
                with_tokens=row["with_tokens"], with_cost=0 if call.unpriced_tokens else row["with_tokens"]
            )
            skill.models[call.model] += row["uses"]
    rows = [_summary(skill) | {"skill": name} for name, skill in found.items()]
    return sorted(rows, key=lambda row: (-row["cost_usd"], -row["total_tokens"], row["skill"]))


def _measured(db: Queries, selection: Selection) -> Iterator[tuple[Row, Call]]:
    """Each sum of measurements, and the same as a call. Priced when read, so always by today's price list."""
    span = db.one("get_measurement_span", **selection.parameters)
    if span["first"] is None:
        return
    cuts, prices = list(cut(["day"], span["first"], span["last"] + 2 * DAY, selection.zone)), price_book(db)
    for row in db.rows("sum_measurements", **selection.parameters, cuts=cuts):
        call = Call(request_id="", kind="measurement", rank=DIALECT, at=row["at"], model_id=row["model_id"])
        for counter in SPLIT:
            setattr(call, counter, int(row[counter]))
        yield row, prices.priced(call)


def _summary(skill: _Skill) -> Row:
    """A mean is over the uses that have the figure: an older hook sends no counts."""
    sums, models = skill.sums, [model for model in skill.models if model]
    call_uses = max(sums["call_uses"], sums["calls"] > 0)  # calls without a session are one use
    counted, priced = (max(1, call_uses + sums[name]) for name in ("with_tokens", "with_cost"))
    return {name: sums[name] for name in (*SUMMED, "calls", "measured_uses")} | {
        "uses": call_uses + sums["measured_uses"],
        "cost_per_use_usd": round(Decimal(sums["cost_usd"]) / priced, 9),
        "mean_tokens": sums["total_tokens"] // counted,
        "mean_input_tokens": sums["input_tokens"] // counted,
        "mean_output_tokens": sums["output_tokens"] // counted,
        "mean_latency_ms": sums["latency_ms"] // sums["timed"] if sums["timed"] else None,
        "top_model": min(models, key=lambda model: (-skill.models[model], model), default=None),
    }
