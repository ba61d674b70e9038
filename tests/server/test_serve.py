import re
import signal
import socket
import sys

import psutil
import pytest
import requests

from tests.kit.scratch import wait_for
from tests.server.nodes import Node, hookmeter, is_running, refusal


def wait_until_gone(processes):
    wait_for(lambda: not any(map(is_running, processes)), "the server's processes to end", 10)


@pytest.mark.slow
def test_a_first_start_a_kill_and_a_second_start(tmp_path):
    tmp_path.chmod(0o700)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        assert f"Port {port} on 127.0.0.1 is already in use" in refusal(hookmeter(tmp_path, "serve", "--port", port))

    with Node(tmp_path, HOOKMETER_ADMIN_TOKEN=None, HOOKMETER_WORKERS=None) as node:
        node.token, ingest_token = re.findall(r"hm_[\w-]+", re.sub(r"http\S+", "", node.output))
        assert f"curl -fsS {node.url}/install.sh | HOOKMETER_TOKEN={ingest_token} sh\n" in node.output
        assert node.get("/api/v1/me", token=ingest_token).json()["scopes"] == ["ingest"]
        assert "admin" in node.get("/api/v1/me").json()["scopes"]
        assert re.search(rf"once\):\n  {node.url}/\S+\n", node.output)
        assert node.send("a", token=ingest_token).json()["created"] == 1
        assert (tmp_path / ".local/share/hookmeter/postgres").is_dir()
        assert tmp_path.stat().st_mode & 0o777 == 0o700
        assert "Another Hookmeter is using the data folder" in refusal(hookmeter(tmp_path, "serve", "--port", "0"))

        processes = node.descendants()
        node.kill()
        wait_until_gone(processes)
        node.start()
        assert node.output == f"Hookmeter is serving at {node.url}\n"
        assert node.usage()["totals"]["calls"] == 1


@pytest.mark.slow
def test_it_answers_503_while_postgres_is_away_and_resumes_by_itself(tmp_path):
    with Node(tmp_path) as node:
        node.send("a")
        # A broken configuration keeps PostgreSQL from coming back until it is mended.
        configuration = tmp_path / ".local/share/hookmeter/postgres/postgresql.auto.conf"
        configuration.write_text("nonsense = 1\n")
        (postgres,) = node.children(database=True)
        backends = postgres.children()
        postgres.kill()
        wait_until_gone(backends)
        (worker,) = node.children(database=False)
        worker.kill()
        wait_until_gone([worker])

        answer = node.send("b")
        assert (answer.status_code, int(answer.headers["Retry-After"]) > 0) == (503, True)
        assert node.get("/healthz").status_code == 200

        configuration.write_text("")
        assert wait_for(lambda: node.send("a", "b"), "service to resume").json()["created"] == 1
        assert node.usage()["totals"]["calls"] == 2


@pytest.mark.parametrize("stop", [signal.SIGTERM, pytest.param(signal.SIGINT, marks=pytest.mark.slow)])
def test_it_stops_cleanly_with_streams_and_idle_clients(tmp_path, stop):
    with Node(tmp_path) as node, requests.Session() as browser:
        browser.get(f"{node.url}/healthz")
        stream = node.get("/api/v1/calls/stream", stream=True)
        assert stream.headers["Content-Type"].startswith("text/event-stream")
        processes = node.descendants()
        node.process.send_signal(stop)
        assert node.process.wait(10) == 0
        assert not any(map(is_running, processes))
        list(stream.iter_content())  # Raises if the stream was cut rather than ended.
    log = (tmp_path / ".local/share/hookmeter/postgres.log").read_text()
    assert log.endswith("database system is shut down\n")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux reports PSS")
def test_it_idles_in_under_250_mb(tmp_path):
    with Node(tmp_path, HOOKMETER_WORKERS=None) as node:
        for batch in range(10):
            node.send(*range(batch * 1000, batch * 1000 + 1000))
            node.usage(by="day,model")
        processes = [psutil.Process(node.process.pid), *node.descendants()]
        assert sum(process.memory_full_info().pss for process in processes) < 250_000_000


@pytest.mark.parametrize(
    ("arguments", "settings", "words"),
    [
        ([], {"HOOKMETER_ADMIN_TOKEN": "short"}, "give 32 or more"),
        ([], {"DATABASE_URL": "postgresql://me:secret@127.0.0.1:1/meter"}, "check DATABASE_URL"),
        ([], {"DATABASE_URL": "mysql://me:secret@127.0.0.1:1/meter"}, "malformed"),
        ([], {"DATABASE_URL": "postgresql://me:100%secret@127.0.0.1:1/meter"}, "malformed"),
        (["--data-dir", "/dev/null/data"], {}, "choose another --data-dir"),
    ],
)
def test_a_mistake_gets_one_sentence(tmp_path, arguments, settings, words):
    message = refusal(hookmeter(tmp_path, "serve", "--port", "0", *arguments, **settings))
    assert words in message
    assert "secret" not in message
