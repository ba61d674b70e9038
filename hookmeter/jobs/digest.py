"""The weekly digest: last week's total, its change, its top causes and the devices that went quiet."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from hookmeter.jobs.alerts import post_message
from hookmeter.ledger import causes as cause_names
from hookmeter.ledger import change as factor_names
from hookmeter.ledger.periods import DAY, period_name, period_span
from hookmeter.store import devices
from hookmeter.store.database import Database
from hookmeter.store.read import causes, change
from hookmeter.store.read.reports import Selection

TOP_CAUSES = 3
MOST_DEVICES = 10


def send(db: Database, now: datetime | None = None) -> None:
    """Once for each week that has ended, however many workers ask. One that the webhook refuses is tried again."""
    now = now or datetime.now(UTC)
    zone = ZoneInfo(db.value("get_first_users_zone") or "UTC")
    monday = period_name("week", now - 7 * DAY, zone)
    with db.transaction() as tx:
        url = tx.value("claim_digest", week=monday)
        if url and post_message(url, message(db, Selection(None, zone, *period_span("week", monday, zone)), now)):
            tx.run("finish_digest", week=monday)


def message(db: Database, week: Selection, now: datetime) -> str:
    found, changed = causes.causes(db, week), change.change(db, week, change.period_before(week, now))
    first, unpriced = week.since.astimezone(week.zone), found.totals["unpriced_tokens"]
    lines = [f"Hookmeter: the week of {first.day} {first:%B} cost ${changed['cost_usd']:,.2f}."]
    if unpriced:
        lines.append(f"That leaves out {unpriced:,} unpriced tokens.")
    if changed["cost_before_usd"] and (moved := changed["change_usd"]):
        most = max(changed["rows"], key=lambda row: row["change_usd"] * moved)
        reason = factor_names.title(most["factor"], moved).lower()
        lines.append(
            f"That is ${abs(moved):,.2f} {'more' if moved > 0 else 'less'} than the week before, led by {reason}."
        )
        if earlier := changed["unpriced_tokens"] - unpriced:
            lines.append(f"The week before had {earlier:,} unpriced tokens.")
    if top := sorted((row for row in found.rows if row["cost_usd"]), key=lambda row: -row["cost_usd"])[:TOP_CAUSES]:
        named = (f"{cause_names.TITLES[row['cause']].lower()} ${row['cost_usd']:,.2f}" for row in top)
        lines.append(f"Top causes: {', '.join(named)}.")
    if quiet := [f"{row['name']} ({row['user']})" for row in devices.gone_quiet(db, week.since)]:
        more = f" and {len(quiet) - MOST_DEVICES} more" if quiet[MOST_DEVICES:] else ""
        lines.append(f"Gone quiet: {', '.join(quiet[:MOST_DEVICES])}{more}.")
    return "\n".join(lines)
