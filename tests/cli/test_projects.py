"""One repository is one project, by the kit and by the importer alike."""

import json
import shutil

import pytest

from tests.kit.scratch import Scratch
from tests.support import line

SSH_CONFIG = """
Host work Work.Alias
  HostName git.example.com
Host github.com
  HostName ssh.github.com
Host git.example.org
  HostName 192.0.2.7
"""


@pytest.fixture(params=["kit", "import"])
def projects(request, hookmeter, tmp_path):
    """Sends what is in the home's Claude folder, and gives the project of each call by its number."""
    kit = Scratch(tmp_path).install(hookmeter.user.url, hookmeter.user.token, "--no-sync")

    def send():
        kit.sync() if request.param == "kit" else hookmeter("import")
        rows = hookmeter.user.request("GET", "/api/v1/calls").json()["rows"]
        return [row["project"] for row in sorted(rows, key=lambda row: row["request_id"])]

    send.kit = kit
    return send


def test_a_folder_that_is_gone_belongs_to_where_its_session_began_in_git(hookmeter, projects):
    def calls(session, *numbered, **fields):
        return [line(n, cwd=cwd, sessionId=session, **fields) for n, cwd in numbered]

    prompt = {"type": "user", "cwd": "/gone/shop", "gitBranch": "main", "message": {"content": "PRIVATE"}}
    hookmeter.write("p/a.jsonl", {"type": "summary"}, prompt, *calls("a", (1, "/gone/shop/api"), (2, "/gone/shopping")))
    hookmeter.write("p/a/subagents/agent-1.jsonl", *calls("a", (3, "/gone/shop/web"), isSidechain=True))
    hookmeter.write("p/agent-2.jsonl", *calls("a", (4, "/gone/shop/docs"), isSidechain=True))
    hookmeter.write("p/b.jsonl", *calls("b", (5, "/gone/shop/.worktrees/fix"), (6, "/gone/shop/api")))
    hookmeter.write("p/c.jsonl", *calls("c", (7, "/gone"), (8, "/gone/notes"), gitBranch="HEAD"))
    hookmeter.write("p/d.jsonl", *calls("d", (9, "D:\\shop"), (10, "D:\\shop\\api")))
    expected = ["shop", "shopping", "shop", "shop", "shop", "shop", "gone", "notes", "shop", "shop"]
    assert projects() == expected

    with (hookmeter.home / ".claude/projects/p/a.jsonl").open("a") as file:
        file.write(json.dumps(calls("a", (11, "/gone/shop/later"))[0]) + "\n")
    assert projects() == [*expected, "shop"]


@pytest.mark.skipif(not shutil.which("ssh"), reason="needs ssh")
def test_an_ssh_alias_is_its_host(hookmeter, projects):
    remotes = {
        "https://git.example.com/acme/shop": "git.example.com/acme/shop",
        "git@git.example.com:Acme/Shop": "git.example.com/acme/shop",
        "work:acme/shop": "git.example.com/acme/shop",
        "ssh://git@Work.Alias:22/acme/shop.git": "git.example.com/acme/shop",
        "https://work/acme/shop": "work/acme/shop",
        "work:other/shop": "git.example.com/other/shop",
        "git@github.com:acme/shop": "github.com/acme/shop",
        "git@git.example.org:acme/shop": "git.example.org/acme/shop",
    }
    (hookmeter.home / ".ssh").mkdir()
    (hookmeter.home / ".ssh/config").write_text(SSH_CONFIG)
    clones = [projects.kit.repository(f"clone{n}", remote) for n, remote in enumerate(remotes)]
    hookmeter.write("p/a.jsonl", *(line(n, cwd=str(clone)) for n, clone in enumerate(clones)))
    assert projects() == list(remotes.values())


def test_a_folder_that_opted_out_stays_out_once_it_is_deleted(hookmeter, projects):
    (secret := projects.kit.repository("secret")).joinpath(".hookmeter-ignore").touch()
    hookmeter.write("p/a.jsonl", line(1, cwd=str(secret)))
    assert projects() == []
    shutil.rmtree(secret)
    hookmeter.write("p/a.jsonl", line(1, cwd=str(secret)), line(2, cwd=str(secret / "src")))
    assert projects() == []
