"""What a user's guard is to do in each session. No verdict holds what was spent, so a team's budget can be heeded."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal

from hookmeter.ledger.periods import DAY
from hookmeter.store.budgets import ALERT_PERCENTS, PERIOD_WORDS, with_spend
from hookmeter.store.database import Queries, Row

FRESH_MINUTES = 10
RECENT, MOST_SESSIONS = 2 * DAY, 50  # a session that is resumed after longer is known again from its start
NEAR_USD = Decimal(5)  # a few large calls: with less left, the kit reports each call at once
LEVELS = ("stop", "warn", "near")
KIT = "~/.hookmeter/bin/hookmeter-kit"


@dataclass(frozen=True)
class Asker:
    user_id: int
    url: str  # of this server
    may_read: bool  # a token that can only send learns no amount, from which its user's total would follow


def verdicts(db: Queries, asker: Asker, now: datetime) -> list[Row]:
    """Stops come first. Each holds for one `session`, else for a `project`, else for all of the user's sessions."""
    budgets = db.rows("list_covering_budgets", user_id=asker.user_id)
    if any(budget["set_by_admin"] for budget in budgets) and db.value("has_admin_token", user_id=asker.user_id):
        budgets = [budget | {"set_by_admin": False} for budget in budgets]  # they can raise it themselves
    sessions = []
    if any(budget["project"] or budget["period"] == "session" for budget in budgets):
        sessions = db.rows("list_session_costs", user_id=asker.user_id, project=None, since=now - RECENT)
    rows: list[Row] = []
    for budget in budgets:
        covered = [session for session in sessions if budget["project"] in (None, session["project"])][:MOST_SESSIONS]
        if budget["period"] == "session":
            # Any session may be a new one, which has spent nothing.
            rows += _judge(asker, budget | {"spent_usd": 0}, FRESH_MINUTES)
            for session in covered:
                spent = budget | {"spent_usd": session["cost_usd"], "unpriced_tokens": session["unpriced_tokens"]}
                rows += (row | {"session": session["id"]} for row in _judge(asker, spent, FRESH_MINUTES))
        else:
            spent = with_spend(db, budget, now)
            minutes = min((spent["period_end"] - now) // timedelta(minutes=1), FRESH_MINUTES)
            for row in _judge(asker, spent, minutes):
                rows.append(row)
                if budget["project"]:
                    rows += (row | {"session": session["id"]} for session in covered)
    return sorted(rows, key=lambda row: (LEVELS.index(row["level"]), row["session"] or ""))


def _judge(asker: Asker, budget: Row, minutes: int) -> Iterator[Row]:
    spent, amount, stops = budget["spent_usd"], budget["amount_usd"], budget["action"] == "stop"
    percent = max((percent for percent in ALERT_PERCENTS if spent * 100 >= amount * percent), default=0)
    # With its amount, the share of a budget that others spend from would tell what they spent.
    is_open = asker.may_read and (budget["user_id"] is not None or budget["period"] == "session")
    parts = (budget["id"], budget.get("period_start"), percent, is_open and f"{amount:f}")
    id = "-".join(str(part) for part in parts if part)
    verdict = {"id": id, "session": None, "project": budget["project"], "minutes": minutes}
    if percent:
        level = "stop" if stops and percent == 100 else "warn"
        yield verdict | {"level": level, "message": _message(asker, budget, percent, is_open)}
    is_small = (amount - spent if is_open or budget["period"] == "session" else amount) < NEAR_USD
    if stops and percent < 100 and (percent or is_small):
        yield verdict | {"level": "near", "message": ""}


def _message(asker: Asker, budget: Row, percent: int, is_open: bool) -> str:
    for_session = budget["period"] == "session"
    owner = "the team's" if budget["user_id"] is None else "your"
    name = f"{owner} {PERIOD_WORDS[budget['period']]} budget"
    if is_open:
        amount = budget["amount_usd"]
        name += f" of ${amount:,.2f}" if amount == round(amount, 2) else f" of ${amount:,f}"
    if budget["project"]:
        name += f" for {budget['project']}"
    if is_open and budget.get("unpriced_tokens"):
        name += ", not counting unpriced usage,"
    if percent < 100:
        ahead = " At 100% this session stops." if budget["action"] == "stop" else ""
        return f"Hookmeter: {name} is {percent}% used.{ahead}"
    if budget["action"] != "stop":
        return f"Hookmeter: {name} is used up."
    wait = "start a new session" if for_session else f"wait for the next {budget['period']}"
    change = "have an admin raise it" if budget["set_by_admin"] else "raise it"
    return (
        f"Hookmeter stopped this session: {name} is used up. To go on, {wait}, "
        f"or {change} at {asker.url}/budgets and run {KIT} sync, or run {KIT} guard off."
    )
