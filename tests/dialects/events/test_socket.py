import json
import threading
from contextlib import suppress

import pytest
import simple_websocket
from simple_websocket import Client, ConnectionClosed
from werkzeug.serving import make_server

from hookmeter.dialects.events import websocket
from tests.builders import PROJECT, SECOND, ago, event, hook, jsonl
from tests.conftest import serving
from tests.support import SESSION, Remote


@pytest.fixture
def connect():
    clients = []

    def connect(person, **subscription):
        clients.append(ws := Client.connect(f"{person.url.replace('http', 'ws')}/api/ws?token={person.token}"))
        if subscription:
            assert ask(ws, type="subscribe", **subscription)["type"] == "subscribed"
        return ws

    yield connect
    for ws in clients:
        with suppress(ConnectionClosed, OSError):
            ws.close()


def hear(ws):
    return json.loads(ws.receive(timeout=30))


def ask(ws, **message):
    ws.send(json.dumps(message))
    return hear(ws)


def close_code(ws):
    with pytest.raises(ConnectionClosed) as closed:
        while ws.receive(timeout=30):
            pass
    return closed.value.reason


def emit(person, *events):
    assert person.request("POST", "/api/events/ingest", json={"events": events}).status_code == 202


def test_each_socket_hears_what_it_subscribed_to_and_may_see(server, connect):
    member, other = server.new_member(), server.new_member()
    everything, by_session = connect(member, scope="all"), connect(member, session_id=SESSION)
    by_workspace, others = connect(member, workspace_id=PROJECT), connect(other, scope="all")
    elsewhere = event("session.start", ago(minutes=3), {"cc_session_id": SECOND}, workspace_id="elsewhere")
    started, own = event("session.start", ago(minutes=2)), event("git.push")

    emit(member, elsewhere)
    assert [hear(everything)["type"] for _ in range(2)] == ["event", "session.update"]
    emit(member, elsewhere, started)
    for ws in (everything, by_session, by_workspace):
        assert hear(ws)["event"]["id"] == started["id"]
        update = hear(ws)
        assert (update["type"], update["session_id"], update["lifecycle"]) == ("session.update", SESSION, "detected")

    member.request(
        "POST", "/api/v1/transcripts", data=jsonl(hook(ago(minutes=1))), headers={"X-Hookmeter-Device": "laptop"}
    )
    assert hear(by_session)["event"]["data"]["hash"] == "a" * 40
    emit(other, own)
    assert hear(others)["event"]["id"] == own["id"]


def test_unsubscribing_and_bad_messages_are_answered(server, connect):
    member = server.new_member()
    ws = connect(member, scope="all")

    assert ask(ws, type="unsubscribe") == {"type": "unsubscribed", "subscription": "all"}
    assert ask(ws, type="subscribe", workspace_id="elsewhere")["subscription"] == "workspace:elsewhere"
    for bad in ("{", b"\xff", "[]", '{"type":"subscribe"}', '{"type":"shout"}'):
        ws.send(bad)
        assert hear(ws)["type"] == "error"
    emit(member, event("git.push"), event("git.merge", "09:01:00", workspace_id="elsewhere"))
    assert hear(ws)["event"]["type"] == "git.merge"

    ws.send("x" * 5000)
    assert close_code(ws) == 1009


def test_a_socket_needs_a_token_that_may_read_and_ends_with_it(server, connect):
    member = server.new_member()
    made = {
        scope: member.request("POST", "/api/v1/tokens", json={"name": scope, "scopes": [scope]}).json()
        for scope in ("read", "ingest")
    }
    for token, status in (("", 401), ("wrong", 401), (made["ingest"]["token"], 403)):
        with pytest.raises(simple_websocket.ConnectionError) as refusal:
            connect(Remote(server.url, None, token))
        assert refusal.value.status_code == status
    assert member.request("GET", "/api/ws").status_code == 426
    assert (
        member.request("GET", "/api/ws", headers={"Connection": "Upgrade", "Upgrade": "websocket"}).status_code == 400
    )
    ws = connect(Remote(server.url, None, made["read"]["token"]), scope="all")

    member.request("DELETE", f"/api/v1/tokens/{made['read']['id']}")
    emit(member, event("git.push"))

    with pytest.raises(ConnectionClosed) as closed:
        hear(ws)
    assert closed.value.reason == 4001


def test_a_socket_counts_against_the_stream_cap_and_ends_with_the_server(database_url, connect):
    with serving(database_url, HOOKMETER_MAX_STREAMS="1", HOOKMETER_WORKERS="1") as server:
        first = connect(server.admin, scope="all")

        assert server.admin.request("GET", "/api/v1/calls/stream").status_code == 503
        with pytest.raises(simple_websocket.ConnectionError) as refusal:
            connect(server.admin)
        assert refusal.value.status_code == 503

    assert close_code(first) == 1001


def test_a_client_that_stops_answering_pings_is_dropped(app, member, connect, monkeypatch):
    monkeypatch.setattr(websocket, "PING_SECONDS", 0)
    monkeypatch.setattr(websocket, "PONG_SECONDS", 1)
    with make_server("127.0.0.1", 0, app) as server:
        thread = threading.Thread(target=server.handle_request)
        thread.start()
        ws = connect(Remote(f"http://127.0.0.1:{server.port}", None, member.token))

        assert [hear(ws), ask(ws, type="pong")] == [{"type": "ping"}] * 2
        assert close_code(ws) == 1008
        thread.join()
