"""POST /api/track, and the figures of GET /api/v1/skills."""

import hmac
import json
from datetime import timedelta

from hookmeter.store.write.causes import store_causes
from tests.support import MODEL, line, without

ROUTE = "/api/track"
USE = {"skill_id": "review", "tool_name": "Bash", "ts": "2026-11-10T09:00:00Z"}
MEASURED = USE | {"model_name": MODEL, "input_tokens": 1000, "output_tokens": 100}


def skills(person, **query):
    return {row["skill"]: row for row in person.get("/api/v1/skills", query_string=query).json["rows"]}


def test_it_answers_exactly_200_with_no_body_and_drops_the_snippets(member, other):
    answer = member.post(ROUTE, json=MEASURED | {"tool_input_snippet": "PRIVATE", "tool_output_snippet": "PRIVATE"})
    assert (answer.status_code, answer.data) == (200, b"")
    assert b"PRIVATE" not in member.get("/api/v1/me/data").data
    assert (skills(member)["review"]["cost_usd"], skills(other)) == (0.006, {})
    assert member.totals()["total_tokens"] == 0


def test_the_same_counts_within_five_seconds_count_once(member):
    for second, tool, tokens in (
        (20, "Bash", 100),
        (3, "Read", 100),
        (0, "Bash", 100),
        (0, "Bash", 100),
        (1, "Bash", 400),
    ):
        member.post(
            ROUTE, json=MEASURED | {"ts": f"2026-11-10T09:00:{second:02}Z", "tool_name": tool, "output_tokens": tokens}
        )
    row = skills(member)["review"]
    assert [row[name] for name in ("uses", "cost_usd", "cost_per_use_usd", "mean_tokens", "top_model")] == [
        3,
        0.024,
        0.008,
        1200,
        MODEL,
    ]


def test_token_fields_are_optional_and_an_unknown_model_is_unpriced(member):
    member.post(ROUTE, json=USE)
    member.post(ROUTE, json=MEASURED | {"model_name": "unknown"})
    row = skills(member)["review"]
    assert [row[name] for name in ("uses", "cost_usd", "unpriced_tokens", "top_model")] == [2, 0, 1100, None]


def test_measurements_serve_only_the_days_without_calls_under_that_skill(member):
    for day in (10, 11):
        member.post(ROUTE, json=MEASURED | {"ts": f"2026-11-{day}T09:00:00Z"})
    member.send(line(at="2026-11-10T20:00:00Z", attributionSkill="review", usage={"output_tokens": 300}))
    assert [skills(member)["review"][name] for name in ("uses", "measured_uses", "cost_usd")] == [2, 1, 0.016]
    assert skills(member, tz="Asia/Tokyo", **{"from": "2026-11-11"})["review"]["measured_uses"] == 0


def test_a_use_is_a_run_of_calls_under_the_skill_with_its_subagents(member):
    under = ["review", "review", None, "review", "ship"]
    member.send(*(line(n, f"2026-11-10T09:0{n}:00Z", attributionSkill=skill) for n, skill in enumerate(under)))
    member.send(line(9, "2026-11-10T09:00:30Z", "claude-haiku-4-5", attributionSkill="review", isSidechain=True))
    found = skills(member)
    assert [found["review"][name] for name in ("uses", "cost_usd", "top_model")] == [2, 0.0195, MODEL]
    assert (found["ship"]["uses"], list(skills(member, skill="ship"))) == (1, ["ship"])


def test_a_signature_is_optional_but_must_be_right(member, other):
    body = json.dumps(USE).encode()
    for key, status in ((other.token, 403), (member.token, 200)):
        signature = hmac.new(key.encode(), body, "sha256").hexdigest()
        assert member.post(ROUTE, data=body, headers={"X-EverySkill-Signature": signature}).status_code == status
        assert len(skills(member)) == (status == 200)


def test_each_invalid_field_is_named(member, stranger):
    cases = [(name, without(USE, name)) for name in USE]
    for name, value in [
        ("skill_id", ""),
        ("tool_name", "x" * 201),
        ("ts", "soon"),
        ("tool_input_snippet", "x" * 1001),
        ("tool_output_snippet", "x" * 1001),
        ("model_name", "x" * 101),
        ("input_tokens", -1),
        ("output_tokens", 1.5),
        ("latency_ms", -1),
    ]:
        cases.append((name, USE | {name: value}))
    for name, body in cases:
        answer = member.post(ROUTE, json=body)
        assert (answer.status_code, answer.json["error"].partition(":")[0]) == (400, name)
    assert member.post(ROUTE, data="[]").status_code == 400
    assert (stranger.post(ROUTE, json=USE).status_code, list(stranger.post(ROUTE, json=USE).json)) == (401, ["error"])


def test_the_101st_request_of_a_minute_is_refused(member):
    assert [member.post(ROUTE, json=USE).status_code for _ in range(101)] == [200] * 100 + [429]


def test_a_skill_that_only_subagents_use_has_a_use_in_each_session(member):
    for n in range(6):
        member.send(line(n, sessionId=f"s{n % 3}", isSidechain=True, attributionSkill="review"))
    assert [(row["uses"], row["cost_per_use_usd"]) for row in member.get("/api/v1/skills").json["rows"]] == [(3, 0.012)]


def test_a_long_run_of_equal_uses_counts_one_for_each_five_seconds(member):
    for second in (12, 0, 9, 3, 6, 15):
        member.post(ROUTE, json=MEASURED | {"ts": f"2026-11-10T09:00:{second:02}Z"})
    halves = [skills(member, **{edge: "2026-11-10T09:00:08Z"})["review"]["uses"] for edge in ("to", "from")]
    assert (skills(member)["review"]["uses"], halves) == (3, [2, 1])


def test_means_are_over_the_uses_that_were_measured(member):
    member.post(ROUTE, json=USE | {"hook_event": "PostToolUse", "model_name": "unknown", "input_tokens": 0})
    member.post(ROUTE, json=MEASURED | {"latency_ms": 300})
    member.post(ROUTE, json=MEASURED | {"latency_ms": 500, "input_tokens": 2000})
    names = ("uses", "cost_per_use_usd", "mean_input_tokens", "mean_output_tokens", "mean_latency_ms")
    assert [skills(member)["review"][name] for name in names] == [3, 0.008, 1500, 100, 400]
    member.send(line(attributionSkill="review"), line(2, attributionSkill="ship"))
    assert [skills(member)[name]["mean_latency_ms"] for name in ("review", "ship")] == [400, None]
    assert "400 ms" in member.get("/skills?period=all").text


def test_uses_are_the_same_from_the_stored_sums_as_from_the_calls(member, db, sql):
    def by_span():
        edges = [{}, {"from": "2026-11-10T09:01:00Z"}, {"to": "2026-11-10T09:03:00Z"}, {"from": "2026-11-11"}]
        return [
            {name: (row["uses"], row["top_model"]) for name, row in skills(member, **each).items()} for each in edges
        ]

    under = ["review", "review", None, "review", "ship", None]
    member.send(*(line(n, f"2026-11-10T09:0{n}:00Z", attributionSkill=skill) for n, skill in enumerate(under)))
    member.send(line(9, "2026-11-10T09:00:30Z", "claude-haiku-4-5", attributionSkill="review", isSidechain=True))
    from_calls = by_span()
    assert [found.get("review", [0])[0] for found in from_calls] == [2, 1, 1, 0]
    store_causes(db, timedelta(0))
    assert (sql("SELECT sum(uses) FROM skill_rollups"), by_span()) == ([(3,)], from_calls)
    member.send(line(10, "2026-11-10T09:09:00Z", attributionSkill="ship"))
    assert skills(member)["ship"]["uses"] == 2
