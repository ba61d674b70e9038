"""Reads LiteLLM's `model_prices_and_context_window.json`."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from hookmeter.ledger.models import parse_model
from hookmeter.limits import MAX_LABEL

RATE_KEYS = {
    "input": "input_cost_per_token",
    "output": "output_cost_per_token",
    "cache_write_5m": "cache_creation_input_token_cost",
    "cache_write_1h": "cache_creation_input_token_cost_above_1hr",
    "cache_read": "cache_read_input_token_cost",
}
LONG_PROMPT_TOKENS = 200_000


def read_litellm(document: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """For each model that is priced by the token, the fields of a Price that the document gives."""
    found: dict[str, dict[str, Any]] = {}
    entries = [(id, entry) for id, entry in document.items() if isinstance(entry, dict) and id != "sample_spec"]
    # Resellers list the same model under longer ids, some with a mark-up: Anthropic's own entry goes first.
    for id, entry in sorted(entries, key=lambda item: (item[1].get("litellm_provider") != "anthropic", len(item[0]))):
        name, region = parse_model(id)
        rates: dict[str, Any] = {
            field: rate for field, key in RATE_KEYS.items() if (rate := _per_million(entry.get(key))) is not None
        }
        if region or name in found or not (0 < len(name) <= MAX_LABEL and name.isprintable()):
            continue
        if "input" not in rates or "output" not in rates:
            continue
        for side in ("input", "output"):
            above = _per_million(entry.get(f"{RATE_KEYS[side]}_above_200k_tokens"))
            if above and rates[side]:
                rates["long_prompt_tokens"] = LONG_PROMPT_TOKENS
                rates[f"long_{side}_multiplier"] = round(above / rates[side], 6)
        found[name] = rates
    return found


def _per_million(per_token: object) -> Decimal | None:
    if isinstance(per_token, bool) or not isinstance(per_token, int | float) or not 0 <= per_token <= 1:
        return None
    return round(Decimal(str(per_token)) * 1_000_000, 9)
