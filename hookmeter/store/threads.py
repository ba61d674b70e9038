"""Sessions' calls in their threads, and their sums by cause, worked out from the calls themselves."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal
from operator import attrgetter

from msgspec import Struct
from msgspec.json import Decoder

from hookmeter.ledger.calls import ZERO
from hookmeter.ledger.causes import Step, follow, shares, thread_of
from hookmeter.prices.book import PriceBook
from hookmeter.store.database import Queries
from hookmeter.store.write.writer import CALLS

Key = tuple[int, str]  # a user's id, and a session
LABELS = ("app", "model", "project", "branch", "skill", "agent", "device", "mcp_server")
COMPACTIONS = Decoder(list[tuple[datetime, str]])
labels_of = attrgetter(*LABELS)


class CauseSum(Struct, gc=False):
    """The fields are the columns of the table `causes`."""

    user_id: int
    session: str
    cause: str
    first_at: datetime
    last_at: datetime
    app: str
    model: str
    project: str
    branch: str
    skill: str
    agent: str
    device: str
    mcp_server: str
    total_tokens: int = 0
    cost_usd: Decimal = ZERO
    avoidable_usd: Decimal = ZERO
    notable: int = 0
    notable_tokens: int = 0
    notable_usd: Decimal = ZERO


def read_steps(db: Queries, keys: Sequence[Key]) -> dict[Key, list[Step]]:
    found = db.rows("list_threads", users=[user for user, _ in keys], sessions=[id for _, id in keys])
    steps: dict[Key, list[Step]] = {}
    # A fork copies a later line than its parent did, so parents come first.
    for row in sorted(found, key=lambda row: (row["copied_at"] is not None, row["copied_at"], row["id"])):
        inherited = steps.get((row["user_id"], row["parent"]), ())
        copied = [step for step in inherited if not thread_of(step.call) and step.call.at <= row["copied_at"]]
        calls, compactions = CALLS.decode(row["calls"]), COMPACTIONS.decode(row["compactions"])
        steps[row["user_id"], row["id"]] = follow(calls, compactions, copied[-1] if copied else None)
    return {key: steps[key] for key in keys}


def sum_steps(key: Key, steps: Iterable[Step], prices: PriceBook) -> list[CauseSum]:
    sums: dict[tuple[object, ...], CauseSum] = {}
    for step in steps:
        call = step.call
        if call.cost_usd and not (call.output_cost_usd or call.input_cost_usd):  # stored before costs had parts
            step = step._replace(call=prices.priced(call))
        rates = prices.rates(call) if step.lost else None
        labels, day = [label or "" for label in labels_of(call)], call.at.date()
        for share in shares(step, rates.cache_read if rates else ZERO):
            if not share.tokens:
                continue
            if not (row := sums.get(group := (share.cause, day, *labels))):
                row = sums[group] = CauseSum(*key, share.cause, call.at, call.at, *labels)  # type: ignore[arg-type]
            row.last_at = call.at
            row.total_tokens += share.tokens
            row.cost_usd += share.cost
            if share.is_notable:
                row.avoidable_usd += share.avoidable
                row.notable += 1
                row.notable_tokens += share.tokens
                row.notable_usd += share.cost
    return list(sums.values())
