"""Which files the kit and the importer find."""

import json
import sys

import pytest

from hookmeter.sources.compression import zstd
from tests.kit.scratch import under_each_shell
from tests.support import line

TASK = "Claude/local-agent-mode-sessions/account/team/local_1"


def put(path, n, pack=bytes):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(pack(json.dumps(line(n)).encode() + b"\n"))


@pytest.fixture(params=["kit", "importer"])
def send(request, kit, user):
    """Sends the home's history, and tells how many calls the ledger then has."""

    def run(**env):
        if request.param == "kit":
            kit.sync(**env)
        else:
            kit.run(
                sys.executable, "-m", "hookmeter", "import", HOOKMETER_URL=user.url, HOOKMETER_TOKEN=user.token, **env
            )
        return user.usage()["totals"]["calls"]

    return run


def test_it_finds_the_transcripts_of_xcode_and_cowork_and_no_other_file_of_a_task(kit, send):
    put(kit.home / "Library/Developer/Xcode/CodingAssistant/ClaudeAgentConfig/projects/a/1.jsonl", 1)
    put(kit.home / f"Library/Application Support/{TASK}/.claude/projects/a/2.jsonl", 2)
    put(kit.home / f".config/{TASK}/.claude/projects/a/3.jsonl", 3)
    put(kit.home / f".config/{TASK}/audit.jsonl", 8)
    put(kit.home / f".config/{TASK}/.claude/other.jsonl", 9)
    assert send() == 3

    put(kit.home / f"[my] settings/{TASK}/.claude/projects/a/4.jsonl", 4)
    assert send(XDG_CONFIG_HOME=str(kit.home / "[my] settings")) == 4


def test_it_reads_a_transcript_that_was_set_aside_or_packed(kit, send):
    put(kit.claude / "projects/a/1.jsonl.superseded-1797820000000", 1)
    put(kit.claude / "projects/a/2.jsonl.superseded-2026-12-01T10-00-00.000Z", 2)
    put(kit.claude / "projects/a/3.jsonl.zst", 3, zstd.compress)
    assert send() == 3


@under_each_shell
def test_loops_of_links_are_no_fault_and_other_links_are_followed(kit, send):
    projects, one, two = kit.claude / "projects", kit.home / "one", kit.home / "two"
    for n, path in enumerate([projects / "x/0.jsonl", one / "1.jsonl", two / "2.jsonl", kit.home / "3.txt"]):
        put(path, n)
    for link, target in {
        projects / "x/loop": "..",
        projects / "x/second loop": "..",
        projects / "self.jsonl": "self.jsonl",
        projects / "ping": "pong",
        projects / "pong": "ping",
        projects / "linked": one,
        projects / "x/3.jsonl": kit.home / "3.txt",
        one / "there": two,
        two / "back": one,
    }.items():
        link.symlink_to(target)
    assert send() == 4
