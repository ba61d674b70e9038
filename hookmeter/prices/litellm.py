"""Reads LiteLLM's `model_prices_and_context_window.json`, which lists a model once for each seller."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from hookmeter.ledger.makers import maker_of
from hookmeter.ledger.models import parse_model
from hookmeter.limits import MAX_LABEL

RATE_KEYS = {
    "input": "input_cost_per_token",
    "output": "output_cost_per_token",
    "cache_write_5m": "cache_creation_input_token_cost",
    "cache_write_1h": "cache_creation_input_token_cost_above_1hr",
    "cache_read": "cache_read_input_token_cost",
}
LONG_PROMPT_TOKENS = 200_000  # the commonest of the sizes that a key can name
LONG_PROMPT_KEY = re.compile(r"(input|output)_cost_per_token_above_([0-9]{1,6})k_tokens")
OWN_PROVIDERS = {"anthropic": ["anthropic"], "openai": ["openai"], "google": ["gemini", "vertex_ai-language-models"]}
MOST_MULTIPLIER = 1000
Fields = dict[str, Any]  # some of a Price's


class _Offer(NamedTuple):
    id: str
    provider: object
    region: str | None
    fields: Fields


def read_litellm(document: Mapping[str, Any]) -> dict[str, Fields]:
    """For each model that is priced by the token, the price that it would have as a new model."""
    found = {}
    for name, offers in _offers(document).items():
        if best := _makers(name, offers) or _commonest(offers):
            found[name] = _uncached(name, best.fields) | _regional(best.fields, offers) | best.fields
    return found


def read_makers(document: Mapping[str, Any]) -> dict[str, Fields]:
    """What each model's maker lists. Nothing else may change a known price: resellers add mark-ups and mistakes."""
    return {name: own.fields for name, offers in _offers(document).items() if (own := _makers(name, offers))}


def _offers(document: Mapping[str, Any]) -> dict[str, list[_Offer]]:
    """By model, the shortest id first."""
    offers = defaultdict(list)
    for id in sorted(document.keys() - {"sample_spec"}, key=lambda id: (len(id), id)):
        name, region = parse_model(id)
        entry = document[id]
        is_usable = isinstance(entry, dict) and 0 < len(name) <= MAX_LABEL and name.isprintable()
        if is_usable and (fields := _fields(entry)):
            offers[name].append(_Offer(id, entry.get("litellm_provider"), region, fields))
    return offers


def _makers(name: str, offers: list[_Offer]) -> _Offer | None:
    """A name such as `groq/llama-4` is its seller's own. A list written by hand may name no providers."""
    maker, plain = maker_of(name), [offer for offer in offers if not offer.region]
    own = [offer for offer in plain if maker is None or offer.provider in OWN_PROVIDERS[maker]]
    own += (offer for offer in plain if offer.provider is None and not re.search(r"/|anthropic\.", offer.id))
    return next(iter(own), None)


def _commonest(offers: list[_Offer]) -> _Offer | None:
    """Most resellers pass the maker's price on. Of those, the one that tells most of it."""
    plain = [offer for offer in offers if not offer.region]
    votes = Counter(offer.fields["input"] for offer in plain)
    return min(plain, key=lambda o: (-votes[o.fields["input"]], o.fields["input"], -len(o.fields)), default=None)


def _fields(entry: Mapping[str, Any]) -> Fields | None:
    fields: Fields = {
        field: rate for field, key in RATE_KEYS.items() if (rate := _per_million(entry.get(key))) is not None
    }
    if "input" not in fields or "output" not in fields:
        return None
    tiers = [(int(tier[2]), tier[1], key) for key in entry if (tier := LONG_PROMPT_KEY.fullmatch(key))]
    for thousands, side, key in tiers:
        # A price has one tier: the first.
        if thousands == min(tiers)[0] and (times := _ratio(_per_million(entry[key]), fields[side])):
            fields |= {"long_prompt_tokens": thousands * 1000, f"long_{side}_multiplier": times}
    special = given if isinstance(given := entry.get("provider_specific_entry"), dict) else {}
    multipliers = {f"{name}_multiplier": _ratio(_number(special.get(name)), Decimal(1)) for name in ("fast", "us")}
    if entry.get("litellm_provider") == "openai":  # Codex's fast mode is the priority tier
        multipliers["fast_multiplier"] = _ratio(
            _per_million(entry.get("input_cost_per_token_priority")), fields["input"]
        )
    return fields | {name: times for name, times in multipliers.items() if times}


def _regional(base: Fields, offers: list[_Offer]) -> Fields:
    """How much more Bedrock's regional ids cost."""
    found = {}
    for field, is_gov in (("regional_multiplier", False), ("gov_multiplier", True)):
        rates = Counter(o.fields["input"] for o in offers if o.region and (o.region == "us-gov") == is_gov)
        if rates and (times := _ratio(rates.most_common(1)[0][0], base["input"])):
            found[field] = times
    return found


def _uncached(name: str, fields: Fields) -> Fields:
    """Where the list has no cache rate, the tokens cost as input. Claude always has them, so the usual ones hold."""
    if maker_of(name) == "anthropic":
        return {}
    write = fields.get("cache_write_5m", fields["input"])
    return {"cache_read": fields["input"], "cache_write_5m": write, "cache_write_1h": write}


def _ratio(rate: Decimal | None, base: Decimal) -> Decimal | None:
    return round(rate / base, 6) if rate and rate <= base * MOST_MULTIPLIER else None


def _number(value: object) -> Decimal | None:
    is_number = isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value <= MOST_MULTIPLIER
    return Decimal(str(value)) if is_number else None


def _per_million(per_token: object) -> Decimal | None:
    rate = _number(per_token)
    return round(rate * 1_000_000, 9) if rate is not None and rate <= 1 else None
