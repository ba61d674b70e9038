"""The 1-hour share of cache writes, which costs 8 dollars a million on the tests' model, against 5."""

import pytest

from tests.support import cost_state, line


def writes(total, long):
    split = {"ephemeral_5m_input_tokens": 0, "ephemeral_1h_input_tokens": long}
    return {"input_tokens": 0, "output_tokens": 0, "cache_creation_input_tokens": total, "cache_creation": split}


def test_later_passes_keep_theirs_though_the_top_level_has_only_the_firsts(member):
    passes = [{"type": "message"} | writes(tokens, tokens) for tokens in (2000, 60000)]
    member.send(line(usage=writes(62000, 2000) | {"iterations": passes}))

    assert member.totals()["cost_usd"] == pytest.approx(62000 * 8e-6)


def test_side_calls_keep_theirs_when_the_clock_is_set_back(member):
    def total(written, long):
        state = cost_state(0, 0)
        state["modelUsage"]["claude-opus-5-5"] |= {
            "cacheCreationInputTokens": written,
            "cacheCreationEphemeral1hInputTokens": long,
        }
        return state

    first, resumed = line(1, usage=writes(1000, 0)), line(2, "2026-11-10T08:50:00Z", usage=writes(20000, 0))
    member.send(first, total(11000, 10000), resumed, total(31000, 10000))

    assert member.totals()["cost_usd"] == pytest.approx(21000 * 5e-6 + 10000 * 8e-6)
