"""What the causes of a cost suggest doing. Only a rebuilt cache is called avoidable: the rest bought something."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, TypedDict

from hookmeter.ledger.causes import CHANGE, LONG_PROMPT, PAUSE, SWITCH

MOST_FINDINGS = 3
LEAST_USD = Decimal(1)
LEAST_AVOIDABLE_SHARE, LEAST_SHARE = Decimal("0.02"), Decimal("0.1")
USUAL_START_UP = 30_000  # tokens; most of this much is the client's own prompt and tools, which nobody can cut

REBUILT = {
    PAUSE: (
        "You came back to a session after its cache had expired {times}",
        "Run /compact before a long break, or /clear after it if the conversation is no longer needed.",
    ),
    SWITCH: (
        "The model changed in the middle of a conversation {times}, and the cache had to be written again",
        "Choose the model when a session starts, or change it right after /clear or /compact.",
    ),
    CHANGE: (
        "The cache was lost {times} with no pause or change of model, as when the tools or the system prompt change",
        "Connect MCP servers and change settings between sessions, not during one.",
    ),
}


class Finding(TypedDict):
    cause: str
    usd: Decimal
    evidence: str
    action: str


def advise(rows: Sequence[Mapping[str, Any]]) -> list[Finding]:
    """The largest first, from a row for each cause."""
    total = sum(row["cost_usd"] for row in rows)
    found = [
        finding
        for row in rows
        if row["notable"] and (finding := _finding(row))
        if finding["usd"] >= max(LEAST_USD, total * (LEAST_AVOIDABLE_SHARE if row["cause"] in REBUILT else LEAST_SHARE))
    ]
    return sorted(found, key=lambda finding: -finding["usd"])[:MOST_FINDINGS]


def _finding(row: Mapping[str, Any]) -> Finding | None:
    cause, count = row["cause"], row["notable"]
    if cause in REBUILT:
        usd, (what, action) = row["avoidable_usd"], REBUILT[cause]
        times = "once" if count == 1 else f"{count:,} times"
        evidence = f"{what.format(times=times)}. That cost ${usd:,.2f} more than reading it would have."
    elif cause == "history":
        usd, calls = row["notable_usd"], "One call" if count == 1 else f"{count:,} calls"
        evidence = f"{calls} carried over {LONG_PROMPT:,} tokens. Reading their history again cost ${usd:,.2f}."
        action = "Run /clear when you move to another task, and /compact when one task grows long."
    elif (mean := row["notable_tokens"] // count) > USUAL_START_UP:
        usd = row["cost_usd"]
        evidence = (
            f"A session began with {round(mean, -3):,} tokens on average, which every later call "
            f"reads again. In all, that cost ${usd:,.2f}."
        )
        action = "Run /context in a new session, and remove the MCP servers, plugins and memory that you do not use."
    else:
        return None
    return Finding(cause=cause, usd=usd, evidence=evidence, action=action)
