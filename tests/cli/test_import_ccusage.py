import json
import os

import pytest

from tests.support import MODEL, line


def day(tokens, cost, **when):
    counts = {"inputTokens": tokens - 100, "outputTokens": 100, "cacheCreationTokens": 0, "cacheReadTokens": 0}
    return {**when, **counts, "totalTokens": tokens, "totalCost": cost, "modelsUsed": [MODEL], "modelBreakdowns": []}


def save(hookmeter, report, name="report.json", encoding="utf-8"):
    (path := hookmeter.home / name).write_text(json.dumps(report, indent=2), encoding=encoding)
    return path


def by_day(hookmeter):
    return {row["day"]: (row["total_tokens"], row["cost_usd"]) for row in hookmeter.user.usage(by="day")["rows"]}


@pytest.mark.parametrize(
    "report",
    [
        {"daily": [day(5000, 1.5, date="2026-01-05")], "totals": {}},
        {"daily": [day(5000, 1.5, agent="all", period="2026-01-05")], "totals": {}},
        {"projects": {"a": [day(2000, 1, date="2026-01-05")], "b": [day(3000, 0.5, date="2026-01-05")]}},
    ],
    ids=["older", "newer", "by project"],
)
def test_it_takes_each_form_of_daily_report_once(hookmeter, report):
    for encoding in ("utf-8", "utf-16"):
        assert hookmeter("import", save(hookmeter, report, encoding=encoding)).startswith("Sent 1 day")
    assert by_day(hookmeter) == {"2026-01-05": (5000, 1.5)}


def test_a_day_whose_transcripts_remain_is_not_doubled(hookmeter):
    report = save(hookmeter, {"daily": [day(5000, 1.5, date="2026-01-05"), day(1100, 0.006, date="2026-11-10")]})
    hookmeter("import", report, hookmeter.write("one.jsonl", line(1)))
    assert by_day(hookmeter) == {"2026-01-05": (5000, 1.5), "2026-11-10": (1100, 0.006)}


def test_an_older_report_does_not_replace_a_newer(hookmeter):
    newer = save(hookmeter, {"daily": [day(5000, 1.5, date="2026-01-05")]})
    older = save(hookmeter, {"daily": [day(200, 0.1, date="2026-01-05")]}, "older.json")
    os.utime(older, (1767600000, 1767600000))
    hookmeter("import", newer, older)
    assert by_day(hookmeter) == {"2026-01-05": (5000, 1.5)}


def test_it_warns_of_models_that_ccusage_could_not_price(hookmeter):
    report = {"daily": [day(5000, 0, date="2026-01-05")], "totals": {"unpricedModels": [MODEL]}}
    assert f"leave out {MODEL}" in hookmeter("import", save(hookmeter, report))


@pytest.mark.parametrize(
    ("report", "cause"),
    [
        ({"monthly": [day(5000, 1, month="2026-01")]}, "not by day"),
        ({"daily": [day(5000, 1, date="01/05/2026")]}, "daily[0].date"),
        ({"daily": [{"date": "2026-01-05", "totalTokens": 5}]}, "totalCost"),
        ({"daily": [day(5000, 1, date="2098-01-05")]}, "future"),
    ],
)
def test_a_report_that_cannot_be_used_is_refused_with_its_cause(hookmeter, report, cause):
    assert cause in hookmeter("import", save(hookmeter, report), status=1)
    assert by_day(hookmeter) == {}


def mixed(opus_tokens=10_000_000):
    """ccusage had a price for Haiku alone."""
    parts = [
        {"modelName": MODEL, "inputTokens": opus_tokens, "cost": 0, "missingPricing": True},
        {"modelName": "claude-haiku-4-5-20251001", "inputTokens": 4_000_000, "cost": 5},
        {"modelName": "unheard-of", "outputTokens": 100, "cost": 0},
    ]
    row = day(opus_tokens + 4_000_100, 5, date="2026-11-10") | {"modelBreakdowns": parts}
    return {
        "daily": [row | {"modelsUsed": [part["modelName"] for part in parts]}],
        "totals": {"unpricedModels": [MODEL]},
    }


def by_model(hookmeter):
    rows = hookmeter.user.usage(by="model,app")["rows"]
    assert {row["app"] for row in rows} == {"claude-code"}
    return {row["model"]: (row["total_tokens"], row["cost_usd"], row["unpriced_tokens"]) for row in rows}


def test_a_model_that_ccusage_could_not_price_is_priced_here_and_not_doubled(hookmeter):
    assert "leave out" not in hookmeter("import", save(hookmeter, mixed()))
    expected = {MODEL: (10**7, 40, 0), "claude-haiku-4-5": (4_000_000, 5, 0), "unheard-of": (100, 0, 100)}
    assert by_model(hookmeter) == expected
    hookmeter.send(line(usage={"input_tokens": 3_000_000, "output_tokens": 0}))
    assert by_model(hookmeter) == expected


def test_a_later_report_that_expired_transcripts_made_smaller_changes_nothing(hookmeter):
    larger = save(hookmeter, mixed(), "larger.json")
    os.utime(larger, (1795000000, 1795000000))
    hookmeter("import", larger)
    hookmeter("import", save(hookmeter, mixed(5)))
    assert by_day(hookmeter) == {"2026-11-10": (14_000_100, 45)}
    hookmeter("import", save(hookmeter, {"daily": [day(20_000_000, 70, date="2026-11-10")]}))
    assert by_model(hookmeter) == {MODEL: (20_000_000, 70, 0)}


def test_a_report_of_gemini_alone_is_not_set_against_claudes_calls(hookmeter):
    part = {"modelName": "gemini-2.5-pro", "inputTokens": 4900, "outputTokens": 100, "cost": 1.5}
    row = day(5000, 1.5, date="2026-11-10") | {"modelsUsed": ["gemini-2.5-pro"], "modelBreakdowns": [part]}
    hookmeter.send(line(usage={"input_tokens": 500_000, "output_tokens": 0}))
    hookmeter("import", save(hookmeter, {"daily": [row | {"totalTokens": 5300}]}))
    costs = {row["app"]: row["cost_usd"] for row in hookmeter.user.usage(by="app")["rows"] if row["cost_usd"]}
    assert costs == {"claude-code": 2, "gemini-cli": 1.5}
