"""Machines that nobody sets up by hand: CI jobs, and fleets under managed settings."""

import json
import signal
import subprocess

import pytest

from hookmeter import __version__
from tests.kit.lines import SESSION, TRANSCRIPT, call, output_of
from tests.kit.relay import OURS
from tests.kit.scratch import Scratch, under_each_shell, wait_for


def rows(user, path):
    return user.request("GET", f"/api/v1/{path}").json()["rows"]


@under_each_shell
def test_in_ci_a_sessions_end_is_delivered_before_the_hook_returns(kit, user):
    kit.env["CI"] = "true"
    kit.stand_in("curl", "sleep 0.2")

    kit.hook("SessionEnd", kit.write(TRANSCRIPT, call(1)), reason="other")
    kit.kill_workers()

    assert [(row["end_reason"], row["calls"]) for row in rows(user, "sessions")] == [("other", 1)]


def test_the_wait_is_bounded_and_other_events_do_not_wait(kit, relay, user):
    (kit.kit / "wait").write_text("yes\n")
    kit.stand_in("sleep", "case $1 in 8 | 20) set -- 0.3 ;; esac")
    relay.intercept = relay.hang
    path = kit.write(TRANSCRIPT, call(1))

    kit.hook("PostToolUse", path)
    assert relay.holding.wait(60)
    kit.hook("SessionEnd", path)
    done = kit.command("run", "--", "true")

    assert "not all usage was delivered" in done.stderr
    relay.released.set()
    wait_for(lambda: output_of(user) == 1)


@under_each_shell
def test_run_leaves_the_command_as_it_is_and_then_delivers(kit, user):
    path = kit.write(TRANSCRIPT, b"")
    script = 'cat >"$0"; echo "$1 $LC_ALL $(umask) $PATH"; exit 7'
    umask = kit.run("sh", "-c", "umask").stdout.strip()

    done = kit.command(
        "run", "--", "sh", "-c", script, path, "a  *", stdin=call(1).decode(), check=False, LC_ALL="POSIX"
    )

    assert (done.returncode, done.stdout, done.stderr) == (7, f"a  * POSIX {umask} {kit.env['PATH']}\n", "")
    assert output_of(user) == 1


@under_each_shell
@pytest.mark.parametrize("sent", [signal.SIGTERM, signal.SIGINT])
def test_run_passes_a_signal_on_and_delivers_what_came_after_it(kit, user, sent):
    path, last = kit.write(TRANSCRIPT, b""), kit.write("last", call(1))
    script = """trap 'cat "$1" >"$0"; exit 9' TERM INT; echo ready; while :; do sleep 0.05; done"""
    command = ["sh", kit.kit / "bin/hookmeter-kit", "run", "--", "sh", "-c", script, path, last]

    with subprocess.Popen(command, env=kit.env, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as job:
        job.stdout.readline()
        job.send_signal(sent)

    assert (job.returncode, output_of(user)) == (9, 1)


def test_run_fails_for_the_guard_and_never_for_the_server(kit):
    kit.write(TRANSCRIPT, call(1))
    with kit.server_at():
        assert "cannot reach" in kit.command("run", "--", "true").stderr
    assert len(kit.spooled()) == 1

    stopped = kit.command("run", "--", "sh", "-c", 'echo Over budget >"$HOOKMETER_STOP_FILE"', check=False)
    assert (stopped.returncode, stopped.stderr) == (3, "hookmeter-kit: the guard stopped this job: Over budget\n")
    assert [kit.command("run", *rest, check=False).returncode for rest in ([], ["--"], ["--", "nothing"])] == [
        2,
        2,
        127,
    ]


def test_ci_jobs_make_one_device_and_one_token(tmp_path, server, user):
    before = len(rows(user, "tokens"))
    for number in (1, 2):
        job = Scratch(tmp_path / str(number))
        job.stand_in("uname", f'[ "$1" != -n ] || exec echo runner-{number}')
        job.env["CI"] = "true"
        job.write(TRANSCRIPT, call(number))
        job.install(server.url, user.token)

    assert [(row["device"], row["output_tokens"]) for row in user.usage(by="device")["rows"]] == [("ci", 3)]
    assert (len(rows(user, "tokens")), (job.kit / "wait").read_text()) == (before + 1, "yes\n")


def test_the_server_learns_how_the_kit_is_doing(kit, relay, user):
    kit.install(relay.url, user.token, "--device", "desk", "--move")
    kit.point_at(relay.url)
    assert [(row["kit_version"], row["refused_batches"]) for row in rows(user, "devices")] == [(__version__, 0)]
    kit.write(TRANSCRIPT, call(1))
    relay.intercept = lambda path, body: (422, OURS, b"{}") if body else None

    kit.sync(check=False)

    (device,) = rows(user, "devices")
    assert (device["name"], device["os"] in ("Linux", "macOS"), device["refused_batches"]) == ("desk", True, 1)


def test_managed_settings_enrol_a_person_at_their_first_session(home, server, user):
    assert "only scope is enrol" in home.installer(server.url, user.token, "--print-managed").stderr
    made = server.admin.request("POST", "/api/v1/tokens", json={"name": "fleet", "scopes": ["enrol"]}).json()
    managed = home.installer(server.url, made["token"], "--print-managed", check=True).stdout
    assert list(home.home.iterdir()) == []
    home.set_policy(json.loads(managed) | {"allowManagedHooksOnly": True})
    email = f"{user.username}@example.org"
    (home.home / ".claude.json").write_text(json.dumps({"oauthAccount": {"emailAddress": email}}))
    event = {"session_id": SESSION, "transcript_path": str(home.write(TRANSCRIPT, call(1))), "cwd": "/"}

    for group in json.loads(managed)["hooks"]["SessionStart"]:
        stdin = json.dumps(event | {"hook_event_name": "SessionStart"})
        assert home.run("sh", "-c", group["hooks"][0]["command"], stdin=stdin).stdout == ""
    home.wait_until_idle()

    assert server.admin.usage(user=email)["totals"]["output_tokens"] == 1
    assert not (home.claude / "settings.json").exists()
    home.command("doctor")
    home.command("upgrade")
    assert "on, by managed settings" in home.command("status").stdout
