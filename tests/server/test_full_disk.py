"""A real disk that fills up under the database."""

import json
from pathlib import Path

import pytest

from hookmeter.server.postgres.embedded import running_url
from tests.chaos.disk import filled
from tests.kit.scratch import wait_for
from tests.server.namespaces import with_small_disk
from tests.server.nodes import HOOKMETER, Node

pytestmark = pytest.mark.slow
FULL = "disk is full"


def test_a_full_disk_is_named_everywhere_and_service_resumes_when_there_is_room(tmp_path):
    (mount := tmp_path / "disk").mkdir()
    command = (*with_small_disk(mount, "128m"), *HOOKMETER, "serve", "--data-dir", str(mount / "data"))
    with Node(tmp_path, command=command) as embedded:
        disk = Path(f"/proc/{embedded.process.pid}/root{mount}")
        with Node(tmp_path, DATABASE_URL=running_url(disk / "data")) as external:
            nodes, calls = (embedded, external), [str(number) for number in range(2000)]
            assert not any(FULL in node.get("/devices").text for node in nodes)
            with filled(disk, leaving=0):
                wait_for(lambda: not external.get("/readyz").ok, "the probe")
                for node in nodes:
                    for answer in (node.get("/readyz"), node.send(*calls)):
                        assert (answer.status_code, answer.json()["error"]["code"]) == (503, "disk_full")
                    assert FULL in node.get("/devices").text
                    logged = [json.loads(text) for text in node.log.splitlines() if FULL in text]
                    assert [entry["level"] for entry in logged] == ["error"]
            for node in nodes:
                node.wait_until_ready()
                assert node.send(*calls).ok
                assert FULL not in node.get("/devices").text
            assert embedded.usage()["totals"]["calls"] == len(calls)
