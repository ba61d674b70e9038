"""A coarse report never doubles what a finer one told, and never hides what only it knows."""

import json
from datetime import UTC, datetime
from itertools import permutations

import pytest

from hookmeter.ledger.batch import Batch
from hookmeter.ledger.calls import Call
from hookmeter.ledger.precedence import MAIN
from hookmeter.store.write import ledger
from tests.support import CASES, SESSION, assert_rollups_equal_calls, burn, day, line, sync, transcripts


@pytest.mark.slow
def test_one_session_by_transcript_hook_log_burn_and_sync_counts_once_in_every_order(new_person, sql):
    files = [path.read_bytes() for path in transcripts(CASES / "recorded/subagent")]
    lines = [each for file in files for text in file.splitlines() if (each := json.loads(text))["type"] == "assistant"]
    session, alone = lines[0]["sessionId"], new_person()
    alone.send(*files)
    truth = alone.totals()

    def by_hook_log(person):
        for each in lines:
            usage = each["message"]["usage"]
            logged = person.log(
                requestId=f"{session}:{each['message']['id']}",
                initialTime=each["timestamp"],
                inputTokens=usage["input_tokens"],
                outputTokens=usage["output_tokens"],
                cacheCreationInputTokens=usage["cache_creation_input_tokens"],
                cacheReadInputTokens=usage["cache_read_input_tokens"],
                price=9,
            )
            assert logged.status_code == 200

    roads = [
        lambda person: person.send(*files),
        by_hook_log,
        lambda person: burn(person, session_id=session, tokens_burned=232_611, activity_date="2026-12-20"),
        lambda person: sync(person, day("2026-12-20", truth["total_tokens"], 0.21)),
    ]
    for order in permutations(roads):
        person = new_person()
        for road in order:
            road(person)
        assert person.totals() == truth
    assert_rollups_equal_calls(sql)


def test_a_superseded_total_is_kept_and_marked(member):
    burn(member, session_id=SESSION, tokens_burned=5000)
    assert member.by("kind") == {"session_total": 5000}
    member.send(line())
    assert member.by("kind") == {"call": 1100}
    [kept] = member.get("/api/v1/entries").json["rows"]
    assert (kept["total_tokens"], kept["superseded"]) == (5000, True)


def test_a_pending_call_does_not_supersede_its_sessions_total(member):
    burn(member, session_id=SESSION, tokens_burned=5000)
    member.log(sessionId=SESSION, status="pending", inputTokens=0, outputTokens=0)
    assert member.totals()["total_tokens"] == 5000


def test_a_day_total_adds_only_the_excess_with_that_share_of_its_cost(new_person):
    steps = [
        lambda person: person.send(line()),
        lambda person: burn(person, session_id="another", tokens_burned=400),
        lambda person: sync(person, day("2026-11-10", 6000, 3, inputTokens=5000, outputTokens=1000)),
    ]
    for order in permutations(steps):
        person = new_person()
        for step in order:
            step(person)
        assert person.by("kind") == {"call": 1100, "session_total": 400, "day_total": 4500}
        added = person.totals(kind="day_total")
        assert (added["cost_usd"], added["input_tokens"] + added["output_tokens"]) == (2.25, 4500)


def test_entries_by_hand_and_other_providers_always_add(member):
    member.send(line())
    sync(member, day("2026-11-10", 2000, 1))
    burn(member, tokens_burned=30)
    burn(member, tokens_burned=400, session_id=SESSION, source="openai")
    member.post("/api/v1/entries", json={"input_tokens": 5, "day": "2026-11-10", "source": "anthropic"})
    assert member.totals()["total_tokens"] == 2435


def test_a_day_total_is_cut_in_the_zone_that_the_kit_reports(member):
    member.send(line(at="2026-11-10T20:00:00Z"))
    sync(member, day("2026-11-11", 1100, 1))
    assert member.totals()["total_tokens"] == 2200
    member.send(headers={"X-Hookmeter-Zone": "Asia/Kolkata"})
    assert member.by("day", tz="Asia/Kolkata") == {"2026-11-11": 1100}


def test_a_burn_does_not_double_a_session_whose_calls_an_old_fork_claims(member):
    member.send(line(1, sessionId="b"), line(1, sessionId="a"), line(2, sessionId="a"))
    burn(member, session_id="b", tokens_burned=1100)
    assert member.totals()["total_tokens"] == 2200


def test_other_providers_calls_and_days_are_not_set_against_claudes(member, other):
    member.log(model="gpt-9", initialTime="2026-11-10T09:00:00Z")
    sync(member, day("2026-11-10", 1000, 2))
    other.send(line(1), line(2, model="gpt-9", usage={"input_tokens": 200}))
    sync(other, day("2026-11-10", 1000, 2, modelsUsed=["GPT-9"]))
    assert (member.by("kind")["day_total"], other.by("kind")["day_total"]) == (1000, 700)


def test_a_day_keeps_its_date_in_utc_from_the_far_east(member):
    member.send(headers={"X-Hookmeter-Zone": "Pacific/Auckland"})
    sync(member, day("2026-11-10", 5, 1))
    assert member.by("day") == member.by("day", tz="Pacific/Auckland") == {"2026-11-10": 5}


def test_an_alias_makes_a_gateways_calls_finer_usage_whichever_comes_first(admin, member, other):
    def report(person):
        person.log(model="team-default", initialTime="2026-11-10T09:00:00Z")
        sync(person, day("2026-11-10", 1500, 3))

    report(member)
    admin.put("/api/v1/aliases", json={"alias": "team-default", "model": "claude-opus-5-5"})
    report(other)
    assert member.by("kind") == other.by("kind") == {"call": 1100, "day_total": 400}


def test_a_container_on_utc_does_not_move_the_users_days(member):
    member.send(line(at="2026-11-11T01:00:00Z"), headers={"X-Hookmeter-Zone": "America/Los_Angeles"})
    sync(member, day("2026-11-10", 1100, 1))
    member.send(line(2, "2026-11-20T09:00:00Z"), headers={"X-Hookmeter-Zone": "Etc/UTC"})
    assert member.by("kind") == {"call": 2200}


def test_a_day_of_claude_and_another_model_is_set_against_the_calls_of_both(member):
    for model in ("claude-opus-5-5", "other-model", "unnamed-model"):
        member.log(model=model, initialTime="2026-11-10T09:00:00Z")
    sync(member, day("2026-11-10", 2500, 1, modelsUsed=["claude-opus-5-5", "other-model"]))
    assert member.by("kind") == {"call": 3300, "day_total": 300}


def test_a_call_that_failed_after_using_tokens_supersedes_its_sessions_burn(member):
    burn(member, session_id="s", tokens_burned=1100)
    member.log(sessionId="s", status="timeout")
    assert member.by("kind") == {"call": 1100}


def test_a_hint_resolves_to_a_project_that_a_session_moves_on_to(member):
    member.send(line(1))
    burn(member, project_hint="api", tokens_burned=5)
    member.send(line(2, "2026-11-10T09:05:00Z", cwd="/home/dev/api"))
    assert member.by("project") == {"shop": 1100, "api": 1105}


def codex_call(db, sql, person):
    [(user_id,)] = sql("SELECT id FROM users WHERE username = %s", [person.username])
    labels = {"app": "codex", "session": "rollout", "model_id": "gpt-5.5", "status": "completed"}
    at = datetime(2026, 11, 10, 9, tzinfo=UTC)
    ledger.record(db, user_id, Batch([Call(request_id="r", rank=MAIN, at=at, input_tokens=700, **labels)]))


def test_a_day_and_a_burn_that_cover_codex_do_not_double_its_calls(new_person, db, sql):
    steps = [
        lambda person: (person.send(line()), codex_call(db, sql, person)),
        lambda person: burn(person, session_id="rollout", tokens_burned=700, source="openai", tool="codex"),
        lambda person: sync(person, day("2026-11-10", 2000, 1, modelsUsed=["claude-opus-5-5", "gpt-5.5-codex"])),
    ]
    for order in permutations(steps):
        person = new_person()
        for step in order:
            step(person)
        assert person.by("app") == {"claude-code": 1100, "codex": 700, None: 200}


def test_a_day_of_claude_alone_is_not_set_against_codex(member, db, sql):
    codex_call(db, sql, member)
    burn(member, session_id="g", tokens_burned=50, source="google", tool="Gemini CLI")
    burn(member, tokens_burned=3, source="openai", tool="chatgpt")
    sync(member, day("2026-11-10", 2000, 1, modelsUsed=["claude-opus-5-5"]))
    assert member.by("app") == {"claude-code": 2000, "codex": 700, "gemini-cli": 50, None: 3}


def test_one_model_of_a_day_is_deleted_alone_and_the_rest_moves_with_an_export(member, other):
    parts = [{"modelName": name, "inputTokens": 1000} for name in ("claude-opus-5-5", "claude-haiku-4-5")]
    sync(member, report := day("2026-11-10", 2000, 0, modelBreakdowns=parts))
    assert member.delete("/api/v1/usage?model=claude-haiku-4-5").status_code == 200
    sync(member, report)
    assert member.by("model", "cost_usd") == {"claude-opus-5-5": 0.004}
    assert other.post("/api/v1/me/data", data=member.get("/api/v1/me/data").data).status_code == 200
    assert other.by("model", "cost_usd") == {"claude-opus-5-5": 0.004}
    member.delete("/api/v1/usage?from=2026-11-10")
    sync(member, report)
    assert member.totals()["total_tokens"] == 0


def test_a_project_that_hints_made_can_be_renamed_and_its_session_deleted(member):
    burn(member, session_id="s", project_hint="a/shop")
    assert (
        member.post("/api/v1/renames", json={"dimension": "project", "from": "a/shop", "to": "Store"}).status_code < 300
    )
    burn(member, session_id="t", project_hint="a/shop")
    assert member.by("project") == {"Store": 2000}
    member.delete("/api/v1/usage?session=s")
    burn(member, session_id="s", project_hint="a/shop")
    assert [row["id"] for row in member.get("/api/v1/sessions").json["rows"]] == ["t"]
