"""Prices, and what a call costs by them, in exact decimals."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from itertools import starmap
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from hookmeter.ledger.calls import COUNTERS, ZERO, Call, counters_of
from hookmeter.ledger.counts import add_up, less, prompt_size
from hookmeter.ledger.models import Model, parse_model
from hookmeter.ledger.sessions import Counts
from hookmeter.limits import EARLIEST

ONE = Decimal(1)
PER_TOKEN = Decimal("0.000001")
WEB_SEARCH_USD = Decimal("0.01")
BATCH_MULTIPLIER = Decimal("0.5")


class Price(msgspec.Struct, kw_only=True, frozen=True, cache_hash=True):
    """US dollars a million tokens, from `valid_from` until the model's next row."""

    model: str
    valid_from: datetime = EARLIEST
    input: Decimal
    output: Decimal
    cache_write_5m: Decimal
    cache_write_1h: Decimal
    cache_read: Decimal
    fast_multiplier: Decimal = ONE
    us_multiplier: Decimal = ONE  # `inference_geo` is `us`
    regional_multiplier: Decimal = ONE  # a regional Bedrock id
    gov_multiplier: Decimal = ONE  # a `us-gov.` Bedrock id
    long_prompt_tokens: int | None = None  # a prompt above this takes the next two
    long_input_multiplier: Decimal = ONE
    long_output_multiplier: Decimal = ONE


class Rates(NamedTuple):
    """US dollars a token, with all of one call's modifiers."""

    input: Decimal
    output: Decimal
    cache_write_5m: Decimal
    cache_write_1h: Decimal
    cache_read: Decimal

    def costs(self, call: Call) -> tuple[Decimal, Decimal, Decimal, Decimal]:
        """Of the call's input, output, cache writes and cache reads."""
        long_writes = call.cache_write_1h_tokens
        return (
            call.input_tokens * self.input,
            call.output_tokens * self.output,
            (call.cache_write_tokens - long_writes) * self.cache_write_5m + long_writes * self.cache_write_1h,
            call.cache_read_tokens * self.cache_read,
        )


class PriceBook:
    def __init__(self, prices: Iterable[Price], aliases: Mapping[str, str]) -> None:
        self.aliases = aliases
        self._newest_first: dict[str, list[Price]] = defaultdict(list)
        for price in sorted(prices, key=lambda price: price.valid_from, reverse=True):
            self._newest_first[price.model].append(price)

    def find(self, model: str, at: datetime) -> Price | None:
        """The price of a normalised name at that time. Never by prefix: `claude-opus-4` is not `claude-opus-4-5`."""
        for price in self._newest_first.get(model, ()):
            if price.valid_from <= at:
                return price
        return None

    def history(self, model: str) -> list[Price]:
        """Oldest first."""
        return self._newest_first.get(model, [])[::-1]

    def _priced_by(self, call: Call) -> str:
        """The id of the model that answered, unless only the one that a hook log asked for has a price."""
        answered = call.model_id or ""
        if call.asked_model_id is None or call.from_transcript:
            return answered
        known = (id for id in (answered, call.asked_model_id) if self.find(self._resolve(id).name, call.at))
        return next(known, answered)

    def _resolve(self, model_id: str) -> Model:
        model = parse_model(model_id)
        if model.name not in self.aliases:
            return model
        target = parse_model(self.aliases[model.name])
        return Model(target.name, target.region or model.region)

    def _model(self, call: Call) -> Model:
        """Bedrock answers with the plain name. The region is in the id that was asked for, if of the same model."""
        model = self._resolve(self._priced_by(call))
        asked = self._resolve(call.asked_model_id) if call.asked_model_id and not model.region else model
        return asked if asked.name == model.name else model

    def rates(self, call: Call) -> Rates | None:
        """None when the call's model has no price. Of a call with several passes, those of the largest."""
        name, region = self._model(call)
        price = self.find(name, call.at)
        if price is None:
            return None
        # The size tiers apply to one prompt, never to a sum of them.
        is_long = (
            price.long_prompt_tokens is not None
            and max(map(prompt_size, _passes(call))) > price.long_prompt_tokens
            and call.kind in ("call", "side_call")
        )
        return _rates(price, region, call.speed == "fast", call.geo == "us", call.tier == "batch", is_long)

    def has_modifier(self, call: Call) -> bool:
        price = self.find(self._model(call).name, call.at)
        return price is not None and self.rates(call) != _rates(price, None, False, False, False, False)

    def _shares(self, call: Call, rates: Rates) -> list[tuple[Call, Rates]]:
        """The call's tokens by their rates: passes under a size tier do not pay it because another one does."""
        passes = [(self.rates(_with(call, counts)) or rates, counts) for counts in _passes(call)]
        cheaper = [(own, counts) for own, counts in passes if own != rates]
        if not cheaper:
            return [(call, rates)]
        whole = counters_of(call)
        short = tuple(map(min, whole, add_up(counts for _, counts in cheaper)))
        return [(_with(call, short), cheaper[0][0]), (_with(call, less(whole, short)), rates)]

    def priced(self, call: Call) -> Call:
        """The call with its model's name and its cost. Tokens with no price are unpriced, never free."""
        cost = saving = input = output = writes = reads = ZERO
        unpriced = call.unsplit_tokens
        if rates := self.rates(call):
            if call.workings:
                shares = zip(*starmap(_costs, self._shares(call, rates)), strict=True)
                input, output, writes, reads, plain = (sum(costs, ZERO) for costs in shares)
            else:
                input, output, writes, reads, plain = _costs(call, rates)
            cost = input + output + writes + reads
            # Against sending the cached tokens as plain input: below zero while the writes outweigh the reads.
            saving = plain - writes - reads
        else:
            unpriced = call.total_tokens
        if call.web_searches:
            cost += call.web_searches * WEB_SEARCH_USD
        if call.stated_cost_usd is not None and call.cost_is_stated:
            cost, unpriced = call.stated_cost_usd, 0
            input = output = writes = reads = ZERO
        model = parse_model(self._priced_by(call)).name
        return replace(
            call,
            model=model,
            cost_usd=cost,
            input_cost_usd=input,
            output_cost_usd=output,
            cache_write_cost_usd=writes,
            cache_read_cost_usd=reads,
            cache_saving_usd=saving,
            unpriced_tokens=unpriced,
        )


def _costs(call: Call, rates: Rates) -> tuple[Decimal, ...]:
    """Of each kind of token, and last of the cached ones had they been plain input."""
    return *rates.costs(call), (call.cache_write_tokens + call.cache_read_tokens) * rates.input


def _passes(call: Call) -> tuple[Counts, ...]:
    return (call.workings and call.workings.passes) or (counters_of(call),)


def _with(call: Call, counts: Counts) -> Call:
    return replace(call, workings=None, **dict(zip(COUNTERS, counts, strict=True)))


@lru_cache(maxsize=1024)
def _rates(price: Price, region: str | None, is_fast: bool, is_us: bool, is_batch: bool, is_long: bool) -> Rates:
    """The modifiers multiply the whole cost of a call's tokens, and stack."""
    scale = PER_TOKEN
    if is_fast:
        scale *= price.fast_multiplier
    if is_us:
        scale *= price.us_multiplier
    if region:
        scale *= price.gov_multiplier if region == "us-gov" else price.regional_multiplier
    if is_batch:
        scale *= BATCH_MULTIPLIER
    prompt = scale * price.long_input_multiplier if is_long else scale
    output = scale * price.long_output_multiplier if is_long else scale
    return Rates(
        price.input * prompt,
        price.output * output,
        price.cache_write_5m * prompt,
        price.cache_write_1h * prompt,
        price.cache_read * prompt,
    )
