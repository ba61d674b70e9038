"""What members may see of one another: totals, never projects or sessions, and nothing of those who hide."""

from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime
from math import inf

from hookmeter.ledger.calls import Call
from hookmeter.ledger.entries import SPLIT
from hookmeter.ledger.models import parse_model
from hookmeter.ledger.periods import cut
from hookmeter.ledger.precedence import DIALECT
from hookmeter.prices.book import PriceBook
from hookmeter.store.accounts import Actor, find_user
from hookmeter.store.database import Queries, Row
from hookmeter.store.read import reports
from hookmeter.store.read.reports import Selection
from hookmeter.store.write.prices import price_book

SORTS = {"cost": "cost_usd", "tokens": "total_tokens"}
NO_USAGE = {"days": 0, "calls": 0, "total_tokens": 0, "unpriced_tokens": 0, "cost_usd": 0, "top_model": None}


def leaderboard(db: Queries, viewer: Actor, selection: Selection, sort: str) -> list[Row]:
    """The users with usage in the selection's span, the largest by that key of SORTS first."""
    rows = _totals(db, viewer, replace(selection, user_id=None))
    rows.sort(key=lambda row: (-row[SORTS[sort]], -row["total_tokens"], row["user"].lower()))
    return [row | {"rank": rank} for rank, row in enumerate(rows, 1)]


def profile(db: Queries, viewer: Actor, username: str, selection: Selection) -> tuple[Row, list[Row]] | None:
    """A user's totals and their days; None for one who does not exist or who hides from the viewer."""
    user = find_user(db, username)
    if user is None or (user["hidden"] and viewer.sees not in (None, user["id"])):
        return None
    selection = replace(selection, user_id=user["id"], filters={})
    nothing = NO_USAGE | {"user": user["username"], "hidden": user["hidden"], "top_model_id": None}
    return next(iter(_totals(db, viewer, selection)), nothing), reports.usage(db, selection, ["day"])


def _totals(db: Queries, viewer: Actor, selection: Selection) -> list[Row]:
    days = {
        "first_day": selection.since.astimezone(selection.zone).date(),
        "last_day": (selection.until - selection.until.resolution).astimezone(selection.zone).date(),
    }
    selection = reports.narrowed(db, selection)
    cuts = list(cut(["day"], selection.since, selection.until, selection.zone))
    rows = db.rows("sum_team", **selection.parameters, **days, cuts=cuts, viewer=viewer.sees)
    for row in rows:
        row |= _top_model(db, row.pop("models"), row.pop("synced_models"))
        row |= {name: int(row[name]) for name in ("total_tokens", "unpriced_tokens")}
    return rows


def _top_model(db: Queries, by_name: dict[str, int], synced: list[Row]) -> Row:
    """Its name, and its id as the sync protocol's client spelt it."""
    tokens, days = Counter(by_name), {}
    for row in synced:
        name = parse_model(row["id"]).name
        tokens[name] += row["tokens"]
        days[name] = row
    tied = sorted(name for name in tokens if tokens[name] == max(tokens.values()))
    if len(tied) > 1 and days:
        prices = price_book(db)
        tied.sort(key=lambda name: _misfit(prices, days[name]) if name in days else inf)
    top = tied[0] if tied else None
    return {"top_model": top, "top_model_id": days[top]["id"] if top in days else top}


def _misfit(prices: PriceBook, days: Row) -> float:
    """Models that share all their days differ in price: the one whose own is nearest to the cost did the most."""
    at = datetime.fromisoformat(days["day"]).replace(tzinfo=UTC)
    counters = {counter: days[counter] for counter in SPLIT}
    alone = prices.priced(Call(request_id="", kind="day_total", rank=DIALECT, at=at, model_id=days["id"], **counters))
    return abs(float(alone.cost_usd) - days["cost_usd"]) if alone.cost_usd and days["cost_usd"] else inf
