"""Server-sent events, on the real server and across its workers."""

import json
from itertools import islice

import psycopg
import pytest

from hookmeter.store import changes
from tests.support import MODEL, line, server_events

ROUTE = "/api/v1/calls/stream"


def post(person, id, **fields):
    assert person.request("POST", "/api/logs/hooks/anthropic", json={"requestId": id, "model": MODEL, **fields}).ok


def calls_in(events):
    return (event["data"]["request_id"] for event in events if event["event"] == "call")


def test_a_member_hears_only_of_their_own_calls_and_an_admin_of_all(server):
    member, other = server.new_member(), server.new_member()
    with member.request("GET", ROUTE, stream=True) as own, server.admin.request("GET", ROUTE, stream=True) as everyone:
        post(other, "theirs")
        member.request("POST", "/api/v1/transcripts", data=json.dumps(line(requestId="ours")))
        assert next(calls_in(server_events(own))) == "ours"
        assert list(islice(calls_in(server_events(everyone)), 2)) == ["theirs", "ours"]


def test_a_reconnect_misses_nothing(server):
    member = server.new_member()
    with member.request("GET", ROUTE, stream=True) as stream:
        post(member, "seen")
        last = next(event for event in server_events(stream) if event["event"] == "change")
    for n in range(3):
        post(member, f"missed-{n}")
    with member.request("GET", ROUTE, {"Last-Event-ID": last["id"]}, stream=True) as stream:
        assert list(islice(calls_in(server_events(stream)), 3)) == ["missed-0", "missed-1", "missed-2"]


def test_a_write_that_commits_late_is_not_skipped(member, other, db, database_url):
    with psycopg.connect(database_url) as slow:
        slow.execute("INSERT INTO changes (user_id, subjects) SELECT id, '{}' FROM users WHERE username = 'other'")
        start = changes.current_cursor(db)
        member.log()
        found, cursor = changes.changes_since(db, start, None)
        assert [change.username for change in found] == ["member"]
    assert [change.username for change in changes.changes_since(db, cursor, None)[0]] == ["other"]


def test_a_stream_ends_with_its_token(server):
    member = server.new_member()
    made = member.request("POST", "/api/v1/tokens", json={"name": "stream", "scopes": ["read"]}).json()
    with member.request("GET", ROUTE, {"Authorization": f"Bearer {made['token']}"}, stream=True) as stream:
        member.request("DELETE", f"/api/v1/tokens/{made['id']}")
        post(member, "after the revocation")
        assert list(calls_in(server_events(stream))) == []


@pytest.mark.parametrize("settings", [{"max_streams": 2}])
def test_streams_past_the_cap_are_refused_while_ingest_goes_on(member):
    first, second, third = (member.get(ROUTE) for _ in range(3))
    assert (third.status_code, "HOOKMETER_MAX_STREAMS" in third.text, "Retry-After" in third.headers) == (
        503,
        True,
        True,
    )
    assert member.log().status_code == 200
    second.close()
    with member.get(ROUTE) as again:
        assert again.status_code == 200
    first.close()


def test_an_id_that_is_none_is_refused(member):
    assert member.get(ROUTE, headers={"Last-Event-ID": "17"}).status_code == 400
