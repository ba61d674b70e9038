"""Importing an export gives the totals that it was made from."""

import gzip
import json

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

from tests.builders import SECOND, answered, call, hook, jsonl, rows, said, start, upload
from tests.conftest import new_database
from tests.corrections.lines import reading
from tests.server.release_fixture import RELEASES
from tests.support import CASES, SESSION, assert_rollups_equal_calls, burn, cost_state, day, line, sync, transcripts

DATA = "/api/v1/me/data"
EVERY_DIMENSION = "hour,model,project,branch,session,skill,agent,device,kind,verification,app"
TOKYO = {"X-Hookmeter-Zone": "Asia/Tokyo"}


def move(source, target):
    answer = target.post(DATA, data=source.get(DATA).data)
    assert (answer.status_code, answer.json.get("rejected")) == (200, []), answer.text
    assert target.usage(by=EVERY_DIMENSION) == source.usage(by=EVERY_DIMENSION)
    return answer.json


def tables(person):
    lines = [json.loads(text) for text in person.get(DATA).text.splitlines()]
    return sorted(each["table"] for each in lines)


@pytest.mark.parametrize("settings", [{"archive": True}])
def test_everything_moves_and_a_repeat_changes_nothing(member, other, work, sql):
    for name in ("recorded/fork_family", "recorded/side_calls", "recorded/commit", "old-client"):
        member.send(*(path.read_bytes() for path in transcripts(CASES / name)), headers=TOKYO)
        for body in (CASES / name / "otlp-logs.jsonl").read_bytes().splitlines()[:2]:
            member.post("/v1/logs", data=body)
    member.send(
        start("08:00:00"), call(1, "20:00:00"), hook("09:00:00"), reading(), headers={"X-Hookmeter-Device": "desk"}
    )
    upload(member, jsonl(said("remember the milk"), answered(1)))
    member.put(f"/api/v1/sessions/{SESSION}/tags", json={"tags": ["kept"]})
    member.put(f"/api/v1/sessions/{SESSION}/name", json={"name": "Milk"})
    member.log(price=1.5, clientId="mine")
    burn(member, project_hint="shop"), burn(member, session_id="burnt"), sync(member, day("2026-11-11", 5000, 1))
    member.post("/api/v1/entries", json={"model": "gpt-x", "input_tokens": 5, "cost_usd": 2, "project": "é"})
    member.post("/api/track", json={"skill_id": "a", "tool_name": "b", "ts": "2026-11-10T09:00:00Z"})
    assert move(member, other)["transcripts"] == 1
    work()
    again = move(member, other)
    assert [again[name] for name in ("created", "updated", "entries", "transcripts")] == [0, 0, 0, 0]
    assert tables(other) == tables(member)
    assert {"plan_readings", "session_names", "devices", "skill_measurements", "uploads"} <= set(tables(other))
    for table in ("sessions", "commits"):
        assert [row | {"user": "member"} for row in rows(other, table)] == rows(member, table)
    assert len(rows(other, "search", q="milk")) == 1
    assert_rollups_equal_calls(sql)


def test_deletions_and_renames_move_along(member, other):
    lines = [line(1), line(2), cost_state(2300, 200), line(3, sessionId=SECOND), hook("09:00:00", project="gone")]
    member.send(*lines)
    sync(member, day("2026-11-10", 4000, 1))
    for query in (f"call=req_{1:024}", f"session={SECOND}", "project=gone"):
        member.delete(f"/api/v1/usage?{query}")
    member.post("/api/v1/renames", json={"dimension": "project", "from": "shop", "to": "store"})
    assert other.with_scopes("ingest").post(DATA, data=member.get(DATA).data).status_code == 403
    move(member, other), move(member, other)
    other.send(*lines, line(4, "2026-11-12T09:00:00Z"))
    assert other.by("project") == {"store": 2500, None: 400}
    assert (len(rows(other, "renames")), rows(other, "commits")) == (1, [])


def test_an_earlier_export_does_not_undo_a_deletion(member):
    member.send(start("08:00:00"), line(1), cost_state(1300, 100), line(2, sessionId=SECOND))
    member.put(f"/api/v1/sessions/{SESSION}/tags", json={"tags": ["secret"]})
    saved = member.get(DATA).data
    member.delete(f"/api/v1/usage?session={SESSION}")
    member.post(DATA, data=saved)
    assert (member.by("session"), "secret" in member.get(DATA).text) == ({SECOND: 1100}, False)


def test_a_total_that_holds_wholly_deleted_usage_books_none_after_a_move(member, other):
    member.send(line(1), cost_state(1300, 100))
    member.delete(DATA)
    member.send(line(2, "2026-11-11T09:00:00Z"), cost_state(2300, 200))
    move(member, other)
    assert other.totals()["total_tokens"] == 1100


def test_the_zone_of_synced_days_is_found_in_an_export_that_does_not_name_it(member, other):
    member.send(line(1, "2026-11-10T20:00:00Z"), headers=TOKYO)
    sync(member, day("2026-11-11", 5000, 1))
    other.post(DATA, data="\n".join(text for text in member.get(DATA).text.splitlines() if "Tokyo" not in text))
    assert other.by("kind") == member.by("kind") == {"call": 1100, "day_total": 3900}


@pytest.mark.parametrize("settings", [{"archive": True}])
@pytest.mark.parametrize("release", sorted(RELEASES.iterdir()), ids=lambda path: path.name)
def test_the_export_of_every_release_gives_its_totals(release, postgres, admin, new_person):
    admin.put("/api/v1/prices", json={"model": "house-model", "input": 1.5, "output": 7})
    admin.put("/api/v1/aliases", json={"alias": "gateway-model", "model": "house-model"})
    reports = json.loads((release / "reports.json").read_text())
    with new_database(postgres) as name, psycopg.connect(make_conninfo(postgres, dbname=name)) as old:
        old.execute(gzip.decompress((release / "dump.sql.gz").read_bytes()))
        old.execute("SET search_path = public")
        for username, report in zip(("member", "other"), reports[1:], strict=True):
            lines = old.execute("SELECT export_usage(id) FROM users WHERE username = %s", [username])
            person = new_person()
            assert person.post(DATA, data="\n".join(text for (text,) in lines)).json["rejected"] == []
            then, now = report["usage"]["rows"], person.usage(by=report["by"])["rows"]
            assert [{name: row[name] for name in then[0]} for row in now] == then


@pytest.mark.parametrize(
    ("table", "damage", "cause"),
    [
        ("calls", {"input_tokens": -1}, "input_tokens is negative"),
        ("calls", {"output_tokens": 10**13}, "MAX_COUNTER"),
        ("calls", {"at": "9999-01-01T00:00:00Z"}, "row.at is not a time"),
        ("calls", {"at": "2026-11-10T09:00:00"}, "row.at is not a time"),
        ("calls", {"project": "a\x00"}, "row.project"),
        ("calls", {"stated_cost_usd": "NaN"}, "not an amount"),
        ("calls", {"hook_log": "{"}, "hook_log"),
        ("calls", {"kind": "day_total"}, "row.kind"),
        ("cost_states", {"usage": {"m": [1]}}, "counters"),
        ("events", {"data": {"duration_ms": "long"}}, "duration_ms"),
        ("api_tokens", {}, "no table 'api_tokens'"),
    ],
)
def test_a_damaged_line_is_named_and_the_rest_goes_in(member, other, table, damage, cause):
    member.send(start("08:00:00"), line(), cost_state(1300, 100))
    lines = [json.loads(text) for text in member.get(DATA).text.splitlines()]
    row = next((each["row"] for each in lines[::-1] if each["table"] == table and each["row"].get("rank") != 90), {})
    [rejected] = other.post(DATA, data=jsonl({"table": table, "row": row | damage}, *lines)).json["rejected"]
    assert (rejected["line"], cause in rejected["reason"], other.totals()) == (1, True, member.totals()), rejected


def test_what_is_no_export_is_refused(member):
    assert "not an export" in member.post(DATA, data=jsonl(line())).json["error"]["message"]
    damaged = jsonl({"table": "session_tags", "row": {"session": "s"}})
    assert 'column "tag" of relation "session_tags"' in member.post(DATA, data=damaged).json["error"]["message"]
