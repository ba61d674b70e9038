"""`hookmeter report`."""

from collections.abc import Callable, Mapping
from typing import Any

import click

from hookmeter.cli.client import Client, connect
from hookmeter.cli.terminal import dollars, json_option, plural, print_json, print_table, printable, say
from hookmeter.cli.zones import local_zone

PERIODS = ("day", "week", "month", "hour")
FILTERS = ("model", "project", "branch", "session", "skill", "agent", "device", "user", "kind", "verification")
COUNTS = {
    "calls": "Calls",
    "input_tokens": "Input",
    "output_tokens": "Output",
    "cache_write_tokens": "Cache write",
    "cache_read_tokens": "Cache read",
    "total_tokens": "Total tokens",
}
USAGE = "/api/v1/usage"


def filter_options(command: Callable[..., None]) -> Callable[..., None]:
    for name in reversed(FILTERS):
        command = click.option(f"--{name}", help=f"Only this {name}.")(command)
    return command


@click.command()
@click.option("--by", multiple=True, default=["day"], help=f"One or more of {', '.join(PERIODS + FILTERS)}.")
@click.option("--from", "start", metavar="DAY", help="The first day (YYYY-MM-DD), or an instant.")
@click.option("--to", "end", metavar="DAY", help="The last day, or an instant.")
@click.option("--tz", metavar="ZONE", help="Where days begin, such as Europe/Paris.  [default: this machine's]")
@filter_options
@json_option
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
def report(
    by: tuple[str, ...],
    start: str | None,
    end: str | None,
    tz: str | None,
    as_json: bool,
    as_csv: bool,
    **filters: str | None,
) -> None:
    """Show tokens and cost, by day or by anything else.

    \b
      hookmeter report --from 2026-09-01
      hookmeter report --by project,model --branch main
    """
    if as_json and as_csv:
        raise click.UsageError("Choose --json or --csv, not both.")
    dimensions = list(dict.fromkeys(",".join(by).lower().replace(",", " ").split())) or ["day"]
    client = connect()
    zone = tz or local_zone()
    if not zone:
        say("This machine's time zone has no name, so days are in UTC; --tz chooses another.", err=True)
    scope = {"from": start, "to": end, "tz": zone or "UTC", **filters}
    query = {"by": ",".join(dimensions), **scope}
    if as_csv:
        rows = client.request("GET", USAGE, params=query | {"format": "csv"}).content.decode().split("\r\n")
        click.echo("\r\n".join(map(printable, rows)).encode(), nl=False)
        return
    usage = client.get(USAGE, **query)
    if as_json:
        print_json(usage)
    elif usage["rows"]:
        _print_usage(usage, dimensions, zone or "UTC")
        if usage["totals"]["unpriced_tokens"]:
            _explain_unpriced(client, scope)
    elif start or end or any(filters.values()):
        say("No usage matches.")
    else:
        say("No usage yet: `hookmeter import` sends this machine's history.")


def _print_usage(usage: Mapping[str, Any], dimensions: list[str], zone: str) -> None:
    def figures(row: Mapping[str, Any]) -> list[str]:
        return [*(f"{row[count]:,}" for count in COUNTS), _cost(row, usage["totals"]["unpriced_tokens"] > 0)]

    periods = [name for name in dimensions if name in PERIODS]
    rows = sorted(usage["rows"], key=lambda row: ([row[p] for p in periods], -row["cost_usd"], -row["total_tokens"]))
    names = [name.capitalize() + (f" ({zone})" if [name] == periods[:1] else "") for name in dimensions]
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
