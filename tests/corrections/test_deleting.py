"""Deleting a part: what the preview says goes, and it stays out by every road."""

import re
from datetime import UTC, datetime

import pytest

from hookmeter.store import archive, budgets
from hookmeter.store.database import Transaction
from tests.builders import PROJECT, SECOND, ago, answered, call, end, hook, jsonl, made, rows, said, start, upload
from tests.corrections.lines import reading
from tests.support import (
    CASES,
    MODEL,
    RECORDED,
    SESSION,
    assert_rollups_equal_calls,
    burn,
    cost_state,
    day,
    line,
    otlp_export,
    sync,
    transcripts,
)

FIRST = f"req_{1:024}"
NEXT_DAY = "2026-11-11T09:00:00Z"
RESEND = {"type": "resend"}


def delete(person, **query):
    answer = person.delete("/api/v1/usage", query_string=query)
    assert answer.status_code == 200, answer.text
    return answer.json


def tokens(person):
    return person.totals()["total_tokens"]


@pytest.mark.parametrize(
    "query",
    [
        {"project": "api"},
        {"session": SECOND},
        {"device": "laptop"},
        {"from": "2026-11-11"},
        {"from": "2026-11-12", "to": "2026-11-12", "tz": "Pacific/Kiritimati"},
        {"day": "2026-11-11"},
        {"model": "claude-haiku-4-5"},
    ],
)
def test_it_takes_what_the_report_and_the_dry_run_show_and_that_stays_out(member, other, sql, query):
    def send(person):
        person.send(line(1))
        second = line(2, "2026-11-11T12:00:00Z", "claude-haiku-4-5", sessionId=SECOND, project="api")
        return person.send(second, headers={"X-Hookmeter-Device": "laptop"})

    send(member), send(other)
    shown, trial = member.totals(**query), delete(member, **query, dry_run="true")
    assert (trial["totals"], trial["dry_run"], shown["calls"], tokens(member)) == (shown, True, 1, 2200)
    assert delete(member, **query) == trial | {"dry_run": False}
    assert send(member) == {"created": 0, "updated": 0, "unchanged": 1, "rejected": []}
    assert (member.by("session"), tokens(other)) == ({SESSION: 1100}, 2200)
    assert [row["id"] for row in rows(member, "sessions")] == [SESSION]
    assert delete(member, **query)["rows"] == []
    assert_rollups_equal_calls(sql)


@pytest.mark.parametrize(
    "query",
    [
        *("", "tz=UTC", "user=member", "project=", "dry_run=true", "call=", "projekt=shop"),
        *(f"project=shop&{more}" for more in ("from=", "user=", "dry_run=", "dry_run=maybe")),
    ],
)
def test_it_refuses_what_may_not_be_meant(member, query):
    member.send(line(), line(2, cwd=None))
    assert member.delete(f"/api/v1/usage?{query}").status_code == 400
    assert tokens(member) == 2200


def test_only_an_admin_deletes_anothers_usage(admin, member, other):
    for person in (admin, member, other):
        person.send(line())
    assert other.delete("/api/v1/usage?project=shop&user=member").status_code == 403
    assert admin.delete("/api/v1/usage?project=shop&user=nobody").status_code == 404
    assert [row["user"] for row in delete(admin, project="shop", dry_run=1)["rows"]] == ["admin", "member", "other"]
    delete(admin, project="shop", user="member")
    assert admin.by("user") == {"admin": 1100, "other": 1100}


@pytest.mark.parametrize("id", [FIRST, f"msg_{1:024}"])
def test_one_call_goes_by_any_id_and_its_running_total_does_not_book_it_again(member, id):
    lines = [line(1), line(2, "2026-11-10T09:01:00Z"), cost_state(2300, 200)]
    member.send(*lines)
    assert delete(member, call=id)["totals"]["total_tokens"] == 1100
    member.send(*lines, line(3, NEXT_DAY), cost_state(3300, 300))
    assert member.post("/v1/logs", json=otlp_export({})).status_code == 200
    assert member.log(requestId=f"{SESSION}:msg_{1:024}").json["created"] is False
    assert member.by("kind") == {"call": 2200, "unitemised": 300}
    assert member.by("project") == {"shop": 2500}


def test_a_call_that_had_not_finished_stays_out_with_all_its_output(member):
    member.send(line(1, usage={"output_tokens": 1}), line(2))
    delete(member, call=FIRST)
    member.send(cost_state(2000, 200, timestamp="2026-11-10T09:00:00Z"))
    member.send(line(1))
    assert member.by("kind") == {"call": 1100}


def test_a_deleted_session_counts_only_what_it_does_after_a_resume(member):
    before = [start("08:59:00"), call(1, "09:00:00"), cost_state(1300, 100), end("09:05:00")]
    member.send(*before)
    assert delete(member, session=SESSION)["totals"]["total_tokens"] == 1400
    member.send(*before, call(2, NEXT_DAY), cost_state(2350, 200))
    assert member.by("kind") == {"call": 1100, "unitemised": 50}
    assert [(row["project"], row["started_at"]) for row in rows(member, "sessions")] == [(PROJECT, NEXT_DAY)]


def test_a_session_deleted_while_it_runs_leaves_nothing_when_it_ends(member):
    member.send(start("08:59:00"), call(1, "09:00:00"))
    delete(member, project=PROJECT)
    member.send(cost_state(1300, 100, timestamp="2026-11-10T10:00:00Z", project=PROJECT), end("10:00:01"))
    assert (tokens(member), rows(member, "sessions")) == (0, [])


def test_a_call_that_was_never_deleted_counts_however_late_it_comes(member):
    member.send(line(1), line(3, NEXT_DAY), cost_state(2300, 200))
    delete(member, project="shop")
    assert member.send(line(2, "2026-11-10T10:00:00Z"))["created"] == 1


def test_a_deleted_total_does_not_come_back_as_the_calls_that_it_stood_for(member, other):
    member.send(cost_state(1000, 100, timestamp="2026-11-10T09:00:00Z"))
    burn(other, session_id=SESSION)
    for person in (member, other):
        assert delete(person, session=SESSION)["totals"]["total_tokens"] > 0
        person.send(line(1))
        assert burn(person, session_id=SESSION).status_code in (200, 409)
        assert (tokens(person), rows(person, "entries")) == (0, [])


def test_an_old_fork_does_not_book_the_deleted_calls_that_it_copied(member):
    member.send(line(1))
    delete(member, session=SESSION)
    member.send(line(1, sessionId="fork"), line(2, NEXT_DAY, sessionId="fork"), cost_state(2000, 200, sessionId="fork"))
    assert member.by("kind") == {"call": 1100}


@pytest.mark.parametrize("first", ["lines", "telemetry"])
def test_every_recorded_run_stays_out_whichever_road_brought_it(new_person, first):
    for case in [*RECORDED[::3], CASES / "recorded/side_calls", CASES / "old-client"]:
        roads = {
            "lines": [("/api/v1/transcripts", path.read_bytes()) for path in transcripts(case)],
            "telemetry": [("/v1/logs", body) for body in (case / "otlp-logs.jsonl").read_bytes().splitlines()],
        }
        person = new_person()
        for route, body in roads[first]:
            person.post(route, data=body)
        assert delete(person, **{"from": "2000-01-01"})["totals"]["calls"] > 0
        for route, body in roads["telemetry"] + roads["lines"]:
            assert person.post(route, data=body).status_code == 200
        assert tokens(person) == 0, (case.name, person.usage(by="kind,session")["rows"])


def test_the_rest_of_a_family_of_forks_keeps_its_totals(new_person):
    lines = [path.read_bytes() for path in transcripts(CASES / "recorded/fork_family")]
    whole = new_person()
    whole.send(*lines)
    before = whole.by("session")
    # A later call makes the ledger work out each session again.
    later = [line(n, "2027-01-01T09:00:00Z", sessionId=id) for n, id in enumerate(before)]
    for session in before:
        person = new_person()
        person.send(*lines)
        delete(person, session=session)
        person.send(*lines, *later)
        assert person.by("session") == {id: 1100 + total * (id != session) for id, total in before.items()}


@pytest.mark.parametrize("synced_first", [True, False])
def test_a_synced_day_adds_only_what_it_did_before(member, synced_first):
    member.send(line(1), line(2, project="api", sessionId=SECOND))
    if synced_first:
        sync(member, day("2026-11-10", 2500, 1))
    delete(member, project="api")
    sync(member, day("2026-11-10", 2500, 1, timestamp="2026-12-21T00:00:00Z"))
    assert member.by("kind") == {"call": 1100, "day_total": 300}


def test_one_model_goes_from_a_synced_day_that_tells_its_models_apart(member):
    parts = [{"modelName": model, "inputTokens": 100, "cost": 1} for model in (MODEL, "claude-haiku-4-5")]
    report = day("2026-11-10", 200, 2, modelsUsed=[part["modelName"] for part in parts], modelBreakdowns=parts)
    sync(member, report)
    for query, left in (({"model": MODEL}, {"claude-haiku-4-5": 100}), ({"day": "2026-11-10"}, {})):
        assert delete(member, **query)["totals"]["total_tokens"] == 100
        sync(member, report)
        assert member.by("model") == left
    assert rows(member, "entries") == []


def test_an_alert_that_a_mistyped_call_set_off_can_fire_again(member, db, sql):
    member.put("/api/v1/budgets", json={"period": "month", "amount_usd": 10})
    for id, cost in (("right", 9), ("typo", 900)):
        member.post("/api/v1/entries", json={"id": id, "tokens": 1, "cost_usd": cost})
    budgets.queue_alerts(db, datetime.now(UTC))
    assert sql("SELECT percent FROM budget_alerts ORDER BY 1") == [(80,), (100,)]
    delete(member, call="entry:typo")
    assert sql("SELECT percent FROM budget_alerts") == [(80,)]


def test_a_deletion_gives_the_audit_nothing_to_say(member):
    lines = [path.read_bytes() for path in transcripts(CASES / "recorded/fork")]
    member.send(*lines)
    delete(member, call=max(rows(member, "calls"), key=lambda call: call["cost_usd"])["request_id"])
    member.send(*lines)
    assert rows(member, "audit") == []
    assert sum(row["total_tokens"] for row in rows(member, "causes")) == tokens(member)


def test_a_sessions_total_does_not_stand_in_for_its_deleted_calls(member):
    member.send(line(1))
    delete(member, call=FIRST)
    burn(member, session_id=SESSION, tokens_burned=1100)
    assert tokens(member) == 0


def test_entries_go_and_stay_out_but_a_new_burn_of_that_day_counts(member):
    def send():
        sync(member, day("2026-11-10", 500, 1), day("2026-11-09", 7, 1))
        typed = {"id": "typo", "tokens": 9000, "day": "2026-11-10"}
        burn(member, tokens_burned=20)
        return member.post("/api/v1/entries", json=typed).status_code

    member.send(line(1))
    assert (send(), delete(member, day="2026-11-10")["entries"], send()) == (201, 3, 409)
    assert member.by("kind") == {"day_total": 7, "manual": 20}
    assert len(rows(member, "entries")) == 2


def test_a_call_typed_by_hand_goes_by_the_id_in_the_request_log(member):
    member.post("/api/v1/entries", json={"model": "gpt-x", "input_tokens": 5})
    delete(member, call=rows(member, "calls")[0]["request_id"])
    assert (tokens(member), rows(member, "entries")) == (0, [])


@pytest.mark.parametrize("settings", [{"archive": True}])
@pytest.mark.parametrize("query", [{"project": "git.example/secret"}, {"session": SESSION}, {"to": "2026-11-10"}])
def test_events_text_and_names_go_along_and_stay_out(member, work, dump, query):
    named = {"project": "git.example/secret", "gitBranch": "secret-branch"}
    text = jsonl(said("a secret wish"), answered(1, {"type": "text", "text": "a secret answer"}))

    def send():
        events = [
            start("08:59:00", **named),
            made("09:01:00", **named),
            hook("09:02:00", "b", subject="secret", **named),
        ]
        member.send(call(1, "09:00:00", **named), *events, reading(), cost_state(1300, 100), end("09:05:00", **named))
        assert upload(member, text).status_code in (200, 202)
        work()

    member.send(start(NEXT_DAY, sessionId=SECOND), call(2, NEXT_DAY, sessionId=SECOND), hook(NEXT_DAY, "c"))
    send()
    member.put(f"/api/v1/sessions/{SESSION}/tags", json={"tags": ["secret"]})
    assert member.put(f"/api/v1/sessions/{SESSION}/name", json={"name": "secret"}).status_code == 200
    assert ("secret wish" in dump(), ",41.5," in dump()) == (True, True)
    gone = delete(member, **query)
    assert (gone["sessions"], gone["events"], gone["transcripts"]) == (1, 4, 1)
    assert "secret" not in dump()
    send()
    assert ("secret" in dump(), ",41.5," in dump()) == (False, False)
    assert (tokens(member), [row["sha"][0] for row in rows(member, "commits")]) == (1100, ["c"])


def test_a_session_that_keeps_some_calls_is_named_by_those(member):
    lines = [start("08:59:00", project="first"), call(1, "09:00:00", project="first"), call(2, "10:00:00")]
    member.send(*lines)
    delete(member, project="first")
    for _ in range(2):
        assert [(row["project"], row["calls"]) for row in rows(member, "sessions")] == [(PROJECT, 1)]
        member.send(*lines)


def test_only_a_user_with_corrections_pays_for_looking_them_up(member, other, monkeypatch):
    other.send(line(9))
    delete(other, project="shop")
    asked, run = [], Transaction.rows
    monkeypatch.setattr(Transaction, "rows", lambda tx, name, /, **given: asked.append(name) or run(tx, name, **given))
    for person, expected in ((member, set()), (other, {"find_deleted", "list_deleted_calls", "list_renames"})):
        asked.clear()
        person.send(line(1, NEXT_DAY), cost_state(3000, 300), headers={"X-Hookmeter-Device": "desk"})
        assert {name for name in asked if "deleted" in name or "renames" in name} == expected


def test_deleting_everything_forgets_the_parts_too(member):
    member.send(line())
    delete(member, call=FIRST)
    member.delete("/api/v1/me/data")
    assert member.send(RESEND, line())["created"] == 0
    assert member.send(line())["created"] == 1


def test_an_upgrades_resend_brings_back_nothing_that_was_deleted_whole(member, dump):
    old = [start("08:59:00"), call(1, "09:00:00"), made("09:01:00"), cost_state(1300, 100), end("09:05:00")]
    member.send(*old)
    member.delete("/api/v1/me/data")
    assert member.send(RESEND, *old, line(2, NEXT_DAY, sessionId=SECOND))["created"] == 1
    assert member.by("session") == {SECOND: 1100}
    assert PROJECT not in dump()
    member.send(RESEND, *old, call(3, NEXT_DAY), cost_state(2300, 200))
    assert member.by("session") == {SECOND: 1100, SESSION: 1100}


def test_a_resend_still_mends_a_call_that_was_sent_again_by_hand(member):
    member.send(line())
    member.delete("/api/v1/me/data")
    member.send(line(usage={"output_tokens": 1}))
    assert member.send(RESEND, line())["updated"] == 1


def test_a_resend_brings_nothing_of_a_session_that_opted_out(member, dump):
    member.send({"type": "opt-out", "sessionId": SESSION})
    member.send(RESEND, start("08:59:00"), call(1, "09:00:00"), cost_state(1300, 100), line(2, sessionId=SECOND))
    assert member.by("session") == {SECOND: 1100}
    assert PROJECT not in dump()


@pytest.mark.parametrize("settings", [{"archive": True, "archive_days": 30}])
def test_archived_text_is_kept_for_the_servers_days_or_ones_own_fewer(member, other, db, work, dump):
    for person in (member, other):
        for days in (1, 10, 40):
            session, at = f"{person.username}-{days}", ago(days=days)
            person.send(line(days, at, sessionId=session))
            upload(person, jsonl(said(f"words of {session}.", sessionId=session, timestamp=at)), session)
    work()

    def kept():
        return set(re.findall(r"words of (\S+)\.", dump()))

    assert archive.expire(db, 30) == 2
    assert member.put("/api/v1/me/retention", json={"days": 5}).json == {"days": 5, "server_days": 30}
    assert kept() == {"member-1", "other-1", "other-10"}
    assert (member.totals()["calls"], member.put("/api/v1/me/retention", json={"days": 0}).status_code) == (3, 400)


def test_a_deleted_day_does_not_come_back_in_a_sessions_total_that_spans_it(member):
    def send():
        sync(member, day("2026-11-09", 600, 1), day("2026-11-10", 400, 1))
        burn(member, session_id=SESSION, project_hint="shop")

    send()
    assert member.by("day") == {"2026-11-09": 600, "2026-11-10": 400}
    assert delete(member, day="2026-11-09")["totals"]["total_tokens"] == 600
    send()
    assert member.by("day") == {"2026-11-10": 400}
