"""The client's `backfill` and `--export`, request by request, and what else its current version sends."""

import pytest

from tests.builders import PROJECT, SECOND, ago, answered, call, emit, event, jsonl, read, said, upload
from tests.support import CASES, SESSION, assert_expected, burn, line, transcripts

ONE = f"/api/sessions/{SESSION}"
BOTH = pytest.mark.parametrize("settings", [{"archive": False}, {"archive": True}])


def announce(person, session=SESSION, **fields):
    body = {
        "session_id": session,
        "workspace_canonical_id": PROJECT,
        "device_id": "device-1",
        "device_name": "laptop",
        "device_type": "local",
        "started_at": "2026-11-10T08:59:00.000Z",
        "ended_at": "2026-11-10T09:30:00.000Z",
        "duration_ms": 1_860_000,
        "cwd": "/home/PRIVATE/shop",
        "git_branch": None,
        "source": "backfill:scan",
        "is_live": False,
    }
    return person.post("/api/backfill/sessions", json=body | fields)


def stages(person, *ids):
    answer = person.post("/api/sessions/batch-status", json={"session_ids": ids}).json
    return {id: status["lifecycle"] for id, status in answer["statuses"].items()} | dict.fromkeys(answer["not_found"])


def listed(person, lifecycle):
    return [each["lifecycle"] for each in read(person, "/api/sessions", lifecycle=lifecycle, limit=1000)["sessions"]]


@BOTH
def test_the_backfill_imports_a_session_with_its_subagents_and_its_wait_ends(member, other, work, settings, dump):
    case = CASES / "recorded/subagent"
    [main] = case.glob("projects/*/*.jsonl")
    id, created = main.stem, announce(member, main.stem, ended_at="2027-01-01T00:00:00Z")
    assert (created.status_code, created.json) == (
        201,
        {"status": "created", "session_id": id, "lifecycle": "ended", "workspace_id": PROJECT},
    )
    for path in (main, *set(transcripts(case)) - {main}):
        agent = "" if path == main else path.stem.removeprefix("agent-")
        assert upload(member, path.read_bytes(), id, subagent_id=agent).status_code == 202
    if settings["archive"]:
        assert (stages(member, id), listed(member, "transcript_ready")) == (
            {id: "transcript_ready"},
            ["transcript_ready"],
        )
        assert listed(member, "ended") == ["ended"]
        work()

    assert stages(member, id, "unknown") == {id: "complete", "unknown": None}
    assert (listed(member, "complete"), listed(member, "parsed"), listed(member, "ended")) == (
        ["complete"],
        ["parsed"],
        [],
    )
    assert_expected(case, member.totals())
    assert list(member.by("project")) == [PROJECT]
    assert (announce(member, id).status_code, stages(other, id)) == (200, {id: None})
    assert "/home/PRIVATE" not in dump()


def test_a_session_exists_only_once_there_is_nothing_to_upload(member, sql):
    member.send({"type": "opt-out", "sessionId": "private"}, line(sessionId="by the kit"))
    member.log(sessionId=SECOND)
    live = {"is_live": True, "ended_at": None, "started_at": ago(minutes=1)}

    assert [announce(member, id).status_code for id in ("private", "by the kit", SECOND)] == [200, 200, 201]
    assert [announce(member, **live).json["status"] for _ in range(2)] == ["created", "exists"]
    assert [announce(member, ended_at=ago(seconds=1)).json["status"]] == ["created"]
    assert announce(member, SECOND).status_code == 200
    sql("UPDATE events SET received_at = received_at - interval '1 h'")
    assert announce(member, SECOND).status_code == 201  # its upload failed


def test_the_wait_ends_for_a_session_with_no_known_end(member):
    announce(member, started_at=ago(minutes=1), ended_at=None)
    upload(member, jsonl(line(1, ago(seconds=30))))
    assert (stages(member, SESSION), listed(member, "detected")) == ({SESSION: "complete"}, ["detected"])


def test_bad_requests_name_their_field(member):
    assert announce(member, started_at="noon").json["details"][0]["path"] == ["started_at"]
    for ids in ([], ["a"] * 10_001):
        assert "MAX_STATUS_IDS" in member.post("/api/sessions/batch-status", json={"session_ids": ids}).json["error"]


@pytest.mark.parametrize(
    "told", [lambda p: p.log(requestId=f"{SESSION}:msg_{1:024}"), lambda p: burn(p, session_id=SESSION)]
)
def test_the_older_backfill_does_not_skip_a_session_that_another_protocol_told_of(member, told):
    told(member)
    assert member.get(ONE).status_code == 404
    emit(member, event("session.start", data={"source": "backfill"}))
    emit(member, event("session.end", "09:30:00", session_id=SESSION))
    assert upload(member, jsonl(line(1), line(2))).status_code == 202
    assert (stages(member, SESSION), member.by("project")) == ({SESSION: "parsed"}, {PROJECT: 2200})
    assert member.get(ONE).status_code == 200


def test_an_export_with_the_archive_off_has_the_calls_and_no_text(admin, member, other):
    announce(member)
    tool = {"type": "tool_use", "id": "t1", "name": "Bash", "input": {"command": "PRIVATE"}}
    upload(member, jsonl(said("PRIVATE"), answered(1, tool), call(2, "09:01:00")))

    parts = [member.get(ONE + path) for path in ("", "/transcript", "/events", "/git")]

    assert [part.status_code for part in parts] == [200] * 4
    first, second = parts[1].json["messages"]
    assert (first["content_blocks"][0]["tool_name"], second["ordinal"], second["cost_usd"]) == ("Bash", 2, 0.006)
    assert "PRIVATE" not in parts[1].text
    assert [person.get(f"{ONE}/transcript").status_code for person in (admin, other)] == [200, 404]


def test_newer_events_name_their_session_in_their_data(member):
    emit(member, event("session.start"))
    newer = [event(type, "09:01:00", {"session_id": SESSION}) for type in ("skill.invoke", "subagent.start")]
    assert emit(member, *newer, event("subagent.stop", data={"session_id": 5}))["ingested"] == 3
    types = {each["type"] for each in read(member, f"{ONE}/events")["events"]}
    assert types == {"session.start", "skill.invoke", "subagent.start"}


def test_a_device_keeps_its_system_and_where_its_hooks_are(member):
    def hooks(row):
        return row["hooks_installed"], row["git_hooks_installed"]

    announce(member)
    system = {"os": "darwin", "arch": "arm64", "hostname": 5}
    assert emit(member, event("system.device.register", data=system, workspace_id="_unassociated"))["rejected"] == 0
    [device] = read(member, "/api/devices")["devices"]
    assert (device["os"], device["arch"], device["hostname"], hooks(device)) == (
        "darwin",
        "arm64",
        None,
        (False, False),
    )

    emit(member, event("system.hooks.installed"), event("git.commit", workspace_id="git.example/acme/api"))
    found = read(member, "/api/devices/device-1")
    by_name = {each["display_name"]: hooks(each) for each in found["workspaces"]}
    assert (by_name["shop"], by_name["api"], found["device"]["os"]) == ((True, False), (False, True), "darwin")
    assert hooks(read(member, "/api/workspaces/shop")["devices"][0]) == (True, False)
