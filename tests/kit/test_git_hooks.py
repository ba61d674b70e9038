"""`hookmeter-kit git-hooks`, in real repositories."""

import shutil

import pytest

from tests.kit.lines import sent_lines
from tests.kit.scratch import under_each_shell

RECORDING_HOOK = '#!/bin/sh\n. "${0%/*}/helper.sh"\necho "${0##*/} $# $(cat)" >>"$HOME/ran"\nexit "$(status)"\n'


@pytest.fixture
def repository(kit):
    kit.git(kit.home, "init", "-q", "--bare", "remote.git")
    return kit.repository("shop", "../remote.git")


def add_hooks(folder, *names):
    folder.mkdir(exist_ok=True)
    (folder / "helper.sh").write_text('status() { echo "${STATUS:-0}"; }\n')
    for name in names:
        (folder / name).write_text(RECORDING_HOOK)
        (folder / name).chmod(0o755)


def hooks_that_ran(kit):
    ran = (kit.home / "ran").read_text().splitlines()
    (kit.home / "ran").unlink()
    return ran


def commit(kit, repository, message="Work", **options):
    kit.git(repository, "add", "-A")
    return kit.git(repository, "commit", "--allow-empty", "-qm", message, **options)


def head_of(kit, repository):
    return kit.git(repository, "rev-parse", "HEAD").stdout.strip()


def events(kit, relay):
    """The git events on the wire since the last look."""
    kit.wait_until_idle()
    lines = sent_lines(relay)
    relay.requests.clear()
    return [{key: line[key] for key in line.keys() - {"type", "timestamp", "project"}} for line in lines]


def contents(folder):
    return {path: path.is_file() and (path.read_bytes(), path.stat().st_mode) for path in folder.rglob("*")}


@under_each_shell
def test_commits_checkouts_merges_and_pushes_are_reported(kit, relay, repository):
    kit.command("git-hooks", cwd=repository)
    (repository / 'a "b"\té\n.txt').write_text("one\ntwo\n")
    (repository / "image.png").write_bytes(b"\0\1\2")
    commit(kit, repository, 'Say "hi" to $(them)\n\nPRIVATE body')
    first = head_of(kit, repository)
    changes = {"filesChanged": 2, "insertions": 2, "deletions": 0, "files": ['a "b"\té\n.txt', "image.png"]}
    subject = 'Say "hi" to $(them)'
    assert events(kit, relay) == [{"action": "commit", "gitBranch": "main", "sha": first, "subject": subject} | changes]

    kit.git(repository, "checkout", "-qb", "fix")
    kit.git(repository, "checkout", "--", "image.png")
    assert events(kit, relay) == [{"action": "checkout", "gitBranch": "fix", "fromBranch": "main", "sha": first}]

    (repository / "new").write_text("line\n")
    commit(kit, repository)
    kit.git(repository, "checkout", "-q", "main")
    kit.git(repository, "merge", "-q", "--no-ff", "fix")
    (merge,) = (event for event in events(kit, relay) if event["action"] == "merge")
    assert (merge["fromBranch"], merge["files"], merge["sha"]) == ("fix", ["new"], head_of(kit, repository))

    kit.git(repository, "tag", "v1")
    kit.git(repository, "push", "-q", "origin", "fix", "v1")
    kit.git(repository, "push", "-q", "../remote.git", "main", ":fix")
    pushes = {event["gitBranch"]: (event.get("remote"), event["commitCount"]) for event in events(kit, relay)}
    assert pushes == {"fix": ("origin", 2), "main": (None, 1)}


def test_events_wait_for_the_server_and_respect_an_opt_out(kit, relay, repository):
    commit(kit, repository)
    kit.git(repository, "checkout", "-q", "--detach")
    kit.command("git-hooks", repository)
    with kit.server_at():
        assert commit(kit, repository, "Detached").stderr == ""
        kit.wait_until_idle()
    (repository / ".hookmeter-ignore").touch()
    commit(kit, repository, "PRIVATE")
    kit.wait_until_idle()

    kit.sync()

    assert [(event["subject"], event.get("gitBranch")) for event in events(kit, relay)] == [("Detached", None)]


@pytest.mark.parametrize("scope", [(), ("--global",)], ids=["repository", "global"])
def test_existing_hooks_still_run_and_uninstall_restores_them(kit, relay, repository, scope):
    add_hooks(repository / ".git/hooks", "pre-commit", "commit-msg", "post-commit", "pre-push")
    before = contents(repository / ".git/hooks")
    for _ in range(2):
        kit.command("git-hooks", *scope, cwd=repository)

    commit(kit, repository)
    assert commit(kit, repository, check=False, STATUS="1").returncode == 1
    assert hooks_that_ran(kit) == ["pre-commit 0 ", "commit-msg 1 ", "post-commit 0 ", "pre-commit 0 "]
    assert kit.git(repository, "push", "origin", "main", check=False, STATUS="1").returncode == 1
    assert hooks_that_ran(kit) == [f"pre-push 2 refs/heads/main {head_of(kit, repository)} refs/heads/main {'0' * 40}"]
    assert [event["action"] for event in events(kit, relay)] == ["commit"]

    kit.command("uninstall")
    assert contents(repository / ".git/hooks") == before
    assert list(repository.glob(".git/*hookmeter*")) + list(kit.home.glob(".config/git/*")) == []
    assert kit.git(repository, "config", "core.hooksPath", check=False).stdout == ""


def test_a_global_install_keeps_an_earlier_hooks_path(kit, relay, repository):
    add_hooks(kit.home / "my hooks", "pre-commit")
    kit.git(repository, "config", "--global", "core.hooksPath", "~/my hooks")
    kit.command("git-hooks", "--global")

    commit(kit, repository)
    assert (hooks_that_ran(kit), len(events(kit, relay))) == (["pre-commit 0 "], 1)

    kit.command("git-hooks", "off", "--global")
    assert kit.git(repository, "config", "core.hooksPath").stdout == "~/my hooks\n"


def test_a_global_install_reports_once_and_breaks_nothing_even_with_the_kit_deleted(kit, relay, repository):
    add_hooks(repository / ".git/hooks", "post-commit")
    add_hooks(kit.home / "remote.git/hooks", "update")
    deployed = kit.repository("deployed")
    kit.git(deployed, "config", "receive.denyCurrentBranch", "updateInstead")
    kit.command("git-hooks", cwd=repository)
    kit.command("git-hooks", "--global")
    (repository / "page").write_text("text")
    commit(kit, repository)
    assert len(events(kit, relay)) == 1

    shutil.rmtree(kit.kit)
    kit.git(repository, "worktree", "add", "-q", "../linked")
    assert commit(kit, kit.home / "linked").stderr == ""
    kit.git(repository, "push", "-q", "origin", "main")
    kit.git(repository, "push", "-q", deployed, "main")

    assert hooks_that_ran(kit) == ["post-commit 0 ", "post-commit 0 ", "update 3 "]
    assert (deployed / "page").read_text() == "text"


def test_hook_managers_are_left_unharmed(kit, repository):
    hooks = repository / ".git/hooks"
    managed = {"pre-push": "# File generated by pre-commit\n", "post-merge": 'call_lefthook run "post-merge"\n'}
    for name, text in managed.items():
        (hooks / name).write_text(text)

    said = kit.command("git-hooks", cwd=repository).stdout

    assert "pre-commit manages pre-push" in said
    assert "Lefthook manages post-merge" in said
    assert {name: (hooks / name).read_text() for name in managed} == managed

    husky = kit.repository("husky")
    kit.git(husky, "config", "core.hooksPath", ".husky/_")
    before = contents(husky)
    assert "Husky takes" in kit.command("git-hooks", cwd=husky, check=False).stderr
    assert contents(husky) == before


@pytest.mark.parametrize("scope", [(), ("--global",)], ids=["repository", "global"])
def test_git_lfs_is_called_though_it_came_too_late_to_add_its_hooks(kit, repository, scope):
    (kit.tools / "git-lfs").write_text('#!/bin/sh\necho "$1 $(cat)" >>"$HOME/ran"\nexit "${STATUS:-0}"\n')
    (kit.tools / "git-lfs").chmod(0o755)
    kit.command("git-hooks", "on", *scope, cwd=repository)
    commit(kit, repository)
    (repository / ".git/lfs").mkdir()

    assert kit.git(repository, "push", "origin", "main", check=False, STATUS="1").returncode == 1
    assert hooks_that_ran(kit) == [f"pre-push refs/heads/main {head_of(kit, repository)} refs/heads/main {'0' * 40}"]


def test_a_rebase_reports_no_commits(kit, relay, repository):
    for branch, start in (("main", ()), ("fix", ()), ("newer", ("main",))):
        kit.git(repository, "checkout", "-qB", branch, *start)
        (repository / branch).touch()
        commit(kit, repository)
    kit.command("git-hooks", "on", cwd=repository)
    kit.git(repository, "rebase", "newer", "fix")
    commit(kit, repository, "After")
    assert [event["subject"] for event in events(kit, relay) if event["action"] == "commit"] == ["After"]


@pytest.mark.parametrize("name", ["~/work config", "work config"])
def test_a_global_install_leaves_a_hooks_path_that_holds_for_some_repositories(kit, name):
    (kit.home / "work config").write_text("[core]\nhooksPath = ~/guards\n")
    (kit.home / ".gitconfig").write_text(before := f'[includeIf "gitdir:~/my work/"]\npath = {name}\n')
    assert "work config sets core.hooksPath" in kit.command("git-hooks", "on", "--global", check=False).stderr
    assert (kit.home / ".gitconfig").read_text() == before


def test_off_in_one_repository_tells_of_the_global_hooks(kit, repository):
    kit.command("git-hooks", "on", "--global")
    assert "off --global" in kit.command("git-hooks", "off", repository).stdout
