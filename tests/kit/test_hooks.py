"""What happens when Claude Code fires an event."""

import json
import shutil

from tests.kit.lines import SESSION, TRANSCRIPT, append, call, output_of, sent_calls, sent_lines
from tests.kit.scratch import under_each_shell, wait_for


def is_silent(done):
    return (done.returncode, done.stdout, done.stderr) == (0, "", "")


def run_as_claude_code(kit, event, stdin):
    """Runs the command that the installer put in settings.json."""
    (group,) = json.loads((kit.claude / "settings.json").read_text())["hooks"][event]
    return kit.run("sh", "-c", group["hooks"][0]["command"], stdin=stdin)


@under_each_shell
def test_a_session_is_reported_from_start_to_end(kit, relay, user):
    repository = kit.repository("shop", "git@github.com:acme/shop.git")
    kit.write("elsewhere/left-unsent.jsonl", call(1, sessionId="earlier"))
    path = kit.claude / "projects" / TRANSCRIPT

    kit.hook("SessionStart", path, source="startup", cwd=str(repository))
    wait_for(lambda: output_of(user) == 1)
    kit.write(TRANSCRIPT, call(2))
    kit.write(f"{path.parent}/{SESSION}/subagents/workflows/wf_1/agent-a.jsonl", call(4))
    kit.write(f"{path.parent}/agent-old.jsonl", call(8))
    kit.hook("SessionEnd", path, reason="logout", cwd=str(repository))
    wait_for(lambda: output_of(user) == 15)

    start, end = (line for line in sent_lines(relay) if line["type"].startswith("session-"))
    assert start.pop("timestamp") <= end.pop("timestamp")
    common = {"sessionId": SESSION, "project": "github.com/acme/shop"}
    assert start == {"type": "session-start", "source": "startup", "gitBranch": "main", **common}
    assert end == {"type": "session-end", "reason": "logout", **common}


@under_each_shell
def test_a_message_that_lands_after_stop_is_sent(kit, user):
    path = kit.write(TRANSCRIPT, call(1))
    kit.hook("Stop", path, last_assistant_message="half an emoji: \ud83d")
    wait_for(lambda: output_of(user) == 1)

    append(path, call(2))

    wait_for(lambda: output_of(user) == 3)


def test_the_entry_in_settings_takes_a_huge_input_and_survives_a_deleted_kit(kit, user):
    path = kit.write(TRANSCRIPT, call(1))
    event = {"tool_response": "x" * 5_000_000, "session_id": SESSION, "transcript_path": str(path)}

    assert is_silent(run_as_claude_code(kit, "PostToolUse", json.dumps(event)))
    wait_for(lambda: output_of(user) == 1)

    kit.wait_until_idle()
    shutil.rmtree(kit.kit)
    assert is_silent(run_as_claude_code(kit, "PostToolUse", json.dumps(event)))
    assert not kit.kit.exists()


def test_an_input_that_the_client_cut_off_is_still_an_event(kit, user):
    path = kit.write(TRANSCRIPT, call(1))

    kit.raw_hook(json.dumps({"session_id": SESSION, "transcript_path": str(path), "tool_response": "x" * 99})[:-20])

    wait_for(lambda: output_of(user) == 1)


@under_each_shell
def test_a_hook_is_silent_whatever_is_wrong(kit, relay):
    path = kit.write(TRANSCRIPT, call(1))
    event = json.dumps({"session_id": SESSION, "transcript_path": str(path)})
    hostile = json.dumps({"session_id": "../../$(touch pwned)", "transcript_path": "/'; touch pwned; '"})

    for stdin in ("", "garbage", "[1]", '{"session_id": {}, "transcript_path": 1}', event[:20], hostile):
        assert is_silent(kit.raw_hook(stdin))
    assert is_silent(kit.hook("PostToolUse", path.with_name("missing.jsonl")))
    assert is_silent(kit.raw_hook(event, PATH=str(kit.tools)))
    kit.wait_until_idle()
    (kit.kit / "config").unlink()
    assert is_silent(kit.raw_hook(event))
    kit.wait_until_idle()

    assert relay.requests == []
    assert list(kit.home.rglob("pwned")) == []


def workers_named(kit, script):
    return [pid for pid, command in kit.workers().items() if script in command]


def test_events_during_a_hanging_request_are_spooled_and_share_one_sender(kit, relay, user):
    relay.intercept = relay.hang
    path = kit.write(TRANSCRIPT, b"")

    for count, number in enumerate((1, 2, 4), 1):
        append(path, call(number))
        assert is_silent(kit.hook("PostToolUse", path))
        wait_for(lambda count=count: len(kit.spooled()) == count and relay.holding.is_set())
    wait_for(lambda: not workers_named(kit, "session.sh") and len(workers_named(kit, "send.sh")) == 1)
    assert len(relay.bodies()) == 1
    relay.released.set()

    wait_for(lambda: output_of(user) == 7)


def test_a_session_has_one_worker_and_an_event_that_comes_meanwhile_is_not_lost(kit, user):
    kit.stand_in("gzip", "until [ -e ~/open ]; do sleep 0.05; done")
    path = kit.write(TRANSCRIPT, call(1))
    kit.hook("PostToolUse", path)
    busy = wait_for(lambda: workers_named(kit, "spool.sh") and workers_named(kit, "session.sh"))

    append(path, call(2))
    kit.hook("PostToolUse", path)
    wait_for((kit.state / f"run/session-{SESSION}.wanted").exists)
    wait_for(lambda: workers_named(kit, "session.sh") == busy, "the second worker to leave")
    (kit.home / "open").touch()

    wait_for(lambda: output_of(user) == 3)


def hold_the_pause(kit):
    """Has the pause, at its usual length, last until ~/resume exists."""
    del kit.env["HOOKMETER_PAUSE"]
    kit.stand_in("sleep", '[ "$1" != 5 ] || { until [ -e ~/resume ]; do sleep 0.05; done; exit; }')
    return kit.state / f"run/session-{SESSION}.waiting"


@under_each_shell
def test_tool_calls_in_a_row_are_sent_together_and_leave_no_process(kit, relay):
    mark, path = hold_the_pause(kit), kit.write(TRANSCRIPT, b"")

    for number in (1, 2, 3):
        append(path, call(number))
        kit.hook("PostToolUse", path, tool_response={"session_id": "another", "transcript_path": "/nowhere"})
        wait_for(mark.exists)
    wait_for(lambda: not workers_named(kit, "hook.sh") and len(workers_named(kit, "session.sh")) == 1)
    assert relay.requests == []
    (kit.home / "resume").touch()
    kit.wait_until_idle()

    assert (len(relay.bodies()), sent_calls(relay)) == (1, [1, 2, 3])


def test_a_stop_does_not_wait_for_the_pause_and_a_killed_worker_leaves_no_mark_that_holds(kit, user):
    mark, path = hold_the_pause(kit), kit.write(TRANSCRIPT, call(1))
    kit.hook("PostToolUse", path)
    wait_for(mark.exists)

    kit.hook("Stop", path)
    wait_for(lambda: output_of(user) == 1)

    while kit.workers():
        kit.kill_workers()
    (kit.home / "resume").touch()
    append(path, call(2))
    kit.hook("PostToolUse", path)
    wait_for(lambda: output_of(user) == 3)


def test_cursors_events_are_ignored_and_broken_input_is_not(kit, relay):
    path = kit.write(TRANSCRIPT, call(1))
    event = {"session_id": "x", "hook_event_name": "sessionStart", "cursor_version": "3.1", "transcript_path": None}
    with_path = event | {"hook_event_name": "PostToolUse", "transcript_path": str(path)}

    for stdin in (json.dumps(event), "\ufeff" + json.dumps(event), json.dumps(with_path)):
        kit.raw_hook(stdin)
    kit.wait_until_idle()
    assert (relay.requests, (kit.state / "log").exists(), (kit.state / "last-hook").exists()) == ([], False, False)

    kit.raw_hook(json.dumps({"session_id": "x", "transcript_path": None}))
    wait_for((kit.state / "log").exists)


def test_it_takes_the_paths_of_git_bash(kit, relay, user):
    cygpath = kit.tools / "cygpath"
    cygpath.write_text("#!/bin/sh\nprintf '%s\\n' \"$HOME${2#C:}\" | tr '\\134' /\n")
    cygpath.chmod(0o755)
    kit.repository("shop", "git@github.com:acme/shop.git")
    kit.write(TRANSCRIPT, call(1))
    path = "C:\\.claude\\projects\\" + TRANSCRIPT.replace("/", "\\")

    kit.hook("PostToolUse", kit.home, session_id=SESSION, transcript_path=path)
    wait_for(lambda: output_of(user) == 1)
    kit.hook("SessionEnd", kit.home, session_id=SESSION, transcript_path=path, cwd="C:\\shop")
    kit.wait_until_idle()

    assert sent_lines(relay)[-1]["project"] == "github.com/acme/shop"
    assert not (kit.state / "log").exists()
