"""Why one period cost more or less than another.

    cost = calls x (prompt tokens a call x input rate x what the cache leaves of that + output a call x output rate)

The terms are moved from the earlier period's values to the later's one at a time, so the steps add up exactly.
"""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from hookmeter.ledger.calls import ZERO

TITLES = {  # where it lowered the cost, and where it raised it
    "calls": ("Fewer calls", "More calls"),
    "prompt_size": ("Smaller prompts", "Larger prompts"),
    "output_size": ("Shorter answers", "Longer answers"),
    "model_mix": ("A cheaper mix of models", "A dearer mix of models"),
    "cache_hit_rate": ("A better cache hit rate", "A worse cache hit rate"),
    "other": ("Fees, and usage not itemised or not priced",) * 2,
}
FACTORS = tuple(TITLES)
PROMPT = ("input", "cache_write", "cache_read")


class Period(NamedTuple):
    """The figures of its calls."""

    every: Mapping[str, Any]
    priced: Mapping[str, Any]


class Terms(NamedTuple):
    calls: Decimal
    prompt: Decimal
    output: Decimal
    input_rate: Decimal
    output_rate: Decimal
    after_cache: Decimal

    @property
    def cost(self) -> Decimal:
        each = self.prompt * self.input_rate * self.after_cache + self.output * self.output_rate
        return round(self.calls * each, 6)


def title(factor: str, change_usd: Decimal | float) -> str:
    return TITLES[factor][change_usd > 0]


def split_change(before: Period, after: Period, difference: Decimal) -> dict[str, Decimal]:
    """`difference` is that of the whole cost. Unpriced calls move the sizes, and `other` takes their cost off again."""
    old, new = _terms(*before), _terms(*after)
    if not after.priced["calls"]:
        new = old._replace(calls=new.calls, prompt=new.prompt, output=new.output)
    # With nothing to compare a term to, all of the change is in the number of calls.
    terms = Terms(old.calls, *(was or now for was, now in zip(old[1:], new[1:], strict=True)))
    terms = terms._replace(prompt=old.prompt, output=old.output) if old.calls else terms
    moves = {
        "calls": ("calls",),
        "prompt_size": ("prompt",),
        "output_size": ("output",),
        "model_mix": ("input_rate", "output_rate"),
        "cache_hit_rate": ("after_cache",),
    }
    parts = {}
    for factor, names in moves.items():
        moved = terms._replace(**{name: getattr(new, name) for name in names})
        parts[factor], terms = moved.cost - terms.cost, moved
    return parts | {"other": difference - sum(parts.values())}


def _terms(every: Mapping[str, Any], figures: Mapping[str, Any]) -> Terms:
    calls, output = Decimal(every["calls"]), figures["output_tokens"]
    prompt = sum(figures[f"{part}_tokens"] for part in PROMPT)
    paid = sum(figures[f"{part}_cost_usd"] for part in PROMPT)
    uncached = paid + figures["cache_saving_usd"]
    pairs = (
        (sum(every[f"{part}_tokens"] for part in PROMPT), calls),
        (every["output_tokens"], calls),
        (uncached, prompt),
        (figures["output_cost_usd"], output),
        (paid, uncached),
    )
    return Terms(calls, *(Decimal(amount) / each if each else ZERO for amount, each in pairs))
