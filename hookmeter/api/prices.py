"""Prices and aliases. A change reprices the calls that it bears on before it is answered."""

from datetime import UTC, datetime
from typing import Any

from flask import Response
from marshmallow import Schema, fields
from msgspec.structs import asdict

from hookmeter.ledger.models import parse_model
from hookmeter.prices.litellm import MOST_MULTIPLIER, read_litellm, read_makers
from hookmeter.store.write import prices
from hookmeter.store.write.prices import USUAL_CACHE_RATES, PriceError
from hookmeter.store.write.writer import read_prices
from hookmeter.web.access import requires
from hookmeter.web.bodies import json_body
from hookmeter.web.context import db
from hookmeter.web.errors import invalid, not_found
from hookmeter.web.fields import Count, Instant, Money, Text
from hookmeter.web.routing import OBJECT, Blueprint
from hookmeter.web.tables import TableQuery, table, table_of

blueprint = Blueprint("prices", __name__, url_prefix="/api/v1")
MOST_USD_A_MILLION = 10**6


class Price(Schema):
    """Rates are US dollars a million tokens."""

    model = Text(required=True)
    valid_from = Instant(load_default=None)
    input = Money(MOST_USD_A_MILLION)
    output = Money(MOST_USD_A_MILLION)
    cache_write_5m = Money(MOST_USD_A_MILLION)
    cache_write_1h = Money(MOST_USD_A_MILLION)
    cache_read = Money(MOST_USD_A_MILLION)
    fast_multiplier = Money(MOST_MULTIPLIER)
    us_multiplier = Money(MOST_MULTIPLIER)
    regional_multiplier = Money(MOST_MULTIPLIER)
    gov_multiplier = Money(MOST_MULTIPLIER)
    long_prompt_tokens = Count(allow_none=True)
    long_input_multiplier = Money(MOST_MULTIPLIER)
    long_output_multiplier = Money(MOST_MULTIPLIER)


class Repriced(Schema):
    repriced = fields.Integer()


class PriceSet(Repriced):
    price = fields.Nested(Price)
    assumed = fields.Dict(
        metadata={"description": "A new model's cache rates that were not given, as multiples of input."}
    )


class PriceName(Schema):
    model = Text(required=True)
    valid_from = Instant(load_default=None, metadata={"description": "Needed when the model has several rows."})
    all = fields.Boolean(load_default=False, metadata={"description": "Every row of the model."})


class LoadQuery(Schema):
    valid_from = Instant(metadata={"description": "When a known model's changed price begins: now, unless given."})
    changes = fields.Boolean(load_default=False, metadata={"description": "List each change."})
    dry_run = fields.Boolean(load_default=False, metadata={"description": "List each change, and make none."})


class PriceChange(Schema):
    model = fields.String()
    before = fields.Nested(Price, allow_none=True)
    after = fields.Nested(Price)


class Loaded(Repriced):
    added = fields.Integer()
    updated = fields.Integer()
    unchanged = fields.Integer()
    changes = fields.List(fields.Nested(PriceChange))


class AliasName(Schema):
    alias = Text(required=True)


class Alias(AliasName):
    model = Text(required=True)


@blueprint.get("/prices")
@requires("read")
@blueprint.query(TableQuery)
@blueprint.answers(200, table_of(Price))
def list_prices(query: dict[str, Any]) -> Response:
    """List the prices. Each holds from its date until the model's next."""
    return table("prices", query["format"], Price, map(asdict, read_prices(db())[0]))


@blueprint.put("/prices")
@requires("admin")
@blueprint.body(Price)
@blueprint.answers(200, PriceSet)
def set_price(body: dict[str, Any]) -> dict[str, Any]:
    """Set a model's price from `valid_from`, or without it for all time.

    Fields left out stay as they were. For a new model, a cache rate left out is the usual multiple of input.
    """
    model, valid_from = parse_model(body["model"]).name, body["valid_from"]
    book = prices.price_book(db())
    is_new = not (book.find(model, valid_from) if valid_from else book.history(model))
    assumed = {rate: times for rate, times in USUAL_CACHE_RATES.items() if is_new and rate not in body}
    try:
        price, repriced = prices.set_price(db(), body.pop("model"), body.pop("valid_from"), body)
    except PriceError as error:
        raise invalid({error.field: [str(error)]}) from None
    return {"price": price, "repriced": repriced, "assumed": assumed}


@blueprint.delete("/prices")
@requires("admin")
@blueprint.query(PriceName)
@blueprint.answers(200, Repriced)
def remove_price(query: dict[str, Any]) -> dict[str, int]:
    """Remove a row. Its calls take the model's earlier price, or become unpriced."""
    if query["all"] and query["valid_from"]:
        raise invalid({"all": ["Give either this or `valid_from`."]})
    try:
        repriced = prices.remove_price(db(), query["model"], query["valid_from"], query["all"])
    except PriceError as error:
        raise invalid({error.field: [str(error)]}) from None
    if repriced is None:
        raise not_found("price")
    return {"repriced": repriced}


@blueprint.post("/prices/litellm")
@requires("admin")
@blueprint.query(LoadQuery)
@blueprint.takes("application/json", OBJECT, "LiteLLM's model_prices_and_context_window.json.")
@blueprint.answers(200, Loaded)
def load_litellm(query: dict[str, Any]) -> dict[str, Any]:
    """Load LiteLLM's price list. A new model's price holds for all time; only its maker's entry changes a known one."""
    document = json_body()
    models = read_litellm(document) if isinstance(document, dict) else {}
    if not models:
        raise invalid({"body": ["No model here has input_cost_per_token and output_cost_per_token."]})
    since = query.get("valid_from") or datetime.now(UTC).replace(microsecond=0)
    loaded = prices.load_prices(db(), models, since, read_makers(document), query["dry_run"])
    if not (query["changes"] or query["dry_run"]):
        del loaded["changes"]  # the first load has thousands
    return loaded


@blueprint.get("/aliases")
@requires("read")
@blueprint.query(TableQuery)
@blueprint.answers(200, table_of(Alias))
def list_aliases(query: dict[str, Any]) -> Response:
    """List the aliases."""
    rows = [{"alias": alias, "model": model} for alias, model in read_prices(db())[1].items()]
    return table("aliases", query["format"], Alias, rows)


@blueprint.put("/aliases")
@requires("admin")
@blueprint.body(Alias)
@blueprint.answers(200, Repriced)
def set_alias(body: dict[str, str]) -> dict[str, int]:
    """Price a gateway's name or an ARN as another model."""
    try:
        return {"repriced": prices.set_alias(db(), body["alias"], body["model"])}
    except PriceError as error:
        raise invalid({error.field: [str(error)]}) from None


@blueprint.delete("/aliases")
@requires("admin")
@blueprint.query(AliasName)
@blueprint.answers(200, Repriced)
def delete_alias(query: dict[str, str]) -> dict[str, int]:
    """Remove an alias."""
    repriced = prices.delete_alias(db(), query["alias"])
    if repriced is None:
        raise not_found("alias")
    return {"repriced": repriced}
