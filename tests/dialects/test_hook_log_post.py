"""POST /api/logs/hooks/anthropic"""

from concurrent.futures import ThreadPoolExecutor
from itertools import permutations

import pytest

from tests.support import MODEL, SESSION, line

ROUTE = "/api/logs/hooks/anthropic"


def row(person, id="a"):
    return person.get(f"/api/logs/{id}").json


def test_a_minimal_log_gets_the_defaults_and_the_servers_price(member):
    assert member.log(requestId="a", cacheCreationInputTokens=200, cacheReadInputTokens=5000).json == {
        "id": "a",
        "created": True,
    }
    expected = {
        "status": "completed",
        "httpStatus": 200,
        "endpoint": "/v1/messages",
        "type": "claude",
        "providerName": "anthropic-oauth",
        "channelId": 1,
        "channelUid": "oauth:default",
        "channelName": "Anthropic OAuth",
        "failoverInfo": "",
        "hasDebugData": False,
        "apiKeyId": 1,
        "durationMs": 0,
        "totalTokens": 1100,
        "price": 0.008,
        "inputCost": 0.004,
        "outputCost": 0.002,
        "cacheCreationCost": 0.001,
        "cacheReadCost": 0.001,
    }
    assert row(member).items() >= expected.items()


def test_the_http_status_follows_the_status_unless_given(member):
    for status, code in (("error", 599), ("timeout", 408), ("pending", 0), ("failover", 0), ("retry_wait", 0)):
        member.log(requestId=status, status=status)
        assert (row(member, status)["status"], row(member, status)["httpStatus"]) == (status, code)
    member.log(requestId="a", status="error", httpStatus=529, error="Overloaded\x00", upstreamError="x" * 9000)
    assert (row(member)["httpStatus"], row(member)["error"], len(row(member)["upstreamError"])) == (
        529,
        "Overloaded\ufffd",
        2000,
    )


def test_the_duration_is_derived_and_never_negative(member):
    member.log(requestId="a", initialTime="2026-02-16T03:10:00Z", completeTime="2026-02-16T04:10:04.5+01:00")
    member.log(requestId="b", initialTime="2026-02-16T03:10:00Z", completeTime="2026-02-16T03:09:00Z")
    assert (row(member)["durationMs"], row(member, "b")["durationMs"]) == (4500, 0)


def test_a_repeat_adds_nothing_but_may_raise_the_counters(member, other):
    member.log(requestId="a")
    before = row(member)
    assert member.log(requestId="a", outputTokens=1).json == {"id": "a", "created": False}
    assert row(member) == before
    assert member.log(requestId="a", outputTokens=300).json["created"] is False
    assert other.log(requestId="a").json["created"] is True
    assert (member.totals()["calls"], member.totals()["output_tokens"]) == (1, 300)


def test_a_pending_row_is_completed_and_never_goes_back(member):
    pending = {"status": "pending", "initialTime": "2026-02-16T03:10:00Z", "inputTokens": 0, "outputTokens": 0}
    member.log(requestId="a", **pending, completeTime="2026-02-16T03:10:04Z", durationMs=4000, httpStatus=200)
    assert [row(member)[name] for name in ("status", "completeTime", "durationMs", "httpStatus")] == [
        "pending",
        None,
        0,
        0,
    ]
    member.log(requestId="a", durationMs=900, responseModel="claude-haiku-4-5")
    member.log(requestId="a", **pending)
    found = row(member)
    assert [found[name] for name in ("status", "durationMs", "httpStatus", "price")] == ["completed", 900, 200, 0.0015]
    assert found["initialTime"] == "2026-02-16T03:10:00Z"


def test_32_concurrent_posts_of_one_id_create_one_row(server):
    member = server.new_member()
    body = {"requestId": "a", "model": MODEL, "inputTokens": 7}
    with ThreadPoolExecutor(32) as pool:
        created = list(pool.map(lambda _: member.request("POST", ROUTE, json=body).json()["created"], range(32)))
    assert sorted(created) == [False] * 31 + [True]
    assert (member.usage()["totals"]["calls"], member.usage()["totals"]["input_tokens"]) == (1, 7)


@pytest.mark.parametrize("counts", [{"input_tokens": 5}, {"usage": {"input_tokens": 5}}, {"cache_read_tokens": 5}])
def test_counts_in_another_spelling_are_refused_and_not_stored_as_nothing(member, counts):
    answer = member.post(ROUTE, json={"requestId": "a", "model": MODEL, "outputTokens": 1} | counts)
    assert (answer.status_code, answer.json["error"].startswith(*counts)) == (400, True)
    assert member.log(cacheReadInputTokens=5, **counts).json["created"] is True


def test_it_is_priced_by_the_response_model_then_the_model(member):
    member.log(requestId="a", responseModel="claude-haiku-4-5")
    member.log(requestId="b", responseModel="unheard-of")
    assert (row(member)["price"], row(member, "b")["price"]) == (0.0015, 0.006)


def test_it_is_priced_again_when_either_model_gets_a_price(admin, member):
    member.log(requestId="a", model="asked", responseModel="answered")
    assert member.by("model", "unpriced_tokens") == {"answered": 1100}
    for model, rate, cost in (("asked", 1, 0.0011), ("answered", 2, 0.0022)):
        admin.put("/api/v1/prices", json={"model": model, "input": rate, "output": rate})
        assert member.by("model", "cost_usd") == {model: cost}


def test_a_stated_cost_is_kept_and_marked_until_a_transcript_reports_the_call(member):
    id = f"{SESSION}:msg_{1:024}"
    member.log(requestId=id, inputCost=1, outputCost=0.5)
    assert (row(member, id)["price"], row(member, id)["inputCost"], row(member, id)["sessionId"]) == (1.5, 1, SESSION)
    assert member.get("/api/v1/calls").json["rows"][0]["cost_is_stated"] is True
    assert member.send(line())["created"] == 0
    assert (row(member, id)["id"], row(member, id)["price"]) == (id, 0.006)


@pytest.mark.parametrize("id", ["gen-1762765200-a1b2c3", "chatcmpl-a1b2c3d4e5"])
def test_a_gateways_message_id_is_the_same_call_as_its_line(member, id):
    reply = line(requestId=None)
    reply["message"]["id"] = id
    member.send(reply)
    assert member.log(requestId=f"{SESSION}:{id}").json["created"] is False


def test_a_short_message_id_is_not_one_call_across_sessions(member):
    assert [member.log(requestId=f"{session}:msg_1").json["created"] for session in "ab"] == [True, True]


def test_each_invalid_field_is_named(member):
    for name, values in {
        "requestId": [None, "", "  ", "x" * 201, 5, "a\x00b"],
        "model": [None, "", "x" * 201, ["a"]],
        "status": ["done", 1],
        "initialTime": ["yesterday", "2026-02-16", "2026-02-16T03:10:00", "2026-02-30T00:00:00Z", 5],
        "completeTime": ["03:10"],
        "inputTokens": [-1, 1.5, "5", True],
        "outputTokens": [-1],
        "cacheCreationInputTokens": [-1],
        "cacheReadInputTokens": [-1],
        "durationMs": [-1],
        "httpStatus": [-1, 1000],
        "stream": ["yes", []],
        **{cost: [-0.1, "1", float("nan"), float("inf")] for cost in ("price", "inputCost", "outputCost")},
        **{cost: [-1, True] for cost in ("cacheCreationCost", "cacheReadCost")},
    }.items():
        for value in values:
            answer = member.log(**{name: value})
            assert (answer.status_code, answer.json.get("error", "").partition(":")[0]) == (400, name), value
    for body in (b"", b"{", b"[]", b"null", b'{"model": "caf\xe9"}'):
        assert member.post(ROUTE, data=body).status_code == 400
    assert member.totals()["calls"] == 0


def test_it_takes_curl_without_a_content_type_and_a_token_as_x_api_key(member, stranger):
    body = f'{{"requestId": "a", "model": "{MODEL}", "unknown": 1, "initialTime": ""}}'.encode("utf-16")
    headers = {"Authorization": "", "x-api-key": member.with_scopes("ingest").token}
    assert member.post(ROUTE, data=body, headers=headers, content_type="application/x-www-form-urlencoded").json[
        "created"
    ]
    assert (stranger.log().status_code, list(stranger.log().json)) == (401, ["error"])
    assert member.with_scopes("read").log().json == {"error": "This API token lacks the scope ingest."}


def test_a_short_message_id_links_within_its_session(member):
    reply = line()
    reply["message"]["id"] = "msg_01abc"
    member.send(reply)
    assert member.log(requestId=f"{SESSION}:msg_01abc").json["created"] is False


def test_a_final_status_replaces_a_wait(member):
    for status in ("pending", "retry_wait", "completed", "failover"):
        member.log(requestId="a", status=status, initialTime="2026-02-16T03:10:00Z")
    assert (row(member)["status"], row(member)["httpStatus"]) == ("completed", 200)


def test_a_call_takes_its_sessions_project_whichever_comes_first(new_person):
    start = {"type": "session-start", "sessionId": "s", "timestamp": "2026-11-10T08:00:00Z", "gitBranch": "fix"}
    steps = [
        lambda person: person.log(requestId=f"s:msg_{2:024}"),
        lambda person: person.send(line(sessionId="s", project="folder")),
        lambda person: person.send(start | {"project": "git.example/a/shop"}),
    ]
    for order in permutations(steps):
        person = new_person()
        for step in order:
            step(person)
        assert person.by("project", branch="fix") == {"git.example/a/shop": 1100}
    person.send(line(2, sessionId="s", project="its own"))
    assert person.by("project") == {"folder": 1100, "its own": 1100}


def test_an_optional_split_prices_the_cache_writes_that_last_an_hour(member):
    writes = {"inputTokens": 0, "outputTokens": 0, "cacheCreationInputTokens": 10**6}
    splits = [{}, {"cacheCreation1hInputTokens": 10**6}, {"cache_creation": {"ephemeral_1h_input_tokens": 500_000}}]
    for n, split in enumerate(splits):
        member.log(requestId=str(n), **writes, **split)
    assert [member.get(f"/api/logs/{n}").json["price"] for n in range(3)] == [5, 8, 6.5]
    assert "part of" in member.log(cacheCreation1hInputTokens=1).json["error"]


def test_a_time_may_have_its_offset_as_date_writes_it(member):
    assert member.log(requestId="a", initialTime="2026-11-10T10:00:00+0100").status_code == 200
    assert member.get("/api/logs/a").json["initialTime"] == "2026-11-10T09:00:00Z"
