import csv
import io
import json
import random
from decimal import Decimal

import pytest

from tests.builders import CALL_USD, PROJECT, SECOND, call, end, hook, made, rows, start
from tests.support import CASES, SESSION, cost_state, transcripts

WORK = [
    start("09:00:00"),
    call(1, "09:00:10.100"),
    call(2, "09:01:00.200"),
    made("09:01:01.300", "a"),
    hook("09:01:00", "a", filesChanged=2),
    call(3, "09:02:00.100"),
    hook("09:03:00", "b"),
    call(4, "09:04:00.100", gitBranch="fix"),
    cost_state(4500, 400, timestamp="2026-11-10T09:04:00.100Z", project=PROJECT),
    end("09:05:00"),
    hook("09:06:00", "c"),
]


def sessions_by_commit(person):
    return {row["sha"][0]: row["session"] for row in rows(person, "commits")}


def test_a_commit_costs_the_spend_since_the_previous_one(member):
    member.send(*WORK)

    found = [(row["sha"], row["session"], row["cost_usd"], row["files_changed"]) for row in rows(member, "commits")]

    assert found == [
        ("c" * 40, None, None, None),
        ("b" * 40, SESSION, CALL_USD, None),
        ("a" * 40, SESSION, 2 * CALL_USD, 2),
    ]
    assert [(row["sha"][0], row["cost_usd"]) for row in rows(member, "commits", limit=1, offset=1)] == [("b", CALL_USD)]


def test_the_parts_add_up_to_the_session_with_its_unitemised_usage(member):
    member.send(*WORK)

    parts = json.loads(member.get(f"/api/v1/sessions/{SESSION}/commits").text, parse_float=Decimal)["rows"]

    assert [part["type"] for part in parts] == ["git.commit", "git.commit", "uncommitted"]
    assert parts[-1]["cost_usd"] == Decimal("0.008")
    assert sum(part["cost_usd"] for part in parts) == Decimal(str(member.totals()["cost_usd"]))
    assert sum(part["total_tokens"] for part in parts) == member.totals()["total_tokens"]


def test_every_order_and_repeat_gives_the_same_commits_and_sessions(new_person):
    seen = []
    for seed in range(5):
        person = new_person()
        for each in random.Random(seed).sample(WORK * 2, len(WORK) * 2):
            person.send(each)
        tables = [rows(person, table) for table in ("commits", "sessions", "timeline", "branches")]
        seen.append([[row | {"user": None} for row in table] for table in tables])

    assert all(tables == seen[0] for tables in seen)
    assert [len(table) for table in seen[0]] == [3, 1, 4, 2]


def test_the_recorded_commit_needs_no_git_hook(member):
    for path in transcripts(CASES / "recorded" / "commit"):
        member.send(path.read_bytes())

    [commit] = rows(member, "commits")

    assert (commit["sha"], commit["calls"], commit["branch"]) == ("94971b3", 1, "main")
    assert commit["cost_usd"] == rows(member, "calls")[-1]["cost_usd"] > 0


def test_a_commit_between_an_end_and_a_resume_is_project_activity(member):
    member.send(
        hook("08:59:59", "0"),
        start("09:00:00"),
        hook("09:00:00", "1"),
        call(1, "09:10:00.700"),
        end("09:10:00"),
        hook("09:10:00", "2"),
        hook("09:10:01", "3"),
        start("09:30:00", source="resume"),
        hook("09:31:00", "4"),
    )

    assert sessions_by_commit(member) == {"0": None, "1": SESSION, "2": SESSION, "3": None, "4": SESSION}


def test_a_call_in_the_second_of_a_hooks_commit_is_part_of_it(member):
    member.send(call(1, "09:00:07.013"), hook("09:00:07"), call(2, "09:00:08.000"))

    assert [row["calls"] for row in rows(member, f"sessions/{SESSION}/commits")] == [1, 1]


def test_a_quiet_session_takes_no_commit_unless_it_turns_out_to_have_been_open(member):
    member.send(start("09:00:00"), call(1, "09:01:00"), hook("11:00:00", "1"), hook("11:02:00", "2"))
    assert sessions_by_commit(member) == {"1": SESSION, "2": None}

    member.send(start("13:00:00", source="resume"), call(2, "13:01:00"), hook("16:00:00", "3"))
    assert sessions_by_commit(member) == {"1": SESSION, "2": None, "3": None}

    member.send(end("17:00:00"))
    assert sessions_by_commit(member) == {"1": SESSION, "2": None, "3": SESSION}


def test_of_two_open_sessions_the_one_last_at_work_takes_the_commit(member):
    member.send(start("09:00:00"), start("09:01:00", sessionId=SECOND), hook("09:02:00", "1"))
    member.send(
        call(1, "09:03:00"), hook("09:04:00", "2"), made("09:05:00.5", "3", sessionId=SECOND), hook("09:05:00", "3")
    )

    assert sessions_by_commit(member) == {"1": SECOND, "2": SESSION, "3": SECOND}


def test_a_commit_is_matched_only_within_its_user_project_and_device(member, other):
    member.send(start("09:00:00"), hook("09:01:00", "1", project="elsewhere"), headers={"X-Hookmeter-Device": "a"})
    member.send(hook("09:01:00", "2"), headers={"X-Hookmeter-Device": "b"})
    member.send(hook("09:01:00", "3"), headers={"X-Hookmeter-Device": "a"})
    other.send(hook("09:01:00", "4"), headers={"X-Hookmeter-Device": "a"})

    assert sessions_by_commit(member) == {"1": None, "2": None, "3": SESSION}
    assert sessions_by_commit(other) == {"4": None}


@pytest.mark.parametrize("parent_is_sent", [True, False])
def test_a_forks_copy_of_a_commit_stays_with_its_parent(member, parent_is_sent):
    member.send(
        call(1, "09:00:00.1", sessionId=SECOND, requestSessionId=SESSION),
        made("09:00:01.1", sessionId=SECOND),
        call(2, "09:10:00.1", sessionId=SECOND),
    )
    if parent_is_sent:
        member.send(call(1, "09:00:00.1"), made("09:00:01.1"))

    assert [(row["session"], row["cost_usd"]) for row in rows(member, "commits")] == [(SESSION, CALL_USD)]
    assert [row["type"] for row in rows(member, f"sessions/{SECOND}/commits")] == ["uncommitted"]
    assert [len(rows(member, "commits", session=id)) for id in (SESSION, SECOND)] == [1, 0]


def test_a_short_hash_of_another_project_and_time_is_another_commit(member):
    member.send(made("09:00:00.1"), hook("2026-01-01T09:00:00Z", project="elsewhere"))

    assert [row["sha"] for row in rows(member, "commits")] == ["a" * 7, "a" * 40]


def test_branches_have_their_usage_and_commits(member):
    member.send(*WORK, hook("12:00:00", "d", gitBranch="docs"))

    found = [(row["branch"], row["commit_count"], row["cost_usd"]) for row in rows(member, "branches", project=PROJECT)]

    assert found == [("main", 3, 0.018), ("fix", 0, 0.008), ("docs", 1, 0)]


def test_the_timeline_has_a_projects_sessions_among_its_git_activity(member):
    member.send(*WORK, hook("09:07:00", action="push", remote="origin"), hook("09:08:00", "e", project="elsewhere"))

    found = [(row["type"], row["cost_usd"]) for row in rows(member, "timeline", project=PROJECT)]

    commits = [("git.commit", cost) for cost in (None, CALL_USD, 2 * CALL_USD)]
    assert found == [("git.push", None), *commits, ("session", 0.026)]
    assert [row["type"] for row in rows(member, "timeline", project=PROJECT, offset=3)] == ["git.commit", "session"]
    assert len(rows(member, "timeline", to="2026-11-09")) == 0


def test_a_member_sees_their_own_and_an_admin_everyones(admin, member, other, stranger):
    member.send(*WORK)
    sender = member.with_scopes("ingest")

    for table in ("commits", "branches", "timeline", "sessions"):
        path = f"/api/v1/{table}"
        assert rows(admin, table) == rows(admin, table, user="member") == rows(member, table) != []
        assert rows(other, table) == []
        refused = [other.get(f"{path}?user=member"), sender.get(path), stranger.get(path), member.get(f"{path}?to=x")]
        assert [each.status_code for each in refused] == [403, 403, 401, 400]
        assert len(member.get(f"{path}?format=csv").text.splitlines()) == len(rows(member, table)) + 1
    assert rows(other, "commits", session=SESSION) == []


def test_a_subject_stays_text_in_csv(member):
    member.send(hook("09:00:00", subject='=cmd("a",\n"b")'))

    [row] = csv.DictReader(io.StringIO(member.get("/api/v1/commits?format=csv").text))

    assert row["subject"] == '\'=cmd("a",\n"b")'


def test_a_hooks_commit_goes_to_the_session_on_its_branch_before_the_one_last_at_work(member):
    member.send(call(1, "09:00:00", gitBranch="fix"), call(2, "09:01:00", sessionId=SECOND))
    member.send(hook("09:02:00", "a", gitBranch="fix"), hook("09:03:00", "b", gitBranch="neither"))

    assert sessions_by_commit(member) == {"a": SESSION, "b": SECOND}
