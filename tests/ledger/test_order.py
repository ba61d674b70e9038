"""Reports only add, in any order, batching, repetition or concurrency."""

import json
from concurrent.futures import ThreadPoolExecutor
from random import Random

import hypothesis
import pytest
from hypothesis import HealthCheck, given, seed
from hypothesis import strategies as st

from hookmeter.store.write import ledger
from tests.support import MODEL, SESSION, assert_rollups_equal_calls, line, otlp_export

EVERY_DIMENSION = "hour,model,project,branch,session,skill,agent,device,kind"
numbers = st.integers(1, 3)
times = st.sampled_from(["2026-11-10T09:00:00Z", "2026-11-10T09:20:00Z", "2026-11-11T00:00:00Z"])
models = st.sampled_from([MODEL, "claude-haiku-4-5", "unheard-of"])
counts = st.integers(0, 500)


@st.composite
def transcript_reports(draw):
    usage = {
        "input_tokens": draw(counts),
        "output_tokens": draw(counts),
        "speed": draw(st.sampled_from([None, "fast"])),
    }
    usage["cache_creation"] = {"ephemeral_1h_input_tokens": draw(counts)}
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
        project=draw(st.sampled_from([None, "git.example/a/shop"])),
    )
    return "/api/v1/transcripts", report


@st.composite
def otlp_reports(draw):
    event = {"request_id": f"req_{draw(numbers):024}", "event.timestamp": draw(times), "model": draw(models)}
    event |= {"output_tokens": draw(counts), "query_source": draw(st.sampled_from(["sdk", "compact"]))}
    return "/v1/logs", otlp_export(event)


@st.composite
def hook_logs(draw):
    at = draw(times)
    log = {"requestId": f"{SESSION}:msg_{draw(numbers):024}", "model": draw(models), "outputTokens": draw(counts)}
    log |= {"initialTime": at, "completeTime": at, "status": draw(st.sampled_from(["pending", "completed", "error"]))}
    return "/api/logs/hooks/anthropic", log | {"price": draw(st.sampled_from([0, 1.5]))}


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
    assert_rollups_equal_calls(sql)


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
