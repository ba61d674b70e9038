"""Budgets against spend and forecast, and the queue of their alerts."""

from datetime import datetime
from decimal import Decimal
from operator import itemgetter
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from hookmeter.ledger.periods import period_name, period_span
from hookmeter.limits import MAX_BUDGETS, LimitExceeded
from hookmeter.store.accounts import Actor
from hookmeter.store.database import Database, Queries, Row
from hookmeter.store.read import reports
from hookmeter.store.read.pace import project
from hookmeter.store.read.reports import Selection
from hookmeter.store.write.entries import resolve_project

PERIODS = ("day", "month", "session")
PERIOD_WORDS = {"day": "daily", "month": "monthly", "session": "per-session"}
ACTIONS = ("warn", "stop")
ALERT_PERCENTS = (80, 100)


def list_budgets(db: Queries, only_user: int | None, now: datetime) -> list[Row]:
    return [with_spend(db, budget, now) for budget in db.rows("list_budgets", user_id=only_user)]


def with_spend(db: Queries, budget: Row, now: datetime) -> Row:
    """A budget for each session is shown, and alerts, by the costliest of those that were active today."""
    zone = ZoneInfo(budget["zone"])
    unit = "day" if budget["period"] == "session" else budget["period"]
    start, end = period_span(unit, period_name(unit, now, zone), zone)
    if budget["period"] == "session":
        sessions = db.rows("list_session_costs", user_id=budget["user_id"], project=budget["project"], since=start)
        used = max(sessions, key=itemgetter("cost_usd", "unpriced_tokens"), default=reports.add_up([]))
        forecast = used["cost_usd"]
    else:
        filters = {"project": budget["project"]} if budget["project"] else {}
        used = reports.total(db, Selection(budget["user_id"], zone, start, end, filters))
        forecast = project(used["cost_usd"], start, now, end, least=(end - start) / 24)
    return budget | {
        "tz": zone.key,
        "period_start": start.astimezone(zone).date(),
        "period_end": end,
        "spent_usd": used["cost_usd"],
        "unpriced_tokens": used["unpriced_tokens"],
        "forecast_usd": forecast,
    }


def set_budget(
    db: Database,
    by: Actor,
    user_id: int | None,
    project: str | None,
    period: str,
    amount: Decimal,
    zone: str | None,
    action: str | None = None,
) -> Row:
    """Replaces the amount of the same user's, project's or team's budget for that period. Gives its id and project."""
    with db.transaction() as tx:
        project = project and resolve_project(tx, user_id, project)
        subject = {"user_id": user_id, "project": project, "period": period, "set_by_admin": by.is_admin}
        budget = tx.one("set_budget", **subject, amount_usd=amount, zone=zone, action=action, users_zone=by.zone)
        if not by.is_admin and len(tx.rows("list_budgets", user_id=user_id)) > MAX_BUDGETS:
            raise LimitExceeded("MAX_BUDGETS", "The number of budgets")
        return budget


def delete_budget(db: Queries, id: int, only_user: int | None) -> bool:
    return db.row("delete_budget", id=id, user_id=only_user) is not None


def get_webhook(db: Queries) -> Row:
    """Its `url`, the alerts `waiting` for it, and a `snapshot` that differs whenever anything was written."""
    return db.one("get_webhook")


def describe_webhook(db: Queries) -> Row:
    """What an admin is shown: the rest of the address is a secret."""
    webhook = get_webhook(db)
    return {"host": webhook["url"] and urlsplit(webhook["url"]).hostname, "waiting": webhook["waiting"]}


def set_webhook(db: Queries, url: str | None) -> None:
    db.run("set_webhook", url=url)


def queue_alerts(db: Queries, now: datetime) -> None:
    alerted = {tuple(row.values()) for row in db.rows("list_alerted")}
    for budget in list_budgets(db, None, now):
        for percent in ALERT_PERCENTS:
            key = {"budget_id": budget["id"], "period_start": budget["period_start"], "percent": percent}
            if budget["spent_usd"] * 100 >= budget["amount_usd"] * percent and tuple(key.values()) not in alerted:
                db.run("add_alert", **key, message=_message(budget, percent))


def claim_alert(db: Queries) -> Row | None:
    return db.row("claim_alert")


def finish_alert(db: Queries, alert: Row) -> None:
    db.run("finish_alert", **alert)


def subject(budget: Row) -> str:
    if budget["project"]:
        return f"{budget['project']} ({budget['user']})" if budget["user"] else str(budget["project"])
    return str(budget["user"] or "The team")


def _message(budget: Row, percent: int) -> str:
    spent = f"${budget['spent_usd']:,.2f} of ${budget['amount_usd']:,.2f}"
    unpriced = f", and {budget['unpriced_tokens']:,} unpriced tokens" if budget["unpriced_tokens"] else ""
    period = PERIOD_WORDS[budget["period"]]
    return f"Hookmeter: {subject(budget)} reached {percent}% of a {period} budget, with {spent}{unpriced}."
