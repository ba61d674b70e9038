"""Codex and Gemini through the kit and the importer."""

import hashlib
import json
import os
import shutil
import sys
import time

import pytest

from tests.kit.scratch import under_each_shell, wait_for
from tests.sources.samples import (
    CASES,
    as_bytes,
    assert_totals,
    case,
    each_case,
    files,
    head,
    message,
    meta,
    record,
    rollout,
    turn,
)

SETTINGS = {"codex": ".codex/hooks.json", "gemini": ".gemini/settings.json"}
ROLLOUT = ".codex/sessions/2026/11/10/rollout-2026-11-10T09-00-00-{}.jsonl"
THEIRS = {"hooks": {"SessionStart": [{"hooks": [{"type": "command", "command": "echo mine"}]}]}}


def put(kit, name, content):
    path = kit.home / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    return path


def add_cases(kit, *cases):
    for one in cases:
        shutil.copytree(one, kit.home / f".{one.parent.name}", dirs_exist_ok=True)


def by_kit(kit):
    kit.command("codex", "on", "--no-sync")
    return kit.command("gemini", "on")


def by_import(kit, relay, user):
    folders = [folder for folder in (kit.home / ".codex", kit.home / ".gemini") if folder.exists()]
    command = (sys.executable, "-m", "hookmeter", "import", *folders)
    return kit.run(*command, HOOKMETER_URL=relay.url, HOOKMETER_TOKEN=user.token)


def sent(relay):
    """The different lines on the wire since the last time."""
    wire = repr(relay.requests)
    assert "PRIVATE" not in wire
    assert "/home/dev" not in wire
    lines = [json.loads(text, parse_int=float) for body in relay.bodies() for text in body.splitlines()]
    relay.requests.clear()
    return {json.dumps({k: v for k, v in line.items() if k != "edition"}, sort_keys=True) for line in lines}


def fire(kit, agent, event, transcript):
    """Runs the entry in the agent's settings, as the agent does."""
    command = json.loads((kit.home / SETTINGS[agent]).read_text())["hooks"][event][-1]["hooks"][0]["command"]
    fields = {"session_id": "s", "transcript_path": str(transcript), "cwd": str(kit.home), "hook_event_name": event}
    assert kit.run("sh", "-c", command, stdin=json.dumps(fields)).stdout == ""


def tokens(user):
    return user.usage()["totals"]["total_tokens"]


@under_each_shell
def test_the_kit_and_the_importer_send_the_same_lines_of_all_cases_and_no_text(kit, relay, user):
    add_cases(kit, *CASES)
    assert by_kit(kit).stderr == ""
    assert_totals(user.usage()["totals"], *CASES)
    from_kit = sent(relay)

    assert ": 0 calls added" in by_import(kit, relay, user).stdout
    assert sent(relay) == from_kit


@pytest.mark.slow
@each_case
def test_a_case_is_right_by_kit_and_by_import(kit, relay, user, server, case):
    add_cases(kit, case)
    kit.command(case.parent.name, "on")
    by_import(kit, relay, other := server.new_member())
    assert sent(relay)
    for person in (user, other):
        assert_totals(person.usage()["totals"], case)


def test_files_that_grow_between_syncs_give_the_same_totals(kit, user):
    names = ("codex/fast", "codex/v77_resume", "codex/made_repeats", "gemini/silent", "gemini/v36_tools")
    by_kit(kit)
    for share in (0.3, 0.55, 0.8, 1):
        for one in map(case, names):
            for path in files(one):
                content = path.read_bytes()
                put(kit, f".{one.parent.name}/{path.relative_to(one)}", content[: int(len(content) * share)])
        kit.sync()
    assert_totals(user.usage()["totals"], *map(case, names))


def test_nothing_rides_along_under_an_allowed_key_and_a_torn_line_costs_no_other(kit, relay, user):
    odd = {"PRIVATE": ["PRIVATE"]}
    source = {"subagent": {"thread_spawn": {"agent_role": "PRIVATE", "parent_thread_id": odd}}}
    limits = {"limit_id": odd, "primary": {"used_percent": "PRIVATE"}, "secondary": "PRIVATE", "credits": odd}
    lines = as_bytes(
        meta("t", odd, git={"branch": odd, "repository_url": "PRIVATE"}, source=source, forked_from_id=odd),
        turn(odd, model=odd),
        rollout("response_item", type="function_call", call_id="c", name=odd, arguments="PRIVATE"),
        rollout("event_msg", type="thread_settings_applied", thread_settings="PRIVATE"),
        rollout("event_msg", type="token_count", info="PRIVATE", rate_limits=limits),
        record(1, odd, 100, thread_id=odd),
        record(2, "1", "PRIVATE"),
    )
    put(kit, ROLLOUT.format("t"), lines + as_bytes(record(3, "1", 7))[:70] + as_bytes(record(4, "1", 20)))
    calls = [message("a", model=odd, toolCalls=[{"id": odd, "name": "x"}, "PRIVATE"]), message("b", odd), message("c")]
    put(kit, ".gemini/tmp/x/chats/session-1.jsonl", as_bytes(head("s", startTime=odd), {"$set": {"messages": calls}}))

    assert "line(s)" in by_kit(kit).stderr
    assert tokens(user) == 2120
    from_kit = sent(relay)
    assert "Skipped 3 broken lines" in by_import(kit, relay, user).stdout
    assert sent(relay) == from_kit


@pytest.mark.parametrize("road", ["kit", "import"])
def test_a_directory_that_opted_out_sends_no_usage(kit, relay, user, road):
    shop, secret = kit.repository("shop", "git@example.com:acme/shop.git"), kit.repository("secret")
    (secret / ".hookmeter-ignore").touch()
    put(kit, ROLLOUT.format("a"), as_bytes(meta("a", cwd=str(secret)), turn("1"), record(1, "1", 1)))
    moves = [meta("b", cwd=str(shop)), turn("2"), record(2, "2", 20), turn("3", cwd=str(secret)), record(3, "3", 1)]
    put(kit, ROLLOUT.format("b"), as_bytes(*moves))
    for folder, size in ((shop, 300), (secret, 1)):
        put(kit, f".gemini/tmp/{folder.name}/.project_root", bytes(folder))
        hashed = hashlib.sha256(bytes(folder)).hexdigest()
        for n, name in enumerate([f"{folder.name}/chats/s/sub.jsonl", f"{hashed}/chats/session-1.json"]):
            put(kit, f".gemini/tmp/{name}", as_bytes(head(f"{size}{n}", messages=[message(f"{size}{n}", size)])))

    by_kit(kit) if road == "kit" else by_import(kit, relay, user)

    rows = user.usage(by="project")["rows"]
    assert [(row["project"], row["total_tokens"]) for row in rows] == [("example.com/acme/shop", 620)]
    assert "secret" not in repr(relay.requests)


@pytest.mark.parametrize("agent", SETTINGS)
def test_on_keeps_the_users_hooks_in_place_and_off_or_uninstall_undoes_it(kit, agent):
    original = json.dumps(THEIRS).encode()
    path = put(kit, SETTINGS[agent], original)
    for undo in ((agent, "off"), ("uninstall",)):
        assert "trust" in kit.command(agent, "on").stdout
        once = path.read_bytes()
        kit.command(agent, "on", "--no-sync")
        assert path.read_bytes() == once
        mine, ours = json.loads(once)["hooks"]["SessionStart"]
        assert (mine, "hookmeter" in json.dumps(ours)) == (THEIRS["hooks"]["SessionStart"][0], True)
        kit.command(*undo)
        assert [(file.name, file.read_bytes()) for file in path.parent.iterdir()] == [(path.name, original)]


def test_an_agent_is_off_until_asked_for_and_the_installer_says_that_it_sees_it(home, server, user):
    add_cases(home, case("codex/plain"), case("gemini/plain"))
    said = home.installer(server.url, user.token, "--gemini", check=True).stdout
    assert ("codex on" in said, "gemini on" in said) == (True, False)
    home.install(server.url, user.token)
    assert not (home.home / SETTINGS["codex"]).exists()
    assert_totals(user.usage()["totals"], case("gemini/plain"))


def test_another_codex_home_is_remembered(kit, user):
    shutil.copytree(case("codex/compressed"), kit.home / "my [codex]")
    add_cases(kit, case("codex/plain"))
    kit.command("codex", "on", "--no-sync", CODEX_HOME="my [codex]")
    kit.sync()
    assert_totals(user.usage()["totals"], case("codex/compressed"))
    kit.command("codex", "off")
    assert not (kit.home / "my [codex]/hooks.json").exists()


@pytest.mark.parametrize(("agent", "event"), [("codex", "PostToolUse"), ("gemini", "AfterTool")])
def test_a_hook_sends_the_sessions_subagents_too_and_nothing_once_off(kit, user, agent, event):
    kit.command(agent, "on", "--no-sync")
    add_cases(kit, case(f"{agent}/subagent"))
    paths = [path for path in files(kit.home / f".{agent}") if path.suffix == ".jsonl"]
    parent = min(paths, key=lambda path: (len(path.parts), path))
    listed = (kit.state / f"{agent}-folders").read_bytes()

    (kit.state / f"{agent}-folders").unlink()
    fire(kit, agent, event, parent)
    kit.wait_until_idle()
    assert tokens(user) == 0

    (kit.state / f"{agent}-folders").write_bytes(listed)
    fire(kit, agent, event, parent)
    wait_for(lambda: tokens(user), "the calls")
    kit.wait_until_idle()
    assert_totals(user.usage()["totals"], case(f"{agent}/subagent"))


def test_doctor_notices_hooks_that_are_not_trusted(kit):
    by_kit(kit)
    put(kit, ".gemini/tmp/a/.project_root", b"/work/a")
    put(kit, ".gemini/tmp/b/.project_root", b"/work/b")
    put(kit, ".gemini/trustedFolders.json", b'{"/work/x": "TRUST_PARENT", "/work/b": "DO_NOT_TRUST"}')
    said = kit.command("doctor", check=False)
    assert (said.returncode, "FAIL  Codex's hooks" in said.stdout, "until you trust" in said.stdout) == (1, True, True)
    assert ("not trust /work/a" in said.stdout, "not trust /work/b" in said.stdout) == (False, True)
    assert not (kit.home / ".codex/config.toml").exists()

    events = ("session_start", "post_tool_use", "stop", "subagent_stop", "session_end")
    trust = "".join(f'[hooks.state."/h/.codex/hooks.json:{event}:0:0"]\ntrusted_hash = "x"\n' for event in events)
    put(kit, ".codex/config.toml", trust.encode())
    assert "ok    Codex's hooks" in kit.command("doctor").stdout

    put(kit, ".gemini/tmp/b/chats/session-1.jsonl", as_bytes(head("s")))
    assert "it has run without them" in kit.command("doctor", check=False).stdout
    (last_hook := kit.state / "last-hook-gemini").touch()
    assert "has run" not in kit.command("doctor").stdout.replace("No hook has run", "")
    os.utime(last_hook, (0, time.time() - 3600))
    assert "Gemini CLI has run since its last hook" in kit.command("doctor").stdout
