"""The ledger's figures for monitoring."""

from dataclasses import dataclass
from decimal import Decimal

from hookmeter.store.database import Queries


@dataclass(frozen=True)
class LedgerTotals:
    calls: int
    unpriced_calls: int
    cost_usd: Decimal


def ledger_totals(db: Queries) -> LedgerTotals:
    return LedgerTotals(**db.one("get_ledger_totals"))
