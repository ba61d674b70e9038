"""The built-in price list and its modifiers."""

from datetime import UTC, datetime
from decimal import Decimal
from itertools import product

import genai_prices
import pytest

from hookmeter.ledger.calls import Call
from hookmeter.ledger.models import parse_model
from hookmeter.store.write.prices import price_book
from hookmeter.store.write.writer import read_prices

NOW = datetime(2026, 12, 1, tzinfo=UTC)


def cost(book, model, at=NOW, **fields):
    counts = {"input_tokens": 10_000, "output_tokens": 1000}
    return book.priced(Call(request_id="x", rank=10, at=at, model_id=model, **counts | fields)).cost_usd


@pytest.mark.parametrize(
    ("id", "name", "region"),
    [
        ("claude-sonnet-4-5-20250929", "claude-sonnet-4-5", None),
        ("claude-sonnet-4-0", "claude-sonnet-4", None),
        ("claude-sonnet-4-20250514", "claude-sonnet-4", None),
        ("Claude-Opus-5-5[1m]", "claude-opus-5-5", None),
        ("anthropic/claude-opus-4.6", "claude-opus-4-6", None),
        ("claude-sonnet-4-5@20250929", "claude-sonnet-4-5", None),
        ("claude-3-5-sonnet-v2@20241022", "claude-3-5-sonnet", None),
        ("claude-3-5-haiku-latest", "claude-3-5-haiku", None),
        ("claude-4.5-sonnet", "claude-sonnet-4-5", None),
        ("us.anthropic.claude-sonnet-4-5-20250929-v1:0", "claude-sonnet-4-5", "us"),
        ("global.anthropic.claude-opus-4-6-v1", "claude-opus-4-6", None),
        ("arn:aws:bedrock:eu-west-1:1:inference-profile/eu.anthropic.claude-opus-4-6-v1[1m]", "claude-opus-4-6", "eu"),
        ("claude-opus-5-5-turbo", "claude-opus-5-5-turbo", None),
        ("GPT-5.1", "gpt-5.1", None),
    ],
)
def test_an_id_is_normalised_and_never_matched_by_prefix(id, name, region):
    assert parse_model(id) == (name, region)


def test_modifiers_multiply_and_stack(db):
    book, february = price_book(db), datetime(2026, 2, 1, tzinfo=UTC)
    for expected, model, fields in [
        ("0.06", "claude-opus-5-5", {}),
        ("0.066", "claude-opus-5-5", {"speed": "fast", "geo": "us", "tier": "batch"}),
        ("0.45", "claude-opus-4-7", {"speed": "fast"}),
        ("0.075", "claude-opus-4-5", {"speed": "fast", "geo": "us"}),
        ("0.0495", "apac.anthropic.claude-sonnet-4-5-20250929-v1:0", {}),
        ("0.054", "us-gov.anthropic.claude-sonnet-4-5-20250929-v1:0", {}),
        ("0.045", "us.anthropic.claude-sonnet-4-20250514-v1:0", {}),
        ("0.615", "claude-sonnet-4-5", {"input_tokens": 200_000}),
        ("1.222506", "claude-sonnet-4-5", {"input_tokens": 200_001}),
        ("3.0375", "claude-opus-4-6", {"input_tokens": 300_000, "at": february}),
        ("1.525", "claude-opus-4-6", {"input_tokens": 300_000}),
        ("0.15", "claude-opus-5-5", {"speed": "fast", "web_searches": 3}),
        ("0.0663", "claude-opus-5-5", {"cache_write_tokens": 900, "cache_write_1h_tokens": 600}),
    ]:
        assert cost(book, model, **fields) == Decimal(expected), (model, fields)


def test_base_rates_agree_with_genai_prices(db):
    book, compared = price_book(db), 0
    usage = genai_prices.Usage(
        input_tokens=60_000, cache_write_tokens=20_000, cache_read_tokens=30_000, output_tokens=1000
    )
    for model in {price.model for price in read_prices(db)[0]}:
        try:
            theirs = genai_prices.calc_price(usage, model, provider_id="anthropic", genai_request_timestamp=NOW)
        except LookupError:
            continue
        assert cost(book, model, cache_write_tokens=20_000, cache_read_tokens=30_000) == theirs.total_price, model
        compared += 1
    assert compared >= 20


# From these days on genai-prices has another price than the makers' lists in LiteLLM, which the book follows.
DISPUTED = {"gpt-5.6-sol": NOW, "gemini-2.5-pro": NOW}


def test_other_makers_rates_dates_and_tiers_agree_with_genai_prices(db):
    book = price_book(db)
    models = {price.model for price in read_prices(db)[0] if not price.model.startswith("claude")}
    assert len(models) >= 30
    days = ("2026-07-29", "2026-07-30", "2026-08-20", "2026-08-21", "2026-12-31", "2027-01-01")
    for model, day, prompt in product(models, days, (60_000, 200_000, 200_001, 272_000, 272_001)):
        at = datetime.fromisoformat(f"{day}T00:00Z")
        if model in DISPUTED and at >= DISPUTED[model]:
            continue
        maker, writes = ("openai", 20_000) if model.startswith("gpt") else ("google", 0)
        cached = {"cache_write_tokens": writes, "cache_read_tokens": 30_000}
        usage = genai_prices.Usage(input_tokens=prompt, output_tokens=1000, **cached)
        theirs = genai_prices.calc_price(usage, model, provider_id=maker, genai_request_timestamp=at).total_price
        assert cost(book, model, at, input_tokens=prompt - writes - 30_000, **cached) == theirs, (model, day, prompt)


def test_codex_fast_mode_stacks_with_the_long_price(db):
    book = price_book(db)
    assert cost(book, "gpt-6.2-astra", speed="fast") == Decimal("0.24")
    assert cost(book, "gpt-5.5", speed="fast", input_tokens=300_000) == Decimal("7.6125")
