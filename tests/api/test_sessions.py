from concurrent.futures import ThreadPoolExecutor
from itertools import permutations

import pytest

from hookmeter.limits import MAX_TAGS
from tests.builders import CALL_USD, PROJECT, SECOND, ago, answered, call, end, made, read, rows, start
from tests.support import CASES, MODEL, RECORDED, SESSION, cost_state, transcripts

ONE = f"/api/v1/sessions/{SESSION}"


def state(person, id=SESSION):
    session = read(person, f"/api/v1/sessions/{id}")
    return session["state"], session["end_reason"]


def test_a_session_ends_and_reopens_the_same_in_any_order(member):
    t0, t1, t2 = (ago(minutes=minutes) for minutes in (30, 20, 10))
    stories = [
        ([start(t0), end(t1)], ("ended", "logout")),
        ([start(t0), end(t1), start(t2, source="resume")], ("active", None)),
        ([start(t0), end(t0)], ("ended", "logout")),
        ([start(t0), end(t1), start(t1, source="resume")], ("active", None)),
        ([start(t0), start(t1, source="compact"), end(t1)], ("ended", "logout")),
        ([end(t1), end(t2, reason="clear")], ("ended", "clear")),
    ]
    for number, (lines, expected) in enumerate(stories):
        for turn, order in enumerate(permutations(lines)):
            for each in order:
                member.send(each | {"sessionId": f"{number}-{turn}"})
            assert state(member, f"{number}-{turn}") == expected, order


def test_a_later_call_reopens_a_session_but_one_in_the_second_of_its_end_does_not(member):
    ended = ago(minutes=20)
    member.send(end(ended), call(1, ended.replace("Z", ".900Z")))
    assert state(member) == ("ended", "logout")

    member.send(call(2, ago(minutes=10)))
    assert state(member) == ("active", None)


def test_concurrent_reports_leave_the_latest_end(member):
    lines = [(start if minutes % 2 else end)(ago(minutes=minutes), reason=str(minutes)) for minutes in range(2, 22)]

    with ThreadPoolExecutor(5) as pool:
        list(pool.map(member.send, lines))

    assert state(member) == ("ended", "2")


def test_a_session_that_never_ended_is_closed_after_the_quiet_period(member):
    last = ago(minutes=125)
    member.send(start(ago(hours=3)), call(1, last), start(ago(minutes=115), sessionId=SECOND))

    [closed] = rows(member, "sessions", state="ended")

    assert (closed["id"], closed["end_reason"], closed["ended_at"]) == (SESSION, "quiet", last)
    assert [row["id"] for row in rows(member, "sessions", state="active")] == [SECOND]


def test_sessions_are_filtered_and_sorted_by_cost(member):
    member.send(call(1, "09:00:00"), call(2, "09:01:00", gitBranch="fix"))
    later = call(3, "2026-11-12T09:00:00Z", sessionId=SECOND, project="blog", model="claude-haiku-4-5")
    member.send(later, headers={"X-Hookmeter-Device": "desk"})

    def ids(**query):
        return [row["id"] for row in rows(member, "sessions", **query)]

    assert ids() == [SECOND, SESSION]
    assert ids(sort="cost") == [SESSION, SECOND]
    assert ids(sort="cost", limit=1) == ids(offset=1) == ids(to="2026-11-11") == [SESSION]
    assert ids(project=PROJECT) == ids(branch="fix") == ids(model=MODEL) == [SESSION]
    assert ids(device="desk") == ids(**{"from": "2026-11-11"}) == [SECOND]


def test_one_session_has_its_spend_subagents_tools_and_commits(member):
    def use(id, name):
        return {"type": "tool_use", "id": id, "name": name, "input": {}}

    member.send(
        answered(1, use("t1", "Bash")),
        answered(1, use("t1", "Bash")),
        answered(1, use("t2", "Read")),
        made("09:00:30.5"),
        answered(2, use("t3", "Bash"), at="2026-11-10T09:59:00Z", agentId="a1", attributionAgent="Explore"),
    )

    session = read(member, ONE)

    assert (session["cost_usd"], session["models"], session["tool_use_count"]) == (2 * CALL_USD, [MODEL], 3)
    assert session["tools"] == [{"tool": "Bash", "uses": 2}, {"tool": "Read", "uses": 1}]
    assert [(row["agent_id"], row["agent"], row["cost_usd"]) for row in session["subagents"]] == [
        ("a1", "Explore", CALL_USD)
    ]
    assert [(row["start"][11:16], row["running_cost_usd"]) for row in session["spend"]] == [
        ("09:00", CALL_USD),
        ("09:59", 2 * CALL_USD),
    ]
    assert [row["sha"] for row in session["commits"]] == ["a" * 7, None]
    assert len(session["latest_calls"]) == 2
    assert member.get(f"{ONE}/tools?format=csv").text == "tool,uses\r\nBash,2\r\nRead,1\r\n"
    assert member.get(f"{ONE}?format=csv").text.splitlines()[1].startswith(SESSION)


def test_the_recorded_sessions_and_their_parts_add_up_to_the_ledger(member):
    for case in RECORDED:
        for path in transcripts(case):
            member.send(path.read_bytes())

    listed = {row["id"]: row["total_tokens"] for row in rows(member, "sessions") if row["total_tokens"]}

    assert listed == member.by("session")
    for id, tokens in listed.items():
        session = read(member, f"/api/v1/sessions/{id}")
        assert [sum(row["total_tokens"] for row in session[name]) for name in ("commits", "spend")] == [tokens] * 2
    nested = next((CASES / "recorded" / "nested").glob("projects/*/*.jsonl")).stem
    assert read(member, f"/api/v1/sessions/{nested}")["subagent_count"] == 2


def test_a_session_known_only_from_its_cost_state_is_listed(member):
    member.send(cost_state(1000, 100))

    assert [row["cost_usd"] for row in rows(member, "sessions")] == [CALL_USD]


def test_an_opted_out_session_is_in_no_list(member):
    member.send(start("09:00:00"), made("09:01:00"), {"type": "opt-out", "sessionId": SESSION})

    assert rows(member, "sessions") == rows(member, "commits") == rows(member, "timeline") == []
    assert member.get(ONE).status_code == 404


def test_a_session_is_shown_to_its_owner_and_an_admin(admin, member, other, stranger):
    member.send(call(1, "09:00:00"))

    for path in (ONE, f"{ONE}/commits", f"{ONE}/latest_calls"):
        assert [person.get(path).status_code for person in (member, admin, other, stranger)] == [200, 200, 404, 401]

    admin.send(start("09:00:00"))
    assert (read(admin, ONE)["user"], read(admin, ONE, user="member")["user"]) == ("admin", "member")


def test_only_its_owner_tags_a_session(admin, member, other):
    member.send(start("09:00:00"), start("09:00:00", sessionId=SECOND))

    for tags in (["old"], ["spike", " billing", "spike"], ["billing", "spike"]):
        answer = member.put(f"{ONE}/tags", json={"tags": tags})

    assert answer.json == {"tags": ["billing", "spike"]}
    refused = [person.put(f"{ONE}/tags", json={"tags": []}) for person in (other, admin, member.with_scopes("read"))]
    assert [each.status_code for each in refused] == [404, 404, 403]
    assert [(row["id"], row["tags"]) for row in rows(member, "sessions", tag="spike")] == [
        (SESSION, answer.json["tags"])
    ]


@pytest.mark.parametrize(("tags", "cause"), [([" "], "empty"), (list(map(str, range(MAX_TAGS + 1))), "MAX_TAGS")])
def test_bad_tags_are_refused_by_name(member, tags, cause):
    member.send(start("09:00:00"))

    answer = member.put(f"{ONE}/tags", json={"tags": tags})

    assert answer.status_code == 400
    assert cause in answer.json["error"]["message"]
