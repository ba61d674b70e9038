"""`hookmeter prices`."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import click

from hookmeter.cli.client import TIMEOUT_SECONDS, connect
from hookmeter.cli.terminal import Failure, json_option, plural, print_json, print_records, print_table, say, usd
from hookmeter.cli.zones import instant
from hookmeter.jobs.download import DownloadError, download
from hookmeter.ledger.models import parse_model
from hookmeter.limits import EARLIEST, MAX_JSON_BODY, LimitExceeded

PRICES, ALIASES = "/api/v1/prices", "/api/v1/aliases"
SCREEN_LINES = 20
RATES = {
    "input": "Input",
    "output": "Output",
    "cache_write_5m": "5 min write",
    "cache_write_1h": "1 h write",
    "cache_read": "Cache read",
}


@click.group()
def prices() -> None:
    """List and change prices. A change needs an admin's API token, and reprices past calls."""


@prices.command("list")
@click.argument("text", default="")
@json_option
def list_prices(text: str, as_json: bool) -> None:
    """List the prices and aliases.

    With TEXT, only those whose model's name holds it. --json has every multiplier.
    """
    client = connect()
    rows, aliases = ([r for r in client.get(path)["rows"] if text.lower() in r["model"]] for path in (PRICES, ALIASES))
    if as_json:
        print_json({"prices": rows, "aliases": aliases})
        return
    say("US dollars a million tokens.")
    print_table(["Model", "From", *RATES.values(), "Fast", "Dearer above"], list(map(_cells, rows)), left=2)
    if aliases:
        say("")
        print_records(aliases, {"alias": "Alias", "model": "Priced as"})


@prices.command("set")
@click.argument("model")
@click.option("--input", type=usd, help="US dollars a million input tokens.")
@click.option("--output", type=usd, help="The same for output.")
@click.option("--cache-write-5m", type=usd, help="For 5-minute cache writes.")
@click.option("--cache-write-1h", type=usd, help="For 1-hour cache writes.")
@click.option("--cache-read", type=usd, help="For cache reads.")
@click.option("--fast-multiplier", type=float, help="How many times more a call costs in fast mode.")
@click.option("--from", "valid_from", type=instant, metavar="WHEN", help="A day or an instant.  [default: all time]")
def set_price(model: str, valid_from: str | None, **rates: float | None) -> None:
    """Set a MODEL's price. A rate left out stays as it was; a new model's cache rates start at the usual ones."""
    if all(rate is None for rate in rates.values()):
        raise click.UsageError("Give at least one rate, such as --input 3 --output 15.")
    answer = connect().put(PRICES, {"model": model, "valid_from": valid_from, **rates})
    shown = ", ".join(f"{name.lower()} {answer['price'][rate]:g}" for rate, name in RATES.items())
    say(f"{answer['price']['model']}: {shown}. Repriced {plural(answer['repriced'], 'call')}.")
    if assumed := answer.get("assumed"):
        listed = ", ".join(f"--{rate.replace('_', '-')} x{times:g}" for rate, times in assumed.items())
        say(f"Assumed Anthropic's usual multiples of the input rate: {listed}. Set them if this model's differ.")


@prices.command()
@click.argument("model")
@click.option("--from", "valid_from", type=instant, metavar="WHEN", help="The row's day, as listed, or its instant.")
@click.option("--all", "every", is_flag=True, help="Every row of the model.")
def remove(model: str, valid_from: str | None, every: bool) -> None:
    """Remove a row of a MODEL's prices. Its calls take the row before it, or become unpriced."""
    client, name = connect(), parse_model(model).name
    rows = [row for row in client.get(PRICES)["rows"] if row["model"] == name]
    meant = _starting(rows, valid_from) if valid_from else rows
    query = {"model": model, "valid_from": meant[0]["valid_from"] if valid_from and len(meant) == 1 else valid_from}
    answer = client.request("DELETE", PRICES, params=query | {"all": "true" if every else None}).json()
    for row in meant:
        say(f"Removed {name} from {row['valid_from']}: {_terms(row)}.")
    say(f"Repriced {plural(answer['repriced'], 'call')}.")


def _starting(rows: list[Any], typed: str) -> list[Any]:
    """The row of that instant, or else those of that day: a loaded price begins in the middle of one."""
    at = datetime.fromisoformat(typed)
    exact = [row for row in rows if datetime.fromisoformat(row["valid_from"]) == at]
    return exact or [row for row in rows if typed[11:19] == "00:00:00" and row["valid_from"][:10] == typed[:10]]


@prices.command()
@click.argument("name")
@click.argument("model", required=False)
@click.option("--remove", is_flag=True, help="Remove the alias NAME.")
def alias(name: str, model: str | None, remove: bool) -> None:
    """Price NAME, a gateway's name for a model or an ARN, as MODEL."""
    if remove == bool(model):
        raise click.UsageError("Give either a MODEL or --remove.")
    if remove:
        answer = connect().request("DELETE", ALIASES, params={"alias": name}).json()
    else:
        answer = connect().put(ALIASES, {"alias": name, "model": model})
    done = f"Removed the alias {name}" if remove else f"{name} is priced as {model}"
    say(f"{done}. Repriced {plural(answer['repriced'], 'call')}.")


@prices.command()
@click.argument("source", metavar="FILE_OR_URL")
@click.option("--from", "valid_from", type=instant, metavar="WHEN", help="When changed prices begin.  [default: now]")
@click.option("--dry-run", is_flag=True, help="List the changes, and make none.")
def load(source: str, valid_from: str | None, dry_run: bool) -> None:
    """Load LiteLLM's price list, and list each change.

    The list is its model_prices_and_context_window.json. A new model's price holds for all time. A known one changes
    only by its maker's entry, never by a reseller's.
    """
    query = {"valid_from": valid_from, "dry_run" if dry_run else "changes": "true"}
    client = connect()
    document = _fetch(source) if source.lower().startswith(("http://", "https://")) else _read(source)
    if len(document) > MAX_JSON_BODY:
        raise Failure(str(LimitExceeded("MAX_JSON_BODY", source)))
    try:
        answer = client.request("POST", f"{PRICES}/litellm", params=query, data=document).json()
    except Failure as error:
        raise Failure(f"{source} was not loaded. {error.message}") from None
    added = plural(answer["added"], "model")
    done = "That was a dry run: nothing has changed" if dry_run else f"Repriced {plural(answer['repriced'], 'call')}"
    summary = f"{added} added, {answer['updated']:,} updated, {answer['unchanged']:,} unchanged. {done}."
    say(summary)
    # The few that changed come last, where thousands of new ones do not push them off the screen.
    for change in sorted(answer["changes"], key=lambda change: change["before"] is not None):
        before = change["before"]
        say(f"  {'Changed' if before else 'New'} {change['model']}: {_terms(change['after'], before)}")
    if len(answer["changes"]) > SCREEN_LINES:
        say(summary)


def _terms(price: Mapping[str, Any], before: Mapping[str, Any] | None = None) -> str:
    """The rates and the modifiers that it has, or only those that differ from before."""

    def shown(value: float | None) -> str:
        return "none" if value is None else f"{value:,.10g}"

    names = [name for name in price if name not in ("model", "valid_from")]
    if before:
        return ", ".join(f"{n} {shown(before[n])} -> {shown(price[n])}" for n in names if before[n] != price[n])
    return ", ".join(f"{n} {shown(price[n])}" for n in names if n in RATES or price[n] not in (1, None))


def _read(path: str) -> bytes:
    try:
        with Path(path).open("rb") as file:
            return file.read(MAX_JSON_BODY + 1)
    except OSError as error:
        raise Failure(f"Cannot read {path}: {error.strerror}.") from None


def _fetch(url: str) -> bytes:
    """Not through the client, whose API token is for Hookmeter alone."""
    try:
        return download(url, MAX_JSON_BODY, TIMEOUT_SECONDS)
    except DownloadError as error:
        raise Failure(f"Cannot fetch {url}: {error}. Check the address, or download it and name the file.") from None


def _cells(price: Mapping[str, Any]) -> list[str | None]:
    first_day, fast, long = price["valid_from"][:10], price["fast_multiplier"], price["long_prompt_tokens"]
    return [
        price["model"],
        None if first_day == EARLIEST.date().isoformat() else first_day,
        *(f"{price[rate]:g}" for rate in RATES),
        None if fast == 1 else f"x{fast:g}",
        None if long is None else f"{long:,}",
    ]
