"""What leaves the machine, and what never does."""

import copy
import json
import shutil

from tests.kit.lines import SESSION, TRANSCRIPT, call, cost_state, encode, output_of, prompt, sent_lines
from tests.kit.scratch import CASES, under_each_shell, wait_for

REMOTES = {
    "git@GitHub.com:Acme/shop.git": "github.com/Acme/shop",
    "https://dev:PRIVATE@github.com/acme/shop.git/": "github.com/acme/shop",
    "https://dev:PRIVATE/PRI@VATE@github.com/acme/shop?token=PRIVATE": "github.com/acme/shop",
    "ssh://git@git.example.org:2222/group/sub/shop": "git.example.org/group/sub/shop",
    "/srv/PRIVATE/shop.git": None,
    "file:///srv/PRIVATE/shop": None,
    "../PRIVATE": None,
}


def places_in(value, path=()):
    yield path
    children = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, child in children:
        yield from places_in(child, (*path, key))


def with_value(record, path, value):
    changed = inner = copy.deepcopy(record)
    for key in path[:-1]:
        inner = inner[key]
    inner[path[-1]] = value
    return changed


def test_nothing_rides_along_under_an_allowed_key(kit):
    """Each field of each kind of line, in turn, holds an object or an array."""
    samples = {}
    for name in ("recorded/commit", "recorded/compact", "recorded/advisor", "counting/nested_in_progress"):
        for file in sorted((CASES / name / "projects").rglob("*.jsonl*")):
            for text in file.read_text().splitlines():
                traits = tuple(word in text for word in ("gitOperation", '"came"', "tool_use", "advisor_message"))
                if 'sage"' in text:
                    samples.setdefault((json.loads(text)["type"], traits), json.loads(text))
    lines = [
        encode(with_value(record, path, value))
        for record in samples.values()
        for path in places_in(record)
        for value in ({"text": "PRIVATE"}, ["PRIVATE"])
        if path
    ]
    kit.write(TRANSCRIPT, b"".join(lines) + call(77))

    sent = kit.redacted()

    assert {line["type"] for line in sent} == {"assistant", "progress", "attachment", "user", "cost-state"}
    assert any(line.get("requestId", "").endswith("077") for line in sent)
    assert "PRIVATE" not in json.dumps(sent)


@under_each_shell
def test_a_project_is_its_remote_or_its_folder(kit):
    expected = {}
    for index, (remote, project) in enumerate(REMOTES.items()):
        expected[kit.repository(f"folder {index}", remote)] = project or f"folder {index}"
    main = kit.repository('café "main"')
    kit.git(main, "commit", "--allow-empty", "-qm", "First")
    kit.git(main, "worktree", "add", "-q", "../linked")
    (main / "src").mkdir()
    forked = kit.repository("forked")
    kit.git(forked, "remote", "add", "upstream", "git@example.org:up/stream")
    expected |= {main / "src": main.name, kit.home / "linked": main.name, forked: "example.org/up/stream"}
    expected |= {kit.home: kit.home.name, kit.home / "gone": "gone"}
    kit.write(TRANSCRIPT, b"".join(call(1, cwd=str(folder)) for folder in expected))

    assert [line["project"] for line in kit.redacted()] == list(expected.values())


def test_a_repository_that_opted_out_sends_only_that(kit, relay, user):
    secret = kit.repository("secret")
    kit.git(secret, "commit", "--allow-empty", "-qm", "First")
    kit.git(secret, "worktree", "add", "-q", "../linked")
    (secret / ".hookmeter-ignore").touch()
    folders = [str(folder) for folder in (secret, secret / "deleted/below", kit.home / "linked")]
    lines = [call(2, cwd=folder) for folder in folders] + [prompt(3, cwd=folders[0]), cost_state(9, 99)]
    path = kit.write(TRANSCRIPT, b"".join(lines))
    kit.write("p/open.jsonl", call(1, sessionId="open"))

    kit.hook("SessionStart", path, cwd=folders[0], source="resume")
    kit.wait_until_idle()

    assert output_of(user) == 1
    others = [line for line in sent_lines(relay) if line["sessionId"] != "open"]
    assert others == [{"type": "opt-out", "sessionId": SESSION}] * 2


def in_a_worktree(kit, place, remote=None):
    """A call that was made in a linked worktree. Gives the repository, and a function that removes the worktree."""
    main = kit.repository("shop", remote)
    kit.git(main, "commit", "--allow-empty", "-qm", "First")
    kit.git(main, "worktree", "add", "-q", "--detach", place)
    kit.write(TRANSCRIPT, call(1, cwd=str((main / place).resolve())))
    return main, lambda: kit.git(main, "worktree", "remove", place)


def projects(user):
    return [row["project"] for row in user.usage(by="project")["rows"]]


@under_each_shell
def test_a_worktree_that_claude_code_has_removed_belongs_to_its_repository(kit, user):
    in_a_worktree(kit, ".claude/worktrees/agent-a1", "git@example.org:acme/shop.git")[1]()
    kit.sync()
    assert projects(user) == ["example.org/acme/shop"]


@under_each_shell
def test_a_directory_that_is_gone_keeps_its_last_answer(kit, user):
    main, remove = in_a_worktree(kit, "../a feature")
    (main / ".hookmeter-ignore").touch()
    kit.sync()
    (main / ".hookmeter-ignore").unlink()
    kit.sync("--all")
    remove()
    kit.write("p/later.jsonl", call(2, cwd=str(kit.home / "a feature/src")))
    kit.sync()
    assert (projects(user), output_of(user)) == (["shop"], 3)


@under_each_shell
def test_a_repository_that_opted_out_stays_out_once_it_is_moved_or_deleted(kit, relay):
    (secret := kit.repository("secret")).joinpath(".hookmeter-ignore").touch()
    kit.write(TRANSCRIPT, call(1, cwd=str(secret)))
    kit.sync()
    secret.rename(kit.home / "archived")
    kit.sync("--all")
    assert [line["type"] for line in sent_lines(relay)] == ["opt-out"] * 2


def test_a_deleted_folder_belongs_to_the_repository_around_it_unless_that_is_home(kit):
    kit.git(kit.home, "init", "-q")
    folders = [kit.repository("shop") / "only/on/a/branch", kit.home / "deleted"]
    kit.write(TRANSCRIPT, b"".join(call(1, cwd=str(folder)) for folder in folders))
    assert [line["project"] for line in kit.redacted()] == ["shop", "deleted"]


def test_sending_again_after_a_repository_is_gone_does_not_rename_its_project(kit, user):
    main = kit.repository("a-folder", "git@example.org:acme/shop.git")
    kit.write(TRANSCRIPT, call(1, cwd=str(main)))
    kit.sync()
    shutil.rmtree(main)
    (kit.state / "folders").unlink()  # as on another machine
    kit.sync("--all")
    assert projects(user) == ["example.org/acme/shop"]


def test_no_secret_is_on_a_command_line_or_passed_on_by_a_worker(home, server, user, tmp_path):
    arguments, environments = tmp_path / "arguments", tmp_path / "environments"
    for tool in ("curl", "jq", "git", "gzip", "env", "awk", "sed", "cat", "printf", "mv"):
        spy = home.tools / tool
        spy.unlink(missing_ok=True)
        watch = f"{shutil.which('env')} >>{environments}" if tool in ("curl", "jq", "git", "gzip") else ""
        spy.write_text(f'#!/bin/sh\necho "{tool} $*" >>{arguments}\n{watch}\nexec {shutil.which(tool)} "$@"\n')
        spy.chmod(0o755)
    script = home.run("curl", "-fsS", f"{server.url}/install.sh").stdout
    home.run("sh", "-s", "--", "--otlp", stdin=script, HOOKMETER_TOKEN=user.token)
    path = home.write(TRANSCRIPT, call(1))
    event = {"session_id": SESSION, "transcript_path": str(path), "cwd": "/", "hook_event_name": "SessionStart"}

    home.raw_hook(json.dumps(event), ANTHROPIC_API_KEY="sk-PRIVATE")
    wait_for(lambda: output_of(user) == 1)
    home.wait_until_idle()

    seen = arguments.read_text() + environments.read_text()
    token = home.kit / "token"
    assert "/api/v1/transcripts" in seen
    assert [secret for secret in (user.token, token.read_text().strip(), "sk-PRIVATE") if secret in seen] == []
    files = [file for file in home.home.rglob("*") if file.is_file()]
    assert {file for file in files if b"hm_" in file.read_bytes()} == {token, home.claude / "settings.json"}
    assert token.read_text().strip() not in (home.claude / "settings.json").read_text()
    assert token.stat().st_mode & 0o777 == 0o600


def test_a_repository_cannot_replace_the_allow_list(kit):
    repository = kit.repository("shop")
    for module in (kit.kit / "jq").iterdir():
        (repository / module.name).write_text("not jq")
    kit.write(TRANSCRIPT, call(1))

    assert kit.sync(cwd=repository).stderr == ""
