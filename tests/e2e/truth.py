"""What Hookmeter must report, worked out from the mock's ledger with none of Hookmeter's own code."""

import json
from collections import Counter
from decimal import Decimal

# Dollars a million tokens: input, output, 5-minute cache write, 1-hour cache write, cache read.
RATES = {
    "claude-opus-5-5": "4 20 5 8 0.20",
    "claude-sonnet-5-5": "2 10 2.50 4 0.10",
    "claude-haiku-5-5": "0.10 0.50 0.125 0.20 0.01",
}
SEARCH = Decimal("0.01")
# A stream that breaks never states its output, and the client guesses it from the text that it got.
GUESSED_OUTPUT = 10
EXACT = ("input_tokens", "cache_write_tokens", "cache_read_tokens", "web_searches")


def totals_of(ledger):
    totals = Counter()
    for entry in map(json.loads, ledger.read_text().splitlines()):
        if not (usage := entry["usage"]):
            continue
        if entry["outcome"] != "ok":
            usage["output_tokens"] = 0
            totals["slack"] += GUESSED_OUTPUT
        add(totals, entry["model"], usage)
        for iteration in usage.get("iterations", []):
            add(totals, iteration["model"], iteration)
    return totals


def add(totals, model, usage):
    split = usage.get("cache_creation", {})
    writes = split.get("ephemeral_5m_input_tokens", 0), split.get("ephemeral_1h_input_tokens", 0)
    counts = usage["input_tokens"], usage["output_tokens"], *writes, usage["cache_read_input_tokens"]
    searches = usage.get("server_tool_use", {}).get("web_search_requests", 0)
    tokens_cost = sum(Decimal(rate) * count for rate, count in zip(RATES[model].split(), counts, strict=True))
    totals.update(
        input_tokens=counts[0],
        output_tokens=counts[1],
        cache_write_tokens=sum(writes),
        cache_read_tokens=counts[4],
        web_searches=searches,
        cost_usd=tokens_cost / 1_000_000 + searches * SEARCH,
    )


def differences(reported, true):
    """The totals that are wrong, in words."""
    wrong = [name for name in EXACT if reported[name] != true[name]]
    guessed = reported["output_tokens"] - true["output_tokens"]
    if not 0 <= guessed <= true["slack"]:
        wrong.append("output_tokens")
    guessed_cost = guessed * Decimal(RATES["claude-opus-5-5"].split()[1]) / 1_000_000
    if abs(Decimal(str(reported["cost_usd"])) - true["cost_usd"] - guessed_cost) > Decimal("0.000001"):
        wrong.append("cost_usd")
    return [f"{name} is {reported[name]}, not {true[name]}" for name in wrong]
