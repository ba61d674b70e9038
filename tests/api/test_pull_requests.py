"""What pull requests cost, and the lines that sessions changed."""

from tests.support import SESSION, cost_state, line

FORK = "bbbbbbbb-0000-4000-8000-000000000002"


def link(number, minute, session=SESSION):
    at = f"2026-11-10T09:{minute:02}:30Z"
    return {"type": "pr-link", "sessionId": session, "prNumber": number, "prRepository": "acme/shop", "timestamp": at}


def test_a_call_counts_for_the_next_pull_request_of_its_session_or_else_the_last(member, other):
    calls = [line(n, f"2026-11-10T09:{n:02}:00Z") for n in range(1, 6)]
    member.send(*calls, link(7, 2), link(7, 4), link(8, 3), line(9, sessionId=FORK), link(8, 20, FORK))
    rows = member.get("/api/v1/pull-requests?project=shop").json["rows"]
    assert [(row["number"], row["session_count"], row["calls"], row["cost_usd"]) for row in rows] == [
        (8, 2, 4, 0.024),
        (7, 1, 2, 0.012),
    ]
    assert other.get("/api/v1/pull-requests").json["rows"] == []
    assert "acme/shop #8" in member.get("/commits?period=all").text


def test_a_fork_has_only_the_lines_that_it_changed_itself(member):
    member.send(line(1), cost_state(1000, 100, totalLinesAdded=5, totalLinesRemoved=1))
    copy, own = line(1, sessionId=FORK, requestSessionId=SESSION), line(2, "2026-11-10T10:00:00Z", sessionId=FORK)
    member.send(copy, own, cost_state(2000, 200, sessionId=FORK, totalLinesAdded=12, totalLinesRemoved=1))
    rows = member.get("/api/v1/sessions").json["rows"]
    assert {row["id"]: (row["lines_added"], row["lines_removed"]) for row in rows} == {SESSION: (5, 1), FORK: (7, 0)}
