"""`hookmeter log`."""

from datetime import datetime

import click

from hookmeter.cli.client import connect
from hookmeter.cli.terminal import Number, dollars, json_option, plural, print_json, say, usd
from hookmeter.cli.zones import instant, zone_header
from hookmeter.ledger.entries import PRECISIONS, SOURCES, SPLIT, VERIFICATIONS
from hookmeter.ledger.typed import read_moment

COUNT = Number(0)


@click.command()
@click.option("--tokens", type=Number(1), metavar="N", help="An amount of tokens, not split by counter.")
@click.option("--input", "input_tokens", type=COUNT, metavar="N", help="A call's input tokens.")
@click.option("--output", "output_tokens", type=COUNT, metavar="N", help="Its output tokens.")
@click.option("--cache-write", "cache_write_tokens", type=COUNT, metavar="N", help="Its cache writes.")
@click.option("--cache-read", "cache_read_tokens", type=COUNT, metavar="N", help="Its cache reads.")
@click.option("--model", help="The model, by which a call is priced.")
@click.option("--cost", "cost_usd", type=usd, metavar="USD", help="What it cost, in place of the list price.")
@click.option("--at", metavar="WHEN", help="A day (2026-09-01, yesterday) or an instant.  [default: now]")
@click.option("--project", help="The project that it was for.")
@click.option("--tool", help="The tool that used the tokens.")
@click.option("--source", type=click.Choice(SOURCES, case_sensitive=False), help="The provider.  [default: manual]")
@click.option("--verification", type=click.Choice(VERIFICATIONS, case_sensitive=False), help="[default: self_reported]")
@click.option(
    "--precision",
    type=click.Choice(PRECISIONS, case_sensitive=False),
    help="[default: exact; for an amount, approximate]",
)
@click.option("--id", help="An id of your own: logging the same one again adds nothing.")
@json_option
def log(at: str | None, as_json: bool, **entry: object) -> None:
    """Add a call or an amount of tokens by hand.

    \b
      hookmeter log --model claude-opus-5-5 --input 1200 --output 300
      hookmeter log --tokens 50000 --source openai --tool codex --cost 0.40
    """
    if bool(entry["tokens"]) == any(entry[counter] for counter in SPLIT):
        raise click.UsageError("Give either --tokens, for an amount, or --input and --output, for a call.")
    if at:
        try:
            edge, moment = read_moment(at, datetime.now().astimezone()), instant(at)
        except ValueError as error:
            raise click.BadParameter(str(error), param_hint="--at") from None
        # A day alone is left to the server, which keeps it on that day in the user's own zone.
        entry |= {"at": moment} if isinstance(edge, datetime) else {"day": edge.isoformat()}
    added = connect().post("/api/v1/entries", entry, headers=zone_header())
    if as_json:
        print_json(added)
    elif not added["created"]:
        say(f"{added['id']} was logged before, so nothing was added.")
    else:
        cost = "unpriced" if added["unpriced_tokens"] else dollars(added["cost_usd"])
        say(f"Logged {plural(added['total_tokens'], 'token')} ({cost}) as {added['id']}.")
        if added["unpriced_tokens"]:
            say("Tokens have a cost when they come with --cost, or as --input and --output of a --model with a price.")
