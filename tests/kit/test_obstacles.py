"""What keeps hooks from running is worked around, or named."""

import json
import shutil

import pytest

from tests.kit.lines import SESSION, TRANSCRIPT, call, output_of
from tests.kit.scratch import BUSYBOX_TOOLS

OFF, ON = {"disableAllHooks": True}, {"disableAllHooks": False}
MANAGED_ONLY = {"allowManagedHooksOnly": True}
PLACES = {
    "user": "{home}/.claude/settings.json",
    "project": "{home}/shop/.claude/settings.json",
    "local": "{home}/shop/.claude/settings.local.json",
    "policy": "{policy}/managed-settings.json",
    "drop-in": "{policy}/managed-settings.d/50-more.json",
    "remote": "{home}/.claude/remote-settings.json",
}


@pytest.mark.parametrize(
    ("settings", "blamed"),
    [
        ({"user": OFF}, "user"),
        ({"project": ON, "local": OFF}, "local"),
        ({"user": ON, "remote": OFF}, "remote"),
        ({"policy": {"allowManagedHooksOnly": False}, "drop-in": MANAGED_ONLY}, "drop-in"),
        ({"user": OFF | MANAGED_ONLY, "policy": ON}, None),
    ],
)
def test_the_setting_that_bars_hooks_is_named(kit, settings, blamed):
    paths = {name: kit.home / place.format(home=kit.home, policy=kit.policy) for name, place in PLACES.items()}
    (kit.home / "shop").mkdir()
    for name, more in settings.items():
        paths[name].parent.mkdir(parents=True, exist_ok=True)
        paths[name].write_text(json.dumps((kit.settings() if name == "user" else {}) | more))

    doctor = kit.command("doctor", check=False, cwd=kit.home / "shop")

    assert doctor.returncode == bool(blamed), doctor.stdout
    assert not blamed or f"{next(iter(settings[blamed]))} is set in {paths[blamed]}" in doctor.stdout


def test_the_installer_and_status_name_it_too_and_sync_still_works(home, server, user):
    home.set_policy(MANAGED_ONLY)
    home.write(TRANSCRIPT, call(1))

    done = home.installer(server.url, user.token, check=True)

    assert ("allowManagedHooksOnly" in done.stderr, "sessions report" in done.stdout) == (True, False)
    assert ("off: allowManagedHooksOnly" in home.command("status").stdout, output_of(user)) == (True, 1)


def test_an_event_that_an_old_client_does_not_know_is_named(kit):
    kit.add_settings({"hooks": kit.settings()["hooks"] | {"StopFailure": []}})
    kit.write(TRANSCRIPT, call(1, version="2.0.77"))
    assert "2.0.77, does not know the event StopFailure" in kit.command("doctor", check=False).stdout

    kit.write(TRANSCRIPT, call(1, version="2.1.112"))
    kit.command("doctor")


def test_a_hook_finds_the_jq_that_the_installer_found_and_says_when_that_is_gone(home, server, user, tmp_path):
    own, bare = home.home / "tools/bin", tmp_path / "bare"
    own.mkdir(parents=True)
    (own / "jq").symlink_to(shutil.which("jq"))
    bare.mkdir()
    for tool in (*BUSYBOX_TOOLS, "sh", "curl", "git"):
        (bare / tool).symlink_to(shutil.which(tool))
    home.env["PATH"] = f"{own}:{home.env['PATH']}"
    home.install(server.url, user.token, "--no-sync")
    path = home.write(TRANSCRIPT, call(1))

    def fire():
        event = {"session_id": SESSION, "transcript_path": str(path), "hook_event_name": "PostToolUse"}
        home.raw_hook(json.dumps(event), PATH=str(bare))
        home.wait_until_idle()

    fire()
    assert output_of(user) == 1
    (own / "jq").unlink()
    fire()
    doctor = home.command("doctor", check=False)
    assert (doctor.returncode, "found no jq" in doctor.stdout) == (1, True)

    home.install(server.url, "", "--no-sync")
    fire()
    home.command("doctor")
