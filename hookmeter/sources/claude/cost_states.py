"""The running total that a `cost-state` line reports."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal

from hookmeter.ledger.sessions import CostState, Counts, fingerprint
from hookmeter.limits import LATEST, MAX_COST_USD
from hookmeter.sources.claude.format import COST_STATE, CostStateLine, Line
from hookmeter.sources.claude.usage import ModelUsage
from hookmeter.sources.decoding import BadLine, decode, instant, label

UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def read_cost_state(line: Line, text: bytes, clock: datetime | None) -> CostState | None:
    """`clock` is the time that its file has reached: a raw line has none of its own."""
    body = decode(COST_STATE, text)
    usage = {label(model): _count(counts) for model, counts in (body.model_usage or {}).items()}
    if not usage:
        return None
    if not line.session_id or body.start_time is None:
        raise BadLine("sessionId or startTime is missing.")
    next_at = None
    if line.timestamp:  # from the kit, which sends it again once something follows it
        clock = instant(line.timestamp)
        next_at = instant(body.next_timestamp, "nextTimestamp") if body.next_timestamp else LATEST
    return CostState(
        session=line.session_id,
        id=fingerprint(body.start_time, usage),
        start=UNIX_EPOCH + timedelta(milliseconds=body.start_time),
        usage=usage,
        at=clock,
        next_at=next_at,
        lines_added=body.total_lines_added,
        lines_removed=body.total_lines_removed,
        costs=_costs(body),
    )


def dollars(amount: float | None) -> Decimal | None:
    """A cost as the client states it, without the noise of its floats. One of 0 or less states nothing."""
    return Decimal(f"{amount:.9f}") if amount is not None and 0 < amount <= MAX_COST_USD else None


def _costs(body: CostStateLine) -> dict[str, Decimal] | None:
    if body.has_unknown_model_cost:
        return {}  # the client has guessed a price
    stated = {label(model): dollars(usage.cost_usd) for model, usage in (body.model_usage or {}).items()}
    costs = {model: cost for model, cost in stated.items() if cost is not None}
    total = dollars(body.total_cost_usd)
    if total is None:
        return costs if len(costs) == len(stated) else None
    rest = total - sum(costs.values())
    return costs | {"": rest} if round(rest, 6) or not costs else costs


def _count(usage: ModelUsage[int]) -> Counts:
    long = usage.ephemeral_1h or 0
    return (
        usage.input_tokens or 0,
        usage.output_tokens or 0,
        max(usage.cache_creation_input_tokens or 0, (usage.ephemeral_5m or 0) + long),
        usage.cache_read_input_tokens or 0,
        long,
        usage.web_search_requests or 0,
    )
