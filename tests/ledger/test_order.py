"""Reports only add, in any order, batching, repetition or concurrency."""

import json
from concurrent.futures import ThreadPoolExecutor
from functools import reduce
from itertools import permutations
from random import Random

import hypothesis
import pytest
from hypothesis import HealthCheck, given, seed
from hypothesis import strategies as st
from msgspec.structs import replace

from hookmeter.ledger.calls import counters_of, labels_of, merge
from hookmeter.ledger.precedence import DIALECT
from hookmeter.sources.claude.otlp import read_export
from hookmeter.sources.claude.transcripts import TranscriptReader
from hookmeter.store.write import ledger
from tests.support import MODEL, SESSION, assert_rollups_equal_calls, line, otlp_export

EVERY_DIMENSION = "hour,model,project,branch,session,skill,agent,device,kind"
AUDITS = """
    SELECT count(*) FROM audits JOIN users ON id = user_id WHERE username = ANY (%s)
    GROUP BY session, first_at, last_at, cost_usd, client_cost_usd, model, reason
"""
numbers = st.integers(1, 3)
times = st.sampled_from(["2026-11-10T09:00:00Z", "2026-11-10T09:20:00Z", "2026-11-11T00:00:00Z"])
models = st.sampled_from([MODEL, "claude-haiku-5-5", f"{MODEL}-thinking", "unheard-of"])
counts = st.sampled_from([0, 0, 1, 7, 500, 60_000])  # few, so that reports tie


@st.composite
def tokens(draw):
    usage = {name: draw(counts) for name in ("input_tokens", "output_tokens", "cache_read_input_tokens")}
    return usage | {"cache_creation": {"ephemeral_1h_input_tokens": draw(counts)}}


@st.composite
def iterations(draw):
    type = draw(st.sampled_from(["message", "message", "fallback_message", "advisor_message"]))
    return draw(tokens()) | {"type": type, "model": draw(st.none() | models)}


@st.composite
def transcript_reports(draw):
    usage = draw(tokens()) | {"speed": draw(st.sampled_from([None, "fast"]))}
    usage["iterations"] = draw(st.none() | st.lists(iterations(), max_size=3))
    report = line(
        draw(numbers),
        draw(times),
        draw(models),
        usage,
        requestId=draw(st.none() | numbers.map(lambda n: f"req_{n:024}")),
        sessionId=draw(st.sampled_from([SESSION, "fork"])),
        requestSessionId=draw(st.sampled_from([None, SESSION])),
        isSidechain=draw(st.booleans()),
        attributionSkill=draw(st.sampled_from([None, "review"])),
        project=draw(st.sampled_from([None, "shop", "git.example/a/shop", "alias/a/shop"])),
        edition=draw(st.sampled_from([None, 2])),
        requestedModel=draw(st.sampled_from([None, f"us.anthropic.{MODEL}-v1"])),
    )
    return "/api/v1/transcripts", report


@st.composite
def otlp_reports(draw):
    event = {"request_id": draw(st.none() | numbers.map(lambda n: f"req_{n:024}"))}
    event |= {"event.timestamp": draw(times), "model": draw(models)}
    event |= {name: draw(counts) for name in ("input_tokens", "output_tokens", "cache_read_tokens")}
    event["query_source"] = draw(st.sampled_from(["sdk", "compact"]))
    event["cost_usd"] = draw(st.sampled_from(["0.001", "2"]))
    return "/v1/logs", otlp_export(event)


@st.composite
def hook_logs(draw):
    at = draw(times)
    log = {"requestId": f"{SESSION}:msg_{draw(numbers):024}", "model": draw(models), "outputTokens": draw(counts)}
    log |= {"initialTime": at, "completeTime": at, "status": draw(st.sampled_from(["pending", "completed", "error"]))}
    return "/api/logs/hooks/anthropic", log | {"price": draw(st.sampled_from([0, 1.5]))}


@pytest.mark.slow
@seed(20261220)
@hypothesis.settings(
    max_examples=80,
    phases=[hypothesis.Phase.generate],
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
@given(st.lists(transcript_reports() | otlp_reports() | hook_logs(), min_size=2, max_size=7), st.integers())
def test_every_report_is_the_same_for_any_order_batching_and_repetition(new_person, sql, reports, shuffle):
    first, second, third = new_person(), new_person(), new_person()
    repeated = reports + reports[::2]
    Random(shuffle).shuffle(repeated)
    for person, posts in ((first, reports), (second, repeated), (third, [r for r in reports if "v1/t" not in r[0]])):
        for route, body in posts:
            assert person.post(route, data=json.dumps(body)).status_code == 200
    third.send(*(body for route, body in reversed(reports) if "v1/t" in route))
    assert first.usage(by=EVERY_DIMENSION) == second.usage(by=EVERY_DIMENSION) == third.usage(by=EVERY_DIMENSION)
    audits = sql(AUDITS, ([each.username for each in (first, second, third)],))
    assert all(count == 3 for (count,) in audits)
    assert_rollups_equal_calls(sql)


@st.composite
def calls(draw):
    """Reports of one call, from every kind of source, and rows as 1.0.0 stored them."""
    route, body = draw(transcript_reports() | otlp_reports())
    text = json.dumps(body).encode()
    found = read_export(text, None)[0] if route == "/v1/logs" else next(TranscriptReader().batches([text])).calls
    call = replace(found[0], request_id="req", message_id=None)
    older = replace(call, basis=None, workings=None)
    return draw(st.sampled_from([call, call, older, replace(older, rank=DIALECT)]))


@pytest.mark.slow
@seed(20261221)
@hypothesis.settings(max_examples=200, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(st.lists(calls(), min_size=3, max_size=3))
def test_merging_is_commutative_associative_and_idempotent(reports):
    def outcome(call):
        return counters_of(call), labels_of(call), call.workings, call.client_cost_usd

    merged = reduce(merge, reports)
    for a, b, c in permutations(reports):
        assert outcome(merge(merge(a, b), c)) == outcome(merge(a, merge(b, c))) == outcome(merged)
        assert outcome(merge(merged, a)) == outcome(merged)


def test_concurrent_reports_give_the_same_as_one_at_a_time(member, other, sql):
    lines = [line(n % 7, usage={"output_tokens": n}, requestId=f"req_{n % 5}" if n % 2 else None) for n in range(48)]
    with ThreadPoolExecutor(12) as pool:
        list(pool.map(member.send, lines))
    other.send(*lines)
    assert member.usage(by=EVERY_DIMENSION) == other.usage(by=EVERY_DIMENSION)
    assert_rollups_equal_calls(sql)


def test_a_later_report_that_links_two_rows_merges_them(member):
    member.send(line(requestId=None, sessionId="elsewhere", usage={"input_tokens": 2000}))
    member.post("/v1/logs", json=otlp_export({"output_tokens": 150}))
    assert member.totals()["calls"] == 2
    assert member.send(line())["updated"] == 1
    assert [member.totals()[name] for name in ("calls", "input_tokens", "output_tokens")] == [1, 1000, 150]


def test_every_id_seen_for_a_call_still_finds_it(member):
    member.send(line(), line(requestId="req_replayed", isSidechain=True, attributionAgent="aside"))
    member.post("/v1/logs", json=otlp_export({"request_id": "req_replayed"}))
    assert member.by("agent", "calls") == {None: 1}


@pytest.mark.parametrize("reverse", [False, True])
def test_a_copied_call_belongs_to_the_session_that_made_it(member, reverse):
    for report in sorted(
        [line(sessionId="a-fork"), line(sessionId="b", requestSessionId="z")], key=str, reverse=reverse
    ):
        member.send(report)
    assert member.by("session", "calls") == {"z": 1}


def test_replies_with_one_short_id_are_told_apart_by_their_request_ids(member):
    reports = [line(1), line(2)]
    for report in reports:
        report["message"]["id"] = "gw"
    assert member.send(*reports)["created"] == 2


def test_two_users_may_report_the_same_ids(member, other):
    assert member.send(line())["created"] == other.send(line(usage={"output_tokens": 7}))["created"] == 1
    assert (member.totals()["output_tokens"], other.totals()["output_tokens"]) == (100, 7)


def test_rollups_can_be_rebuilt_from_the_calls(member, db, sql):
    member.send(line(1), line(2, "2026-11-12T10:00:00Z"))
    before = member.usage(by=EVERY_DIMENSION)
    sql("DELETE FROM rollups; UPDATE day_rollups SET output_tokens = 0")
    assert member.usage(by=EVERY_DIMENSION) != before
    ledger.rebuild_rollups(db)
    assert member.usage(by=EVERY_DIMENSION) == before
    assert_rollups_equal_calls(sql)
