"""What a transcript tells besides its tokens."""

from tests.support import CASES, SESSION, cost_state, line, transcripts


def test_the_call_that_read_a_tools_result_has_its_server(member):
    member.send(line(1), line(2), line(2, attributionMcpServer="tickets"))
    assert member.by("mcp_server", "calls") == {None: 1, "tickets": 1}


def test_a_compaction_is_an_event_once_in_each_session_that_holds_it(member, sql):
    facts = {"trigger": "auto", "preTokens": 9000, "postTokens": 700}
    boundary = {"type": "system", "subtype": "compact_boundary", "compactMetadata": facts}
    boundary |= {"timestamp": "2026-11-10T09:00:00Z", "sessionId": SESSION}
    member.send(boundary | {"sessionId": "fork"}, boundary, boundary | {"project": "shop", "edition": 2})
    data = {"trigger": "auto", "pre_tokens": 9000, "post_tokens": 700}
    assert sql("SELECT type, session, data FROM events ORDER BY session") == [
        ("session.compact", SESSION, data),
        ("session.compact", "fork", data),
    ]


def test_a_recorded_compaction_is_read(member, sql):
    member.send(*(path.read_bytes() for path in transcripts(CASES / "recorded/compact")))
    assert sql("SELECT DISTINCT data ->> 'pre_tokens' FROM events WHERE type = 'session.compact'") == [("24611",)]


def test_a_pull_request_that_is_written_twice_is_stored_once(member, sql):
    link = {"type": "pr-link", "sessionId": SESSION, "prNumber": 7, "prRepository": "acme/shop", "prUrl": "PRIVATE"}
    member.send(*(link | {"timestamp": f"2026-11-10T09:00:0{second}Z"} for second in (1, 2)))
    assert sql("SELECT type, data FROM events") == [("git.pull_request", {"number": 7, "repository": "acme/shop"})]


def test_lines_changed_outlast_a_report_without_them(member, sql):
    for state in (cost_state(5, 5), cost_state(5, 5, totalLinesAdded=12, totalLinesRemoved=3), cost_state(5, 5)):
        member.send(state)
    assert sql("SELECT lines_added, lines_removed FROM cost_states") == [(12, 3)]
