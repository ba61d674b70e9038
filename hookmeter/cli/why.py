"""`hookmeter why`."""

import textwrap
from collections.abc import Mapping
from typing import Any

import click

from hookmeter.cli.client import connect
from hookmeter.cli.selection import Chosen, selection_options
from hookmeter.cli.terminal import dollars, json_option, plural, print_json, print_table, say
from hookmeter.ledger.causes import TITLES
from hookmeter.ledger.change import title


@click.command()
@selection_options
@json_option
def why(chosen: Chosen, as_json: bool) -> None:
    """Show why usage cost what it did, and what to change.

    With --since, it also shows what changed against the period before.

    \b
      hookmeter why --since 7d
      hookmeter why --project shop
    """
    client = connect()
    query = chosen.query(client)
    causes = client.get("/api/v1/causes", **query)
    change = client.get("/api/v1/causes/change", **query) if query.get("from") else None
    if as_json:
        print_json(causes | {"change": change})
    elif not causes["totals"]["total_tokens"]:
        say("No usage matches." if chosen else "No usage yet: `hookmeter import` sends this machine's history.")
    else:
        _print_causes(causes)
        if change and change["cost_before_usd"]:
            _print_change(change)


def _print_causes(causes: Mapping[str, Any]) -> None:
    totals = causes["totals"]

    def cells(name: str, row: Mapping[str, Any]) -> list[str]:
        share = f"{row['cost_usd'] / totals['cost_usd']:.0%}" if totals["cost_usd"] else ""
        avoidable = dollars(row["avoidable_usd"]) if row.get("avoidable_usd") else ""
        return [name, f"{row['total_tokens']:,}", dollars(row["cost_usd"]), share, avoidable]

    rows = sorted(
        (row for row in causes["rows"] if row["total_tokens"] or row["cost_usd"]), key=lambda row: -row["cost_usd"]
    )
    header = ["Cause", "Tokens", "Cost", "Share", "Avoidable"]
    print_table(header, [cells(TITLES[row["cause"]], row) for row in rows], left=1, footer=cells("Total", totals))
    if totals["unpriced_tokens"]:
        say(f"The costs leave out {plural(totals['unpriced_tokens'], 'unpriced token')}: see `hookmeter report`.")
    if causes["pending_sessions"]:
        say(f"The rest includes {plural(causes['pending_sessions'], 'session')} that the server is still working out.")
    for finding in causes["advice"]:
        for text in ("", *textwrap.wrap(finding["evidence"], 100), *textwrap.wrap(f"  {finding['action']}", 100)):
            say(text)


def _print_change(change: Mapping[str, Any]) -> None:
    say("")
    rows = [
        [title(row["factor"], row["change_usd"]), _signed(row["change_usd"])]
        for row in change["rows"]
        if row["change_usd"]
    ]
    first, last = (
        ["The period before", dollars(change["cost_before_usd"])],
        ["This period", dollars(change["cost_usd"])],
    )
    print_table(["What changed", "Cost"], [first, *rows], left=1, footer=last)
    if change["unpriced_tokens"]:
        say(f"The two periods' costs leave out {plural(change['unpriced_tokens'], 'unpriced token')}.")
    if project := change["project"]:
        say(
            f"The largest move was in {project['project'] or 'usage with no project'}: {_signed(project['change_usd'])}"
        )
        for session in change["sessions"]:
            say(f"  {session['title']}: {_signed(session['change_usd'])}")


def _signed(amount: float) -> str:
    return f"{'-' if amount < 0 else '+'}${abs(amount):,.2f}"
