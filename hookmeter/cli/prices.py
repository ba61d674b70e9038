"""`hookmeter prices`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click
import requests

from hookmeter.cli.client import TIMEOUT_SECONDS, connect
from hookmeter.cli.terminal import Failure, json_option, plural, print_json, print_records, print_table, say
from hookmeter.cli.zones import instant
from hookmeter.limits import EARLIEST, MAX_JSON_BODY, LimitExceeded

PRICES, ALIASES = "/api/v1/prices", "/api/v1/aliases"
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
    """List the prices and aliases, or those whose model's name holds TEXT. --json has every multiplier."""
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
@click.option("--input", type=float, help="US dollars a million input tokens.")
@click.option("--output", type=float, help="The same for output.")
@click.option("--cache-write-5m", type=float, help="For 5-minute cache writes.")
@click.option("--cache-write-1h", type=float, help="For 1-hour cache writes.")
@click.option("--cache-read", type=float, help="For cache reads.")
@click.option("--fast-multiplier", type=float, help="How many times more a call costs in fast mode.")
@click.option("--from", "valid_from", type=instant, metavar="WHEN", help="A day or an instant.  [default: all time]")
def set_price(model: str, valid_from: str | None, **rates: float | None) -> None:
    """Set a MODEL's price. A rate left out stays as it was; a new model's cache rates start at its input rate."""
    if all(rate is None for rate in rates.values()):
        raise click.UsageError("Give at least one rate, such as --input 3 --output 15.")
    answer = connect().put(PRICES, {"model": model, "valid_from": valid_from, **rates})
    shown = ", ".join(f"{name.lower()} {answer['price'][rate]:g}" for rate, name in RATES.items())
    say(f"{answer['price']['model']}: {shown}. Repriced {plural(answer['repriced'], 'call')}.")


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
def load(source: str, valid_from: str | None) -> None:
    """Load LiteLLM's model_prices_and_context_window.json. A new model's price holds for all time."""
    client = connect()
    document = _fetch(source) if source.lower().startswith(("http://", "https://")) else _read(source)
    if len(document) > MAX_JSON_BODY:
        raise Failure(str(LimitExceeded("MAX_JSON_BODY", source)))
    try:
        answer = client.request("POST", f"{PRICES}/litellm", params={"valid_from": valid_from}, data=document).json()
    except Failure as error:
        raise Failure(f"{source} was not loaded. {error.message}") from None
    say(
        f"{plural(answer['added'], 'model')} added, {answer['updated']:,} updated, {answer['unchanged']:,} unchanged. "
        f"Repriced {plural(answer['repriced'], 'call')}."
    )


def _read(path: str) -> bytes:
    try:
        with Path(path).open("rb") as file:
            return file.read(MAX_JSON_BODY + 1)
    except OSError as error:
        raise Failure(f"Cannot read {path}: {error.strerror}.") from None


def _fetch(url: str) -> bytes:
    """Not through the client, whose API token is for Hookmeter alone."""
    document = b""
    try:
        with requests.get(url, stream=True, timeout=TIMEOUT_SECONDS) as response:
            if not response.ok:
                raise Failure(f"{url} answered {response.status_code} {response.reason}.")
            for chunk in response.iter_content(1 << 20):
                if len(document := document + chunk) > MAX_JSON_BODY:
                    break
    except (requests.RequestException, ValueError):
        raise Failure(f"Cannot fetch {url}: check the address, or download it and name the file.") from None
    return document


def _cells(price: Mapping[str, Any]) -> list[str | None]:
    first_day, fast, long = price["valid_from"][:10], price["fast_multiplier"], price["long_prompt_tokens"]
    return [
        price["model"],
        None if first_day == EARLIEST.date().isoformat() else first_day,
        *(f"{price[rate]:g}" for rate in RATES),
        None if fast == 1 else f"x{fast:g}",
        None if long is None else f"{long:,}",
    ]
