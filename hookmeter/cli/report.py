"""`hookmeter report`."""

from collections.abc import Mapping
from typing import Any

import click

from hookmeter.cli.client import Client, connect
from hookmeter.cli.selection import FILTERS, USAGE, Chosen, selection_options
from hookmeter.cli.selection import filter_options as filter_options
from hookmeter.cli.terminal import dollars, json_option, plural, print_json, print_table, printable, say

PERIODS = ("day", "week", "month", "hour")
COUNTS = {
    "calls": "Calls",
    "input_tokens": "Input",
    "output_tokens": "Output",
    "cache_write_tokens": "Cache write",
    "cache_read_tokens": "Cache read",
    "total_tokens": "Total tokens",
}


@click.command()
@click.option("--by", multiple=True, default=["day"], help=f"One or more of {', '.join(PERIODS + FILTERS)}.")
@selection_options
@json_option
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
def report(by: tuple[str, ...], chosen: Chosen, as_json: bool, as_csv: bool) -> None:
    """Show tokens and cost, by day or by anything else.

    \b
      hookmeter report --since 7d --project shop
      hookmeter report --by project,model --branch main
    """
    if as_json and as_csv:
        raise click.UsageError("Choose --json or --csv, not both.")
    dimensions = list(dict.fromkeys(",".join(by).lower().replace("-", "_").replace(",", " ").split())) or ["day"]
    client = connect()
    scope = chosen.query(client)
    query = {"by": ",".join(dimensions), **scope}
    if as_csv:
        rows = client.request("GET", USAGE, params=query | {"format": "csv"}).content.decode().split("\r\n")
        click.echo("\r\n".join(map(printable, rows)).encode(), nl=False)
        return
    usage = client.get(USAGE, **query)
    if as_json:
        print_json(usage)
    elif usage["rows"]:
        _print_usage(usage, dimensions, scope["tz"])
        if usage["totals"]["unpriced_tokens"]:
            _explain_unpriced(client, scope)
        if ahead := usage.get("future_tokens"):
            say(f"This includes {plural(ahead, 'token')} dated in the future, perhaps by a wrong clock.", err=True)
    elif chosen:
        say("No usage matches.")
    else:
        say("No usage yet: `hookmeter import` sends this machine's history.")


def _print_usage(usage: Mapping[str, Any], dimensions: list[str], zone: str) -> None:
    def figures(row: Mapping[str, Any]) -> list[str]:
        return [*(f"{row[count]:,}" for count in COUNTS), _cost(row, usage["totals"]["unpriced_tokens"] > 0)]

    periods = [name for name in dimensions if name in PERIODS]
    rows = sorted(usage["rows"], key=lambda row: ([row[p] for p in periods], -row["cost_usd"], -row["total_tokens"]))
    titles = {"mcp_server": "MCP server"} | {name: f"{name.capitalize()} ({zone})" for name in periods[:1]}
    names = [titles.get(name, name.capitalize()) for name in dimensions]
    print_table(
        [*names, *COUNTS.values(), "Cost"],
        [[*(row[name] for name in dimensions), *figures(row)] for row in rows],
        left=len(dimensions),
        footer=["Total", *[""] * (len(dimensions) - 1), *figures(usage["totals"])],
    )


def _cost(row: Mapping[str, Any], leave_room_for_mark: bool) -> str:
    cost = row["cost_usd"]
    mark = "*" if row["unpriced_tokens"] else " " * leave_room_for_mark
    if row["unpriced_tokens"] and not cost:
        return "unpriced*"
    return dollars(cost) + mark


def _explain_unpriced(client: Client, scope: Mapping[str, str | None]) -> None:
    rows = client.get(USAGE, by="model", **scope)["rows"]
    unpriced = {row["model"]: row["unpriced_tokens"] for row in rows if row["unpriced_tokens"]}
    say("")
    say("* The cost leaves out tokens that have no price:")
    for model, tokens in unpriced.items():
        say(f"    {model or 'reported without a model'}: {plural(tokens, 'token')}")
    if any(unpriced):
        say("  An admin can price a model, past calls included, with `hookmeter prices set`, `alias` or `load`.")
