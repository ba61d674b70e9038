"""After an upgrade from 1.0.0 the kit and the importer send their history again, once."""

import hashlib
import json
import shutil
from datetime import UTC, datetime

import msgspec
import pytest

from hookmeter.cli.importer.files import find_files
from hookmeter.cli.importer.outcome import Outcome
from tests.kit.relay import Relay
from tests.kit.scratch import Scratch
from tests.support import line


def call(n, session, cwd="/gone/shop", **fields):
    """Of n output tokens, so that a total tells which calls arrived."""
    fields = {"at": "2026-01-10T09:00:00Z", "usage": {"output_tokens": n}, "cwd": str(cwd)} | fields
    return json.dumps(line(n, sessionId=session, **fields)).encode() + b"\n"


class ByKit:
    def __init__(self, hookmeter, kit, url):
        self.kit, self.address = kit, (url, hookmeter.user.token)

    def send_as_released(self):
        self.kit.install_released(*self.address)

    def upgrade(self):
        self.kit.install(*self.address)

    def send(self):
        self.kit.sync()


class ByImport:
    """The importer of 1.0.0 sent what its kit sent. It kept a stamp of each file that had not opted out."""

    def __init__(self, hookmeter, kit, url):
        self.hookmeter, self.kit, self.url = hookmeter, kit, url

    def send_as_released(self):
        user = self.hookmeter.user
        self.kit.install_released(self.url, user.token)
        shutil.rmtree(self.kit.kit)
        answer = user.request("GET", "/api/v1/me")
        me, epoch = answer.json(), answer.headers["X-Hookmeter-Epoch"]
        name = hashlib.sha256(f"{self.url} {me['username']}".encode()).hexdigest()[:16]
        files = find_files([self.kit.claude / "projects"], Outcome())
        stamps = {file.path.encode(): file.stamp for file in files if not file.path.endswith(("secret.jsonl", "-1"))}
        (folder := self.kit.home / ".cache/hookmeter").mkdir(parents=True)
        (folder / f"imported-{name}.msgpack").write_bytes(msgspec.msgpack.encode({epoch: stamps}))

    def send(self):
        self.hookmeter("import", HOOKMETER_URL=self.url)

    upgrade = send


@pytest.fixture
def relay(server):
    yield (relay := Relay(server.url))
    relay.shutdown()
    relay.server_close()


@pytest.fixture(params=[ByKit, ByImport])
def machine(request, hookmeter, tmp_path, relay):
    return request.param(hookmeter, Scratch(tmp_path), relay.url)


def output_by_project(hookmeter):
    return {row["project"]: row["output_tokens"] for row in hookmeter.user.usage(by="project")["rows"]}


def test_it_corrects_what_was_sent_and_only_once(hookmeter, machine, relay):
    clone = machine.kit.repository("clone", "git@example.org:acme/app")
    hookmeter.write("p/a.jsonl", call(1, "a"), call(2, "a", "/gone/shop/api"), call(4, "a").rstrip() + call(8, "a"))
    hookmeter.write("p/a.jsonl.superseded-1", call(16, "a"))
    hookmeter.write("p/b.jsonl", call(32, "b", clone))
    machine.send_as_released()
    assert output_by_project(hookmeter) == {"shop": 1, "api": 2, "example.org/acme/app": 32}
    shutil.rmtree(clone)
    relay.requests.clear()

    machine.upgrade()

    assert output_by_project(hookmeter) == {"shop": 31, "example.org/acme/app": 32}
    assert {body.splitlines()[0] for body in relay.bodies() if body} == {b'{"type":"resend"}'}
    relay.requests.clear()
    hookmeter.write("p/d.jsonl", call(128, "d"))
    machine.send()
    assert [json.loads(text)["sessionId"] for body in relay.bodies() for text in body.splitlines()] == ["d"]


def test_it_brings_back_nothing_that_was_deleted(hookmeter, machine):
    path = hookmeter.write("p/a.jsonl", call(1, "a"))
    hookmeter.write("p/a.jsonl.superseded-1", call(2, "a"))
    machine.send_as_released()
    hookmeter.user.request("DELETE", "/api/v1/me/data")
    with path.open("ab") as file:
        file.write(call(4, "a", at=datetime.now(UTC).isoformat()))

    machine.upgrade()

    assert hookmeter.totals()["output_tokens"] == 4


@pytest.mark.parametrize("gone", ["marker", "folder"])
def test_it_neither_brings_back_what_opted_out_nor_takes_back_what_had_not(hookmeter, machine, relay, gone):
    secret, later = machine.kit.repository("secret"), machine.kit.repository("later")
    (marker := secret / ".hookmeter-ignore").touch()
    hookmeter.write("p/secret.jsonl", call(1, "secret", secret))
    hookmeter.write("p/later.jsonl", call(2, "later", later))
    machine.send_as_released()
    marker.unlink() if gone == "marker" else shutil.rmtree(secret)
    (later / ".hookmeter-ignore").touch()
    relay.requests.clear()

    machine.upgrade()
    machine.send()

    assert output_by_project(hookmeter) == {"later": 2}
    assert b"opt-out" not in b"".join(relay.bodies())
    if isinstance(machine, ByKit):  # which remembers folders, and so sends nothing of them
        assert not any(relay.bodies())


def test_a_folder_that_now_holds_another_repository_keeps_its_past(hookmeter, machine):
    folder = machine.kit.repository("work", "git@example.org:first/app")
    hookmeter.write("p/a.jsonl", call(1, "a", folder))
    machine.send_as_released()
    machine.kit.git(folder, "remote", "set-url", "origin", "git@example.org:second/site")
    hookmeter.write("p/b.jsonl", call(2, "b", folder))

    machine.upgrade()

    assert output_by_project(hookmeter) == {"example.org/first/app": 1, "example.org/second/site": 2}
