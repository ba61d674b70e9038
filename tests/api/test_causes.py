"""Causes: a session worked out by hand, and that they add up whatever was sent and however it is read."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal
from random import Random

import pytest

from hookmeter.store.read import causes as read_causes
from hookmeter.store.write.causes import store_causes
from tests.support import CASES, SESSION, burn, line, transcripts

SONNET = "claude-sonnet-5"  # half of Opus 5.5's rates, but the same $0.20 to read
FORK = "bbbbbbbb-0000-4000-8000-000000000002"


def call(n, minute, write, read, input=0, output=0, **fields):
    at = datetime(2026, 11, 10, 9, tzinfo=UTC) + timedelta(minutes=minute)
    usage = {"input_tokens": input, "output_tokens": output}
    usage |= {"cache_creation_input_tokens": write, "cache_read_input_tokens": read} | fields.pop("usage", {})
    return line(n, at.isoformat(), usage=usage, **fields)


BY_HAND = [
    call(1, 0, 20_000, 0, input=100, output=1000),  # starts up with 20,100 tokens
    call(2, 1, 10_000, 20_000, output=500),
    call(3, 2, 5000, 30_000, usage={"server_tool_use": {"web_search_requests": 1}}),
    call(4, 30, 36_000, 0),  # loses 35,000 to the pause
    call(5, 31, 37_000, 0, model=SONNET),  # loses 36,000 to the switch
    call(6, 32, 20_000, 18_000, model=SONNET),  # loses 19,000
    call(7, 33, 900, 37_500, model=SONNET),  # a loss of 500 is too small to name
    call(8, 50, 25_000, 0, model=SONNET),  # the prompt shrank, so nothing was lost
    call(9, 1.5, 8000, 0, isSidechain=True, agentId="a1"),  # a thread of its own
]


def causes(person, **query):
    answer = person.get("/api/v1/causes", query_string=query)
    assert answer.status_code == 200, answer.text
    return {row["cause"]: (row["total_tokens"], row["cost_usd"], row["avoidable_usd"]) for row in answer.json["rows"]}


def assert_they_add_up(person, **query):
    rows = person.get("/api/v1/causes", query_string=query | {"format": "csv"}).text.split()[1:]
    tokens, costs = ([Decimal(row.split(",")[column]) for row in rows] for column in (1, 2))
    totals = person.totals(**query)
    assert (sum(tokens), float(sum(costs))) == (totals["total_tokens"], totals["cost_usd"])
    assert min(*tokens, *costs) >= 0


def store(db):
    store_causes(db, timedelta())


def test_a_session_worked_out_by_hand(member, other, db, sql):
    member.send(*BY_HAND)
    expected = {
        "output": (1500, 0.03, 0),
        # 20,000 at $5, 100 at $4 and 8,000 at $5; then reads of 20,000, 20,100, 18,000 and 20,100 at $0.20.
        "start_up": (106_300, 0.15604, 0),
        "history": (9900 + 17_400, 0.00546, 0),
        # 10,000, 5,000 and 1,000 at $5; 1,000, 1,000, 900 and 25,000 at $2.50.
        "new_input": (43_900, 0.14975, 0),
        "rebuilt_after_pause": (35_000, 0.175, 0.168),
        "rebuilt_after_model_switch": (36_000, 0.09, 0.0828),
        "rebuilt_other": (19_000, 0.0475, 0.0437),
        "other": (0, 0.01, 0),
    }
    assert causes(member) == expected
    store(db)
    assert sql("SELECT count(*) FROM stale_sums") == [(0,)]
    assert causes(member) == expected
    assert set(causes(other).values()) == {(0, 0, 0)}


@pytest.mark.parametrize(
    "query",
    [
        {"from": "2026-11-10T09:01:30Z", "to": "2026-11-10T09:31:10Z"},
        {"model": SONNET},
        {"agent": ""},
        {"kind": "manual"},
    ],
)
def test_a_span_or_a_filter_takes_its_own_calls_from_stored_and_changed_sessions(query, member, db):
    member.send(*BY_HAND)
    unstored = causes(member, **query)
    store(db)
    assert causes(member, **query) == unstored
    assert unstored["other"][0] == 0
    member.send(call(10, 29, 500, 35_000))  # the pause now ends here
    changed = causes(member, **query)
    assert_they_add_up(member, **query)
    store(db)
    assert causes(member, **query) == changed


def test_the_hour_long_cache_outlasts_a_pause_and_nothing_is_lost_across_a_compaction(member):
    hour = {"cache_creation": {"ephemeral_1h_input_tokens": 20_000}}
    boundary = {"type": "system", "subtype": "compact_boundary", "uuid": "u", "sessionId": SESSION}
    member.send(call(1, 0, 20_000, 0, usage=hour), call(2, 30, 20_000, 0), call(3, 100, 20_000, 0))
    assert [causes(member)[cause][0] for cause in ("rebuilt_other", "rebuilt_after_pause")] == [20_000, 20_000]
    member.send(boundary | {"timestamp": "2026-11-10T10:00:00Z", "compactMetadata": {"trigger": "auto"}})
    assert causes(member)["rebuilt_after_pause"][0] == 0
    inside = {"isSidechain": True, "agentId": "a1"}
    member.send(call(4, 50, 9000, 0, **inside), call(5, 70, 9000, 0, **inside))
    assert causes(member)["rebuilt_after_pause"][0] == 9000
    member.send(boundary | inside | {"uuid": "v", "timestamp": "2026-11-10T10:01:00Z", "compactMetadata": {}})
    assert causes(member)["rebuilt_after_pause"][0] == 0


def test_a_forks_thread_carries_on_its_parents_even_if_that_comes_later(member, db):
    copied = {"sessionId": FORK, "requestSessionId": SESSION}
    member.send(call(2, 1, 10_000, 20_000, **copied), call(3, 60, 31_000, 0, sessionId=FORK))
    store(db)
    member.send(call(4, 61, 0, 31_000, sessionId=FORK))
    store(db)
    member.send(call(1, 0, 20_000, 0))
    for _ in range(2):
        fork = causes(member, session=FORK)
        assert [fork[cause][0] for cause in ("start_up", "history", "rebuilt_after_pause")] == [20_000, 11_000, 30_000]
        store(db)


def test_they_add_up_on_every_case_in_any_order(member, other, db):
    files = [path for case in sorted(CASES.glob("recorded/*")) for path in transcripts(case)]
    member.send(*(path.read_bytes() for path in files))
    for number, path in enumerate(Random(1).sample(files, len(files))):
        other.send(path.read_bytes())
        if number % 7 == 0:
            store(db)
    assert causes(other) == causes(member)
    for case in sorted([*CASES.glob("counting/*"), *CASES.glob("reported/*")]):
        other.send(*(path.read_bytes() for path in transcripts(case)))
        assert_they_add_up(other)


def test_what_has_no_thread_is_split_as_far_as_it_can_be(member):
    member.log(cacheReadInputTokens=5000)
    burn(member, session_id="s")
    found = causes(member)
    assert [found[cause][0] for cause in ("output", "new_input", "history", "other")] == [100, 1000, 5000, 1000]


def test_sessions_that_are_not_worked_out_yet_are_counted_and_stand_under_other(member, monkeypatch):
    monkeypatch.setattr(read_causes, "MOST_CALLS", 0)
    member.send(*BY_HAND)
    assert member.get("/api/v1/causes").json["pending_sessions"] == 1
    assert causes(member)["other"][1] == member.totals()["cost_usd"]


def test_advice_names_at_most_three_findings_and_none_that_is_small(member, other):
    other.send(*BY_HAND)
    assert other.get("/api/v1/causes").json["advice"] == []
    member.send(*(call(n, 10 * n, 150_000, 0) for n in range(15)))
    (finding,) = (each for each in member.get("/api/v1/causes").json["advice"] if each["cause"] != "start_up")
    assert (finding["cause"], finding["usd"]) == ("rebuilt_after_pause", 10.08)
    assert "14 times" in finding["evidence"] and "$10.08" in finding["evidence"]


def test_each_cause_leads_to_its_sessions_by_their_names(member, other, db):
    member.send(*BY_HAND, call(20, 0, 500_000, 0, sessionId=FORK))
    assert other.put(f"/api/v1/sessions/{FORK}/name", json={"name": "Mine"}).status_code == 404
    member.put(f"/api/v1/sessions/{FORK}/name", json={"name": "Big start"})

    def titles(cause):
        rows = member.get(f"/api/v1/causes/sessions?cause={cause}").json["rows"]
        return [(row["title"], row["cost_usd"]) for row in rows]

    for _ in range(2):
        assert titles("start_up") == [("Big start", 2.5), ("shop · main · 10 Nov, 09:00", 0.15604)]
        assert titles("other") == [("shop · main · 10 Nov, 09:00", 0.01)]
        store(db)


DAY_BEFORE = [call(n, -1440 + n, 1000, 9000, output=100) for n in range(1, 3)]  # $0.0088 each


@pytest.mark.parametrize(
    ("factor", "usd", "today"),
    [
        ("calls", 0.0088, [call(n, n, 1000, 9000, output=100) for n in range(3, 6)]),
        ("prompt_size", 0.0136, [call(n, n, 2000, 18_000, output=100) for n in range(3, 5)]),
        ("output_size", -0.002, [call(n, n, 1000, 9000, output=50) for n in range(3, 5)]),
        ("cache_hit_rate", 0.0096, [call(n, n, 2000, 8000, output=100) for n in range(3, 5)]),
        ("model_mix", 0.0176, [call(n, n, 1000, 9000, output=100, usage={"speed": "fast"}) for n in range(3, 5)]),
        ("calls", -0.0176, []),
    ],
)
def test_a_change_goes_to_the_factor_that_made_it(factor, usd, today, member):
    member.send(*DAY_BEFORE, *today)
    change = member.get("/api/v1/causes/change?from=2026-11-10&to=2026-11-10").json
    assert {row["factor"]: row["change_usd"] for row in change["rows"] if row["change_usd"]} == {factor: usd}
    assert (change["change_usd"], change["project"]) == (usd, {"project": "shop", "change_usd": usd})
    assert [row["session"] for row in change["sessions"]] == [SESSION]


def test_a_change_needs_a_start(member):
    assert member.get("/api/v1/causes/change").json["error"]["fields"].keys() == {"from"}


def test_a_call_dated_decades_ahead_is_kept_and_flagged_and_reports_work(member):
    member.send(line(1), line(2, "2093-03-01T00:30:00Z"), line(3, "2026-11-12T23:45:00Z"))
    hours = member.usage(by="hour", tz="Asia/Kolkata")
    assert [row["hour"][:13] for row in hours["rows"]] == ["2026-11-10T14", "2026-11-13T05", "2093-03-01T06"]
    assert (hours["totals"]["calls"], hours["future_tokens"]) == (3, 1100)
    assert member.by("month", "calls") == {"2026-11": 2, "2093-03": 1}
    assert [row["is_future"] for row in member.get("/api/v1/calls").json["rows"]] == [True, False, False]


def test_reports_give_the_cost_of_each_kind_of_token_and_of_each_mcp_server(member):
    member.send(*BY_HAND[:3], call(4, 3, 0, 0, input=1000, attributionMcpServer="docs"))
    totals = member.totals(mcp_server="")
    parts = [totals[f"{kind}_cost_usd"] for kind in ("input", "output", "cache_write", "cache_read", "other")]
    assert parts == [0.0004, 0.03, 0.175, 0.01, 0.01]
    assert member.by("mcp_server", "calls") == {None: 3, "docs": 1}


@pytest.mark.parametrize(
    ("span", "since"),
    [("from=2026-11&to=2026-11", "2026-10-01"), ("from=2026-11-01&to=2026-11-07", "2026-10-25")],
)
def test_a_whole_month_is_set_beside_the_last_and_other_days_beside_as_many(span, since, member):
    before = member.get(f"/api/v1/causes/change?{span}").json["before"]
    assert (before["from"][:10], before["to"][:10]) == (since, "2026-11-01")
