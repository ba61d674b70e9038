"""GET /api/logs, one row, its stats and its stream."""

from datetime import timedelta
from itertools import islice

import pytest

from hookmeter.store.write.causes import store_causes
from tests.support import MODEL, line, otlp_export, server_events


@pytest.fixture
def logged(member, other):
    member.log(requestId="a/1", initialTime="2026-11-01T00:00:00Z", sessionId="s", clientId="c", durationMs=100)
    failed = {"status": "error", "httpStatus": 529, "model": "claude-haiku-4-5-20251001", "durationMs": 300}
    member.log(requestId="b", initialTime="2026-11-02T00:00:00Z", sessionId="s", cacheReadInputTokens=10_000, **failed)
    member.send(line(requestId="c"))
    other.log(requestId="theirs")


def ids(person, query=""):
    return [row["id"] for row in person.get(f"/api/logs?{query}").json["requests"]]


def test_the_list_is_newest_first_filtered_and_paged(member, logged):
    assert ids(member) == ids(member, "model=&limit=0") == ["c", "b", "a/1"]
    assert ids(member, "model=claude-haiku-4-5-20251001") == ids(member, "httpStatus=529") == ["b"]
    assert (ids(member, "sessionId=s"), ids(member, "clientId=c"), ids(member, "httpStatus=200")) == (
        ["b", "a/1"],
        ["a/1"],
        ["c", "a/1"],
    )
    assert ids(member, "from=2026-11-01T12:00:00Z&to=2026-11-03T00:00:00Z") == ["b"]
    pages = [member.get(f"/api/logs?limit=2&offset={offset}").json for offset in (0, 2)]
    assert [(len(page["requests"]), page["total"], page["hasMore"]) for page in pages] == [(2, 3, True), (1, 3, False)]
    for query in ("limit=x", "offset=-1", "from=soon", "httpStatus=ok"):
        assert member.get(f"/api/logs?{query}").json["error"].startswith(query.partition("=")[0])


def test_a_page_has_100_rows_and_at_most_1000(member):
    member.send(*(line(n) for n in range(1001)))
    assert (len(ids(member)), len(ids(member, "limit=5000"))) == (100, 1000)


def test_one_row_is_found_by_its_owner_and_an_admin(admin, member, other, logged):
    assert [person.get("/api/logs/a/1").status_code for person in (member, admin, other)] == [200, 200, 404]
    assert member.get("/api/logs/none").json == {"error": "There is no such log."}
    assert (ids(other), len(ids(admin))) == (["theirs"], 4)


def test_stats(member, logged):
    stats = member.get("/api/logs/stats").json
    assert [stats[name] for name in ("totalRequests", "totalSuccess", "totalFailure", "avgLatencyMs")] == [3, 2, 1, 200]
    counters = {"inputTokens": 3000, "outputTokens": 300, "cacheCreationInputTokens": 0, "cacheReadInputTokens": 10_000}
    assert (stats["totalTokens"], stats["totalCost"]) == (counters | {"totalTokens": 3300}, member.totals()["cost_usd"])
    assert (stats["byModel"][MODEL]["count"], stats["byModel"][MODEL]["cost"]) == (2, 0.012)
    assert (stats["bySession"]["s"]["count"], list(stats["byClient"]), stats["byApiKey"]["1"]["count"]) == (2, ["c"], 2)
    assert member.get("/api/logs/stats?to=2020-01-01").json["totalRequests"] == 0


def test_the_stream_tells_of_a_pending_row_and_its_completion(server):
    member, other = server.new_member(), server.new_member()

    def post(person, **fields):
        person.request("POST", "/api/logs/hooks/anthropic", json={"requestId": "a", "model": MODEL, **fields})

    with member.request("GET", "/api/logs/stream", stream=True) as stream:
        events = server_events(stream)
        post(other, outputTokens=1)
        post(member, status="pending")
        connected, created = islice(events, 2)
        post(member, outputTokens=50)
        updated = next(events)
    assert [event["event"] for event in (connected, created, updated)] == ["connected", "log:created", "log:updated"]
    assert (created["data"]["type"], created["data"]["data"]["status"]) == ("log:created", "pending")
    assert updated["data"]["data"] == member.request("GET", "/api/logs/a").json()
    assert updated["data"]["timestamp"]


def test_empty_parameters_are_left_out_and_the_end_is_included(member, logged):
    assert len(ids(member, "model=&sessionId=&clientId=&httpStatus=&from=&to=&limit=&offset=")) == 3
    assert member.get("/api/v1/usage?by=&from=&to=&tz=&format=&day=").json["totals"]["calls"] == 3
    assert ids(member, "from=2026-11-02T00:00:00Z&to=2026-11-02T00:00:00Z") == ["b"]


def test_a_listed_call_from_another_source_is_found_by_its_id_and_its_status(member):
    member.post("/api/v1/entries", json={"model": "claude-opus-5-5", "input_tokens": 5})
    member.post("/v1/logs", json=otlp_export({"event.name": "api_error", "status_code": "undefined"}))
    rows = member.get("/api/logs").json["requests"]
    assert [row["httpStatus"] for row in rows] == [200, 599]
    for row in rows:
        assert member.get(f"/api/logs/{row['id']}").json == row
        assert member.get(f"/api/logs?httpStatus={row['httpStatus']}").json["requests"] == [row]


def test_the_stats_and_the_list_take_the_same_filters(member, logged):
    member.log(requestId="d", endpoint="/v1/responses", sessionId="s")
    for query, found in {
        "sessionId=s": "d b a/1",
        "endpoint=/v1/responses": "d",
        "endpoint=/v1/messages": "c b a/1",
    }.items():
        assert ids(member, query) == found.split()
        assert member.get(f"/api/logs/stats?{query}").json["totalRequests"] == len(found.split())


def test_the_stats_are_the_same_from_the_stored_sums_as_from_the_calls(admin, member, other, logged, db, sql):
    def stats():
        spans = ("", "from=2026-11-01T12:00:00Z", "to=2026-11-01", "from=2026-11-03&to=2026-11-10")
        return [person.get(f"/api/logs/stats?{span}").json for span in spans for person in (admin, member, other)]

    member.log(requestId="e", initialTime="2026-11-02T00:00:00Z", sessionId="s", clientId="c")
    from_calls = stats()
    store_causes(db, timedelta(0))
    assert (sql("SELECT sum(calls) FROM log_rollups"), stats()) == ([(4,)], from_calls)
    member.log(sessionId="s")
    assert member.get("/api/logs/stats").json["bySession"]["s"]["count"] == 4
