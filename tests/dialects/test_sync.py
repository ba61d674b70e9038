"""POST /v1/sync, the leaderboard, a user's profile, and deletion."""

import time
from datetime import UTC, datetime, timedelta

import pytest

from tests.support import burn, cost_state, day, line, sync, without

OPUS = "claude-opus-4-5-20251101"


def days_ago(count):
    return (datetime.now(UTC) - timedelta(days=count)).date().isoformat()


def test_entries_belong_to_the_tokens_user_with_the_cost_as_stated(member, other):
    split = {"inputTokens": 1, "outputTokens": 2, "cacheCreationTokens": 3, "cacheReadTokens": 4}
    answer = sync(member, day("2026-11-10", 10, 12345.678901, username="other", **split), day("2026-11-11", 5, 0))
    assert answer.json == {
        "success": True,
        "message": "Successfully synced 2 entries",
        "entriesProcessed": 2,
        "leaderboardUrl": "http://localhost/team/member",
    }
    assert list(member.totals().values())[:9] == [0, 1, 2, 3, 4, 15, 0, 5, 12345.678901]
    assert other.totals()["total_tokens"] == 0


def test_the_latest_timestamp_wins_in_any_order(member, other):
    old, new = day("2026-11-10", 900, 9), day("2026-11-10", 500, 5, timestamp="2026-12-20T00:00:01Z")
    for entry in (old, new, old, new, old):
        sync(member, entry)
    sync(other, new, old)
    assert member.totals()["total_tokens"] == other.totals()["total_tokens"] == 500


def test_each_invalid_field_is_named_by_its_path(member):
    good = day("2026-11-10", 1, 1)
    cases = [(name, without(good, name)) for name in good]
    for name, values in {
        "username": ["ab", "x" * 51, "a b c"],
        "date": ["10/11/2026", "2026-02-30", days_ago(-2)],
        "totalTokens": [-1, "5"],
        "totalCost": [-0.01, "free"],
        "cacheReadTokens": [-1],
        "modelsUsed": [OPUS],
        "timestamp": ["noon"],
    }.items():
        cases += [(name, good | {name: value}) for value in values]
    for name, entry in cases:
        answer = sync(member, good, entry)
        assert (answer.status_code, answer.json["success"], answer.json["code"]) == (400, False, "INVALID_REQUEST")
        assert [error["field"] for error in answer.json["errors"]] == [f"entries[1].{name}"]
    assert sync(member).json["errors"][0]["field"] == "entries"
    assert member.post("/v1/sync", data="{").json["errors"][0]["field"] == "body"
    assert member.totals()["total_tokens"] == 0


def test_a_day_that_has_begun_at_utc_plus_14_is_not_in_the_future(member):
    assert sync(member, day((datetime.now(UTC) + timedelta(hours=14)).date().isoformat(), 1, 1)).status_code == 200


def test_a_thousand_entries_fit(member):
    assert sync(member, *(day(days_ago(n), 1, 1) for n in range(1000))).json["entriesProcessed"] == 1000
    assert member.totals()["cost_usd"] == 1000


def test_refusals_have_the_protocols_shape(member, stranger, monkeypatch):
    assert (sync(stranger).status_code, sync(stranger).json["code"]) == (401, "UNAUTHORIZED")
    forbidden = sync(member.with_scopes("read"))
    assert (forbidden.status_code, forbidden.json["code"], forbidden.json["success"]) == (403, "FORBIDDEN", False)
    monkeypatch.setattr("hookmeter.store.write.entries.add_day_totals", None)
    failed = sync(member, day("2026-11-10", 1, 1))
    assert (failed.status_code, failed.json["code"]) == (500, "INTERNAL_ERROR")


def test_100_requests_an_hour_with_headers(member):
    headers = sync(member).headers
    assert (headers["X-RateLimit-Limit"], headers["X-RateLimit-Remaining"]) == ("100", "99")
    assert 3500 < int(headers["X-RateLimit-Reset"]) - time.time() < 3605
    assert [sync(member).status_code for _ in range(99)] == [400] * 99
    refused = member.get("/v1/leaderboard")
    assert (refused.status_code, refused.json["code"], refused.headers["X-RateLimit-Remaining"]) == (
        429,
        "RATE_LIMIT_EXCEEDED",
        "0",
    )
    assert refused.json["retryAfter"] == int(refused.headers["Retry-After"]) > 3000


def test_the_leaderboard_by_period_metric_and_page(member, other):
    sync(member, *(day(days_ago(n), 10, 2, modelsUsed=[OPUS, "other-model"]) for n in (0, 6, 7, 29, 30)))
    sync(other, day(days_ago(1), 9000, 1))

    def board(query):
        return [
            (entry["rank"], entry["username"], entry["daysCounted"])
            for entry in other.get(f"/v1/leaderboard?{query}").json["entries"]
        ]

    assert board("period=daily") == [(1, "member", 1)]
    assert [board(f"period={period}")[0][2] for period in ("weekly", "monthly", "all-time")] == [2, 4, 5]
    assert board("metric=tokens&limit=1&offset=1") == [(2, "member", 5)]
    answer = other.get("/v1/leaderboard?period=weekly&metric=cost").json
    assert (answer["period"], answer["metric"], bool(answer["updated_at"])) == ("weekly", "cost", True)
    assert answer["entries"][0] == {
        "rank": 1,
        "username": "member",
        "totalCost": 4,
        "totalTokens": 20,
        "daysCounted": 2,
        "topModel": OPUS,
    }
    for query in ("period=yearly", "metric=calls", "limit=1001", "offset=-1"):
        assert other.get(f"/v1/leaderboard?{query}").json["errors"][0]["field"] == query.partition("=")[0]


def test_a_users_profile(member, other):
    sync(member, day("2026-11-01", 10, 1, modelsUsed=[OPUS]), day("2026-11-05", 20, 2))
    assert other.get("/v1/user/member").json == {
        "username": "member",
        "totalDays": 2,
        "totalCost": 3,
        "totalTokens": 30,
        "averageDailyCost": 1.5,
        "topModel": OPUS,
        "firstSync": "2026-11-01",
        "lastSync": "2026-11-05",
        "recentActivity": [
            {"date": "2026-11-05", "totalTokens": 20, "totalCost": 2},
            {"date": "2026-11-01", "totalTokens": 10, "totalCost": 1},
        ],
    }
    assert member.get("/v1/user/other").json["totalDays"] == 0
    assert (member.get("/v1/user/nobody").status_code, member.get("/v1/user/nobody").json["code"]) == (404, "NOT_FOUND")


@pytest.mark.parametrize(
    ("report", "cost"),
    [
        (lambda person: sync(person, day("2026-11-10", 1000, 2.5)), 2.5),
        (lambda person: burn(person, session_id="s"), 0),
    ],
    ids=["sync", "burn"],
)
def test_the_leaderboard_the_dashboard_and_the_report_agree_on_a_user_of_one_protocol(member, report, cost):
    report(member)
    [entry] = member.get("/v1/leaderboard").json["entries"]
    assert (
        (entry["totalTokens"], entry["totalCost"])
        == (member.totals()["total_tokens"], member.totals()["cost_usd"])
        == (1000, cost)
    )
    overview, team = member.get("/?period=all").text, member.get("/team?period=all").text
    assert 'id="total_tokens" data-value="1000"' in overview
    assert f'id="cost_usd" data-value="{cost}"' in overview
    assert 'data-value="1000"' in team
    assert f'data-value="{cost}"' in team


@pytest.mark.parametrize("route", ["/v1/user/data", "/api/v1/me/data"])
@pytest.mark.parametrize("settings", [{"archive": True}])
def test_deletion_leaves_nothing_of_the_users_usage_in_any_table(member, other, sql, route):
    for person in (member, other):
        start = {"type": "session-start", "sessionId": "s", "timestamp": "2026-11-10T08:00:00Z"}
        person.send(
            start, line(), line(requestId="req_x"), cost_state(2000, 100), headers={"X-Hookmeter-Device": "desk"}
        )
        person.post("/api/sessions/s/transcript/upload", json=line())
        person.post("/api/track", json={"skill_id": "a", "tool_name": "b", "ts": "2026-11-10T09:00:00Z"})
        sync(person, day("2026-11-01", 10, 1))
    tables = sql(
        "SELECT table_name FROM information_schema.columns WHERE column_name = 'user_id' AND table_schema = 'public'"
    )

    def holding(user_id):
        return {table for (table,) in tables if sql(f"SELECT 1 FROM {table} WHERE user_id = {user_id}")}

    before = other.totals()
    assert holding(1) >= {
        "calls",
        "call_aliases",
        "rollups",
        "day_rollups_3",
        "sessions",
        "events",
        "entries",
        "devices",
    }
    assert 2 in member.delete(route).json.values()
    assert holding(1) == {"api_tokens"}
    assert other.totals() == before
    assert 0 in member.delete(route).json.values()


@pytest.mark.parametrize(("cost", "top"), [(4.8, OPUS), (1.2, "claude-haiku-4-5")])
def test_of_models_that_share_their_days_the_top_one_is_told_by_the_cost(member, cost, top):
    models = ["claude-haiku-4-5", OPUS, "a-model-with-no-price"]  # alone, $1 and $5
    sync(member, *(day(days_ago(n), 10**6, cost, inputTokens=10**6, modelsUsed=models) for n in (1, 2)))
    assert member.get("/v1/leaderboard").json["entries"][0]["topModel"] == top


def test_the_top_model_goes_by_tokens_where_a_day_tells_them(member):
    parts = [{"modelName": "claude-haiku-4-5", "inputTokens": 10}, {"modelName": OPUS, "inputTokens": 90}]
    sync(member, day(days_ago(1), 100, 0, modelsUsed=["claude-haiku-4-5", OPUS], modelBreakdowns=parts))
    assert member.get("/v1/user/member").json["topModel"] == OPUS
