import json
import logging
import socket
from concurrent.futures import ThreadPoolExecutor

from prometheus_client.parser import text_string_to_metric_families

from hookmeter.server import logs
from tests.kit.scratch import wait_for
from tests.server.nodes import Node
from tests.support import line


def figure(text, name, **labels):
    samples = (sample for family in text_string_to_metric_families(text) for sample in family.samples)
    return sum(s.value for s in samples if s.name == f"hookmeter_{name}" and labels.items() <= s.labels.items())


def test_a_request_is_one_line_with_no_query_token_or_body(member, capsys):
    member.send(line(1), line(2))
    member.get("/api/logs/PRIVATE", query_string={"PRIVATE": member.token})
    member.open("PRIVATE", "/PRIVATE")
    text = capsys.readouterr().err
    entries = [json.loads(entry) for entry in text.splitlines()]
    assert [(e["method"], e["route"], e["user"], e["status"], e["count"]) for e in entries] == [
        ("POST", "/api/v1/transcripts", "member", 200, 2),
        ("GET", "/api/logs/<path:id>", "member", 404, None),
        ("other", "unmatched", None, 404, None),
    ]
    assert all(entry["duration_ms"] >= 0 and entry["time"] for entry in entries)
    assert "PRIVATE" not in text
    assert member.token not in text


def test_an_error_is_logged_without_what_it_quotes(capsys, monkeypatch):
    monkeypatch.setattr(logging.getLogger(), "handlers", [])
    logs.write_as_json()
    secret = "PRIVATE"
    try:
        int(secret)
    except ValueError:
        logging.getLogger("any").exception("Error handling request GET /stream?token=%s for hm_%s", secret, secret)
    text = capsys.readouterr().err
    assert json.loads(text)["error"] == "ValueError"
    assert "int(secret)" in text
    assert secret not in text


def test_metrics_are_for_an_admin(admin, member, stranger, sql):
    assert [person.get("/metrics").status_code for person in (member, stranger)] == [403, 401]
    member.send(line(1), line(2, model="unheard-of"))
    sql("ALTER TABLE calls RENAME TO gone")
    assert member.log().status_code == 500
    text = admin.get("/metrics").text
    assert (figure(text, "ledger_calls"), figure(text, "unpriced_calls"), figure(text, "spend_usd")) == (2, 1, 0.006)
    assert (figure(text, "calls_ingested_total"), figure(text, "errors_total")) == (2, 1)


def test_metrics_add_up_across_workers_dead_ones_included(tmp_path, database_url):
    with Node(tmp_path, DATABASE_URL=database_url, HOOKMETER_WORKERS=2) as node, ThreadPoolExecutor(8) as pool:
        assert all(pool.map(node.send, range(20)))
        first = node.children(database=False)
        for worker in first:
            worker.kill()
        wait_for(lambda: not set(first) & set(node.children(database=False)), "the workers to end")
        assert all(pool.map(node.send, range(10, 30)))
        with socket.create_connection(("127.0.0.1", int(node.url.rpartition(":")[2]))) as client:
            client.sendall(b"GET /PRIVATE?token=PRIVATE nonsense\r\n\r\n")
            assert b" 400 " in client.recv(100)
        text = node.get("/metrics").text
    assert figure(text, "requests_total", route="/api/v1/transcripts", status="200") == 40
    assert figure(text, "request_seconds_count", route="/api/v1/transcripts") == 40
    assert figure(text, "calls_ingested_total") == 30
    assert sum(json.loads(entry).get("route") == "/api/v1/transcripts" for entry in node.log.splitlines()) == 40
    assert "PRIVATE" not in node.log
