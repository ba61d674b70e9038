"""POST /v1/logs"""

import gzip
import json
from itertools import permutations

import pytest

from tests.support import SESSION, cost_state, line, otlp_export

ROUTE = "/v1/logs"
TITLE = {"request_id": "req_title", "query_source": "generate_session_title"}


def test_an_event_merges_with_its_call_and_brings_latency_and_purpose(member):
    member.send(line())
    answer = member.post(ROUTE, json=otlp_export({}))
    assert (answer.status_code, answer.json, answer.mimetype) == (200, {}, "application/json")
    [call] = member.get("/api/v1/calls").json["rows"]
    assert (call["duration_ms"], call["purpose"], call["at"]) == (750, "repl_main_thread", "2026-11-10T09:00:00Z")


def test_gzip_and_integers_as_strings_are_read(member):
    body = json.dumps(otlp_export({})).replace('"intValue": 1000', '"intValue": "1000"')
    member.post(ROUTE, data=gzip.compress(body.encode()), headers={"Content-Encoding": "gzip"})
    assert member.totals()["input_tokens"] == 1000


def test_an_error_is_a_failed_call_and_no_text_is_kept(member):
    error = {
        "event.name": "api_error",
        "status_code": 529,
        "error": "PRIVATE",
        "input_tokens": None,
        "output_tokens": None,
    }
    member.post(ROUTE, json=otlp_export(error, {"event.name": "user_prompt", "prompt": "PRIVATE", "request_id": "x"}))
    [row] = member.get("/api/logs").json["requests"]
    assert (row["status"], row["httpStatus"], row["price"]) == ("error", 529, 0)
    assert b"PRIVATE" not in member.get("/api/v1/me/data").data


def test_bad_records_are_a_partial_success(member):
    answer = member.post(ROUTE, json=otlp_export({"input_tokens": -5}, TITLE))
    assert answer.status_code == 200
    assert answer.json["partialSuccess"]["rejectedLogRecords"] == 1
    assert "input_tokens" in answer.json["partialSuccess"]["errorMessage"]
    assert member.totals()["calls"] == 1


def test_errors_are_a_status_message(member, stranger):
    assert (stranger.post(ROUTE, json={}).json["code"], member.post(ROUTE, data="[").json["code"]) == (16, 3)


def in_every_order(new_person, *steps):
    for order in permutations(steps):
        person = new_person()
        for step in order:
            person.send(*step) if isinstance(step, list) else person.post(ROUTE, json=step)
        yield person


def test_events_add_nothing_where_the_sessions_lines_have_no_request_ids(new_person):
    for person in in_every_order(
        new_person, [line(requestId=None)], otlp_export({}), otlp_export({"request_id": None})
    ):
        assert (person.totals()["calls"], person.totals()["total_tokens"]) == (1, 1100)


def test_a_session_that_opted_out_stays_out(new_person):
    marker = [{"type": "opt-out", "sessionId": SESSION}]
    for person in in_every_order(new_person, marker, otlp_export({}, TITLE), [cost_state(5000, 500)]):
        assert person.usage(by="session")["rows"] == []
        assert person.get("/api/v1/calls").json["rows"] == []


@pytest.mark.parametrize("cache", [{"cacheReadInputTokens": 5000, "outputTokens": 1}, {}])
def test_a_hook_log_with_only_a_message_id_stands_for_one_event_and_no_more(new_person, cache):
    events = [{"request_id": f"req_{n}", "cache_read_tokens": 5000 + n} for n in range(3)]
    reports = [
        lambda person: person.post("/v1/logs", json=otlp_export(*events)),
        lambda person: person.log(requestId=f"{SESSION}:msg_{1:024}", **cache),
        lambda person: person.log(requestId=f"{SESSION}:msg_{2:024}", status="pending", inputTokens=0, outputTokens=0),
    ]
    for order in permutations(reports):
        person = new_person()
        for report in order:
            report(person)
        assert (person.totals()["input_tokens"], person.totals()["calls"]) == (3000, 4)
