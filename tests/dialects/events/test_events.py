import pytest

from hookmeter.limits import MAX_EVENTS, MAX_FILES, MAX_NOTE
from tests.builders import PAYLOADS, PROJECT, SECOND, ago, call, emit, event, jsonl, made, read, rows, upload
from tests.support import SESSION, line

ONE = f"/api/sessions/{SESSION}"
READS = [ONE, f"{ONE}/events", f"{ONE}/git", f"/api/workspaces/{PROJECT}", "/api/devices/device-1"]
LISTS = {
    "/api/sessions": "sessions",
    "/api/timeline": "items",
    "/api/workspaces": "workspaces",
    "/api/devices": "devices",
}


def story():
    types = ["session.start", "git.commit", "git.push", "git.checkout", "git.merge", "session.compact", "session.end"]
    return [event(type, f"09:0{minute}:00.500") for minute, type in enumerate(types)]


def test_events_are_stored_once_and_only_their_allowed_fields(member, dump):
    events = story()

    first, again = emit(member, *events, events[0]), emit(member, *events, events[0] | {"timestamp": ago(hours=1)})

    assert [(each["ingested"], each["duplicates"], each["rejected"]) for each in (first, again)] == [
        (7, 1, 0),
        (0, 8, 0),
    ]
    assert first["results"] == [{"index": index, "status": "accepted"} for index in range(8)]
    stored = read(member, f"{ONE}/events")["events"]
    assert [(each["id"], each["session_id"]) for each in stored] == [(each["id"], SESSION) for each in events]
    assert stored[2]["data"] == {"branch": "main", "remote": PROJECT, "commit_count": 2}
    assert read(member, ONE)["session"]["lifecycle"] == "ended"
    assert "PRIVATE" not in dump()


def test_a_session_is_the_same_when_its_events_come_backwards(member):
    for each in reversed(story()):
        emit(member, each)

    session = read(member, ONE)["session"]
    commit, *others = read(member, f"{ONE}/git")["git_activity"]

    expected = {"duration_ms": 360_000, "end_reason": "exit", "git_branch": "main", "source": "startup"}
    expected |= {"workspace_name": "shop", "device_id": "device-1", "device_name": "laptop"}
    assert session | expected == session
    assert (commit["commit_sha"], commit["message"], commit["insertions"]) == ("a" * 40, 'Say "hello"', 3)
    assert [each["type"] for each in others] == ["push", "checkout", "merge"]


def test_the_life_cycle_follows_start_calls_end_upload_and_resume(member):
    steps = [
        lambda: emit(member, event("session.start", ago(minutes=9))),
        lambda: member.send(call(1, ago(minutes=8))),
        lambda: emit(member, event("session.end", ago(minutes=7))),
        lambda: upload(member, jsonl(line(1, ago(minutes=8)))),
        lambda: emit(member, event("session.start", ago(minutes=6), {"source": "resume"})),
    ]
    for step, lifecycle in zip(steps, ["detected", "capturing", "ended", "parsed", "capturing"], strict=True):
        step()
        assert [each["lifecycle"] for each in read(member, "/api/sessions", lifecycle=lifecycle)["sessions"]] == [
            lifecycle
        ]
        assert read(member, "/api/sessions", lifecycle="failed,archived")["sessions"] == []


def test_a_commit_of_this_protocol_merges_with_the_transcripts_and_has_a_cost(member):
    commit = event("git.commit", "09:00:10.100")
    emit(member, event("session.start", "08:59:00"), commit)
    upload(
        member,
        jsonl(line(1), made("09:00:10.300", project=None, cwd="/home/dev/shop"), line(2, "2026-11-10T09:01:00Z")),
    )

    assert [(row["sha"], row["project"], row["calls"]) for row in rows(member, "commits")] == [("a" * 40, PROJECT, 1)]
    assert [each["id"] for each in read(member, f"{ONE}/git")["git_activity"]] == [commit["id"]]
    assert member.by("project") == {PROJECT: 2200}


def test_devices_are_told_apart_by_id_whatever_their_names(member):
    emit(member, event("session.start", data={"_device_name": None}))
    emit(member, event("git.commit", "09:01:00"), event("git.push", "09:02:00", device_id="device-2"))
    emit(member, event("git.merge", "09:03:00", device_id="device-3"))

    assert [each["type"] for each in read(member, f"{ONE}/git")["git_activity"]] == ["commit"]
    devices = [(each["id"], each["name"], each["session_count"]) for each in read(member, "/api/devices")["devices"]]
    assert devices == [("device-3", "laptop", 0), ("device-2", "laptop", 0), ("device-1", "laptop", 1)]


def test_a_bad_envelope_refuses_the_batch(member):
    faults = {
        "id": "short",
        "timestamp": "2026-11-10",
        "device_id": "",
        "workspace_id": None,
        "data": [],
        "type": "\x00",
    }
    for name, value in faults.items():
        answer = member.post(
            "/api/events/ingest", json={"events": [event("session.start"), event("x") | {name: value}]}
        )
        assert (answer.status_code, answer.json["details"][0]["path"]) == (400, ["events", 1, name])
    for count in (0, MAX_EVENTS + 1):
        answer = member.post("/api/events/ingest", json={"events": [event("session.start")] * count})
        assert answer.status_code == 400
        assert "MAX_EVENTS" in answer.json["error"]

    assert member.post("/api/events/ingest", data="[").status_code == 400
    assert member.post("/api/events/ingest", data=" " * 11_000_000).status_code == 413
    assert read(member, "/api/sessions")["sessions"] == []


def test_a_bad_payload_refuses_only_its_event(member):
    answer = emit(member, event("git.commit", data={"insertions": -1}), event("session.start"))

    assert [each["status"] for each in answer["results"]] == ["rejected", "accepted"]
    assert (answer["ingested"], answer["rejected"], answer["errors"][0]["index"]) == (1, 1, 0)
    assert "insertions" in answer["errors"][0]["error"]


def test_no_payload_fails_the_server(member):
    emit(member, event("session.start", "08:00:00"))
    odd = [None, True, -1, 1e400, 10**30, "", "\x00", "\ud83d", "x" * 3000, [None], [{"path": "\x00"}], {"a": 1}]
    for type, payload in PAYLOADS.items():
        events = [event(type, data={name: value}) for name in (*payload, "_device_name") for value in odd]
        for batch in (events[:MAX_EVENTS], events[-MAX_EVENTS:]):
            answer = emit(member, *batch)
            assert 0 < answer["rejected"] < len(batch)

    assert [member.get(path).status_code for path in (*READS, *LISTS)] == [200] * 9


def test_text_is_bounded_and_credentials_leave_a_workspace(member, dump):
    long = {"message": "x" * 9000, "file_list": [{"path": "a"}] * 500}
    workspaces = [f"dev:PRIVATE@{PROJECT}", f"https://dev:PRIVATE@{PROJECT}.git", "git@git.example:acme/shop.git"]
    emit(member, event("session.start"), *(event("git.commit", data=long, workspace_id=each) for each in workspaces))

    [commit] = read(member, f"{ONE}/git")["git_activity"]

    assert (len(commit["message"]), len(commit["data"]["file_list"])) == (MAX_NOTE, MAX_FILES)
    assert [each["id"] for each in read(member, "/api/workspaces")["workspaces"]] == [PROJECT]
    assert "PRIVATE" not in dump()


def test_sessions_and_the_timeline_page_without_loss_or_repeat(member):
    for hour in range(10, 13):
        own = {"cc_session_id": f"s{hour}"}
        emit(member, event("session.start", f"{hour}:00:00", own), event("session.end", f"{hour}:20:00", own))
    times = ["09:00:00", "10:10:00", "10:30:00", "10:40:00", "11:30:00", "13:00:00"]
    emit(member, *(event("git.push", time) for time in times))

    def pages(path, **query):
        while (page := read(member, path, limit=1, **query))["has_more"]:
            yield from page[LISTS[path]]
            query["cursor"] = page["next_cursor"]
        yield from page[LISTS[path]]

    assert [each["id"] for each in pages("/api/sessions")] == ["s12", "s11", "s10"]
    outline = [(each.get("session", {}).get("id"), len(each["git_activity"])) for each in pages("/api/timeline")]
    assert outline == [(None, 1), ("s12", 0), (None, 1), ("s11", 0), (None, 2), ("s10", 1), (None, 1)]
    assert [each["git_activity"] for each in pages("/api/timeline", types="commit")] == [[], [], []]
    span = {"after": "2026-11-10T10:00:00Z", "ended_before": "2026-11-10T12:00:00Z", "workspace_id": PROJECT}
    assert [each["id"] for each in pages("/api/sessions", device_id="device-1", **span)] == ["s11"]
    assert list(pages("/api/timeline", workspace_id="elsewhere")) == list(pages("/api/timeline", device_id="x")) == []


def test_workspaces_sum_their_sessions_and_are_found_by_name(member):
    emit(member, *story(), event("session.start", data={"cc_session_id": SECOND}, workspace_id="_unassociated"))
    upload(member, jsonl(line(1, "2026-11-10T09:01:00Z")))

    first = read(member, "/api/workspaces", limit=1)
    second = read(member, "/api/workspaces", cursor=first["next_cursor"])
    detail = read(member, "/api/workspaces/Shop")

    assert [each["id"] for each in first["workspaces"] + second["workspaces"]] == [PROJECT, "_unassociated"]
    assert (detail["stats"]["total_sessions"], detail["stats"]["total_cost_usd"]) == (1, 0.006)
    assert (detail["git_summary"]["total_commits"], detail["git_summary"]["total_pushes"]) == (1, 1)
    assert [each["id"] for each in detail["recent_sessions"] + detail["devices"]] == [SESSION, "device-1"]
    assert len(read(member, "/api/devices/device-1")["workspaces"]) == 2

    emit(member, event("git.push", workspace_id="git.example/rival/shop"))
    assert member.get("/api/workspaces/shop").status_code == 400


def test_bad_queries_are_refused_in_the_protocols_shape(member):
    cursors = ["?", "é", "bm8=", "WyJ4IiwieCIsMV0=", "WyIyMDI2LTAxLTAxIiwiXHUwMDAwIiwxXQ==", "WyL_IiwieCIsMV0="]
    queries = [{"limit": 1001}, {"after": "soon"}, {"lifecycle": "done"}, *({"cursor": each} for each in cursors)]
    for query in queries:
        answer = member.get("/api/sessions", query_string=query)
        assert (answer.status_code, answer.json["details"][0]["path"]) == (400, list(query))

    assert member.get("/api/timeline?types=tag").status_code == member.get("/api/workspaces?limit=0").status_code == 400


def test_reads_are_for_the_owner_and_an_admin(admin, member, other, stranger):
    events = story()
    emit(member, *events)
    sender, reader = member.with_scopes("ingest"), member.with_scopes("read")

    for path in READS:
        assert [each.get(path).status_code for each in (admin, other, sender, stranger)] == [200, 404, 403, 401]
    for path, name in LISTS.items():
        assert [len(read(each, path)[name]) for each in (member, admin, other)] == [1, 1, 0]
        assert [each.get(path).status_code for each in (sender, stranger)] == [403, 401]
    assert [each.post("/api/events/ingest", json={"events": events}).status_code for each in (reader, stranger)] == [
        403,
        401,
    ]
    assert isinstance(stranger.get(ONE).json["error"], str)
    assert emit(other, *events)["ingested"] == len(events)


@pytest.mark.parametrize("settings", [{"rate_limit": "1/hour"}])
def test_the_rate_limit_answers_in_the_protocols_shape(member):
    emit(member, event("session.start"))

    answer = member.get("/api/sessions")

    assert (answer.status_code, answer.json["retry_after_seconds"]) == (429, int(answer.headers["Retry-After"]))


def test_tags_are_replaced_added_and_removed_by_the_owner(member, other):
    emit(member, event("session.start"))
    changes = [{"tags": ["a", "b"]}, {"add_tags": ["c"]}, {"add_tags": ["c"]}, {"remove_tags": ["a"]}]

    tags = [member.patch(ONE, json=change).json["session"]["tags"] for change in changes]

    assert tags == [["a", "b"], ["a", "b", "c"], ["a", "b", "c"], ["b", "c"]]
    assert member.patch(ONE, json=changes[0] | changes[1]).status_code == 400
    assert other.patch(ONE, json=changes[0]).status_code == 404
    assert [len(read(member, "/api/sessions", tag=tag)["sessions"]) for tag in "ab"] == [0, 1]


def test_health_needs_no_token_and_tells_when_the_database_is_away(app, db, member):
    anyone = app.test_client()
    assert anyone.get("/api/health").json["status"] == "ok"
    assert {"/api/events/ingest", "/api/ws", "/api/timeline"} <= anyone.get("/openapi.json").json["paths"].keys()

    db.close()

    assert (anyone.get("/api/health").status_code, anyone.get("/api/health").json["status"]) == (503, "unhealthy")
    answer = member.post("/api/events/ingest", json={"events": story()})
    assert (answer.status_code, answer.json["retry_after_seconds"]) == (503, 5)
