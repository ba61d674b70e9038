"""Installing over an installed kit: another server, another user, another machine, a newer version."""

import json
import os
import pty
import shutil
import subprocess

import pytest

from hookmeter import __version__
from tests.kit.lines import TRANSCRIPT, append, call, output_of
from tests.kit.scratch import files_in


def install_on_a_terminal(home, url, token, typed, *options):
    """The exit status, and what the terminal showed."""
    ours, theirs = pty.openpty()
    command = ["sh", "-c", 'curl -fsS "$0/install.sh" | sh -s -- "$@"', url, *options]
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    os.write(ours, typed)
    env = home.env | {"HOOKMETER_TOKEN": token}
    done = subprocess.run(command, env=env, cwd=home.home, start_new_session=True, timeout=120, **streams)
    shown = os.read(ours, 65536).decode()
    os.close(ours)
    os.close(theirs)
    return done.returncode, shown


@pytest.mark.parametrize("changed", ["server", "user"])
def test_a_terminal_is_asked_before_the_history_goes_elsewhere(kit, server, relay, user, changed):
    other, url = server.new_member(), server.url if changed == "server" else relay.url
    kit.write(TRANSCRIPT, call(1))
    kit.sync()
    if changed == "user":
        # The installer names the server's own address, which here must be the relay's.
        relay.amend = lambda path, status, headers, body: (
            (status, headers, body.replace(server.url.encode(), url.encode()))
        )
    before = files_in(kit.home)

    status, shown = install_on_a_terminal(kit, url, other.token, b"\n")

    assert (status, "Go on?" in shown, (relay.url if changed == "server" else user.username) in shown) == (
        1,
        True,
        True,
    )
    assert (files_in(kit.home), output_of(other)) == (before, 0)

    answer = (b"y\n",) if changed == "server" else (b"", "--move")
    assert install_on_a_terminal(kit, url, other.token, *answer)[0] == 0
    assert output_of(other) == 1


def test_with_no_terminal_a_move_is_made_and_warned_of_and_the_export_follows(kit, server, relay):
    kit.command("otlp", "on")
    other = server.new_member()

    done = kit.installer(server.url, other.token, "--no-sync", check=True)

    assert f"until now this machine reported to {relay.url}" in done.stderr
    assert kit.settings()["env"]["OTEL_EXPORTER_OTLP_LOGS_ENDPOINT"].startswith(f"{server.url}/v1/logs/hm_")


def test_machines_that_share_a_home_keep_their_own_names(home, server, user):
    def on(host):
        home.stand_in("uname", f'[ "$1" != -n ] || exec echo {host}.example.org')
        # Each numbers a shared file system in its own way.
        home.stand_in("stat", f'case $* in *%d*) {shutil.which("stat")} "$@" | sed s/^/{len(host)}/; exit ;; esac')

    def work(host, number):
        on(host)
        home.hook("PostToolUse", home.write(f"p/{number}.jsonl", call(number)))
        home.wait_until_idle()

    on("alpha")
    home.install(server.url, user.token, "--no-sync")
    work("beta", 1)
    home.install(server.url, "", "--device", "Zoë's desk", "--no-sync")
    with home.server_at():
        work("alpha", 2)
    work("beta", 4)
    work("beta-renamed", 8)
    on("alpha")
    home.sync()

    found = {row["device"]: row["output_tokens"] for row in user.usage(by="device")["rows"]}
    assert found == {"alpha": 2, "beta": 1, "Zoë's desk": 12}


@pytest.fixture
def released(home, server, user):
    return home.install_released(server.url, user.token, "--otlp", "--device", "desk")


def test_a_released_kit_delivers_and_its_upgrade_stops_the_token_going_to_other_collectors(released, server, user):
    path = released.write(TRANSCRIPT, call(1))
    released.hook("PostToolUse", path)
    released.wait_until_idle()
    assert output_of(user) == 1
    append(path, call(2))
    with released.server_at():
        released.sync(check=False)
    token, old = (released.kit / "token").read_text(), released.settings()
    released.add_settings({"env": old["env"] | {"OTEL_METRICS_EXPORTER": "otlp"}})

    done = released.installer(server.url, "", check=True)

    settings = released.settings()
    assert ('revoke "Kit on desk"' in done.stderr, (released.kit / "token").read_text()) == (True, token)
    assert ("otelHeadersHelper" in settings, settings["hooks"]) == (False, old["hooks"])
    assert settings["env"]["OTEL_METRICS_EXPORTER"] == "otlp"
    assert settings["env"]["OTEL_EXPORTER_OTLP_LOGS_ENDPOINT"].startswith(f"{server.url}/v1/logs/hm_")
    # Sessions that are running still call the helper.
    assert json.loads(released.run("sh", "-c", old["otelHeadersHelper"]).stdout) == {}
    assert [(row["device"], row["output_tokens"]) for row in user.usage(by="device")["rows"]] == [("desk", 3)]


def test_an_export_that_was_pointed_elsewhere_only_loses_the_token(released, server):
    theirs = released.settings()["env"] | {"OTEL_EXPORTER_OTLP_LOGS_ENDPOINT": "http://127.0.0.1:1/v1/logs"}
    released.add_settings({"env": theirs})

    released.install(server.url, "", "--no-sync")

    assert (released.settings()["env"], "otelHeadersHelper" in released.settings()) == (theirs, False)


def test_it_upgrades_only_when_asked_and_only_from_hookmeter(kit, relay):
    config, script = kit.kit / "config", kit.kit / "libexec/tidy.sh"
    config.write_text(config.read_text().replace(f"version={__version__}", "version=0.10.0"))
    script.write_text("# as it was\n")
    kit.sync()
    assert f"a newer kit, {__version__}" in kit.command("status").stdout

    for headers, cause in (({}, "other than Hookmeter"), ({"X-Hookmeter-Version": "0.9.0"}, "is newer than the")):
        relay.intercept = lambda path, body, headers=headers: (200, headers, b"touch ~/ran")
        assert cause in kit.command("upgrade", check=False).stderr
    assert (script.read_text(), (kit.home / "ran").exists()) == ("# as it was\n", False)

    relay.behave()
    assert f"from 0.10.0 to {__version__}" in kit.command("upgrade", HOOKMETER_TOKEN="hm_for_the_client").stdout
    status = kit.command("status").stdout
    assert ("newer" in status, relay.url in status, script.read_text().startswith("#!")) == (False, True, True)
