"""The installer, doctor and uninstall."""

import codecs
import json
import shutil

import pytest
import requests

from hookmeter import __version__
from hookmeter.api.installer import install_script
from tests.kit.lines import TRANSCRIPT, call, output_of
from tests.kit.scratch import files_in, under_each_shell

EVENTS = {"SessionStart", "PostToolUse", "Stop", "SubagentStop", "SessionEnd"}
THEIR_HOOK = {"matcher": "Bash", "hooks": [{"type": "command", "command": "echo 'déjà vu'"}]}
THEIRS = {"model": "opus", "hooks": {"Stop": [THEIR_HOOK], "SessionEnd": [], "PreToolUse": [THEIR_HOOK]}, "env": {}}


def write_settings(folder, content):
    folder.mkdir(exist_ok=True)
    (folder / "settings.json").write_bytes(content)
    return folder / "settings.json"


@under_each_shell
def test_it_installs_sends_the_history_repeats_harmlessly_and_uninstalls(home, server, user):
    settings = write_settings(home.claude, json.dumps(THEIRS, indent=4).encode())
    settings.chmod(0o640)
    home.write(TRANSCRIPT, call(1))
    before = files_in(home.home)

    said = home.installer(server.url, user.token, "--device", "Zoë's laptop", check=True).stdout

    assert "1 of 1 transcript files" in said
    assert [row["device"] for row in user.usage(by="device")["rows"]] == ["Zoë's laptop"]
    merged = json.loads(settings.read_text())
    assert {event for event, groups in merged["hooks"].items() if "hookmeter" in str(groups)} == EVENTS
    assert (merged["model"], merged["hooks"]["Stop"][0], settings.stat().st_mode & 0o777) == ("opus", THEIR_HOOK, 0o640)
    assert settings.with_name("settings.json.before-hookmeter").read_bytes() == before[settings]
    token = (home.kit / "token").read_text()
    me = requests.get(f"{server.url}/api/v1/me", headers={"Authorization": f"Bearer {token.strip()}"}, timeout=60)
    assert me.json()["scopes"] == ["ingest"]

    home.install(server.url, user.token, "--no-sync")
    assert (json.loads(settings.read_text()), (home.kit / "token").read_text()) == (merged, token)
    assert "FAIL" not in home.command("doctor").stdout

    home.command("uninstall")
    assert files_in(home.home) == before


def test_it_tells_whose_it_is_and_warns_when_that_changes(home, server, user):
    assert home.installer(server.url, user.token, "--device=desk", check=True).stderr == ""
    shown = dict(row.split(maxsplit=1) for row in home.command("status").stdout.splitlines())
    assert (shown["User"], shown["Device"], shown["Version"]) == (user.username, "desk", __version__)
    assert user.username in home.installer(server.url, server.new_member().token, check=True).stderr


def test_installing_again_replaces_a_token_that_runs_out_and_needs_no_writable_settings(home, server, user):
    def expiry():
        headers = {"Authorization": f"Bearer {(home.kit / 'token').read_text().strip()}"}
        return user.request("GET", "/api/v1/me", headers).json()["expires_at"]

    brief = user.request("POST", "/api/v1/tokens", json={"name": "brief", "expires_at": "2099-01-01"}).json()["token"]
    home.install(server.url, brief)
    assert expiry().startswith("2099")
    (home.claude / "settings.json").chmod(0o400)
    home.install(server.url, user.token)
    assert expiry() is None


def test_uninstall_keeps_what_was_changed_since(kit):
    settings = kit.claude / "settings.json"
    changed = json.loads(settings.read_text()) | {"model": "opus"}
    changed["hooks"]["Stop"][0]["hooks"] += THEIR_HOOK["hooks"]
    settings.write_text(json.dumps(changed))

    kit.command("uninstall")

    assert json.loads(settings.read_text()) == {"model": "opus", "hooks": {"Stop": [{"hooks": THEIR_HOOK["hooks"]}]}}


def test_uninstall_does_not_discard_undelivered_usage_unasked(kit):
    kit.write(TRANSCRIPT, call(1))
    with kit.server_at():
        kit.sync(check=False)
        assert "--force" in kit.command("uninstall", check=False).stderr
    assert len(kit.spooled()) == 1


def test_it_follows_claude_config_dir_and_a_symbolic_link(home, server, user):
    real = write_settings(home.home / "dotfiles", b'{"model": "opus"}')
    folder = home.home / "work claude"
    (folder / "projects/p").mkdir(parents=True)
    (folder / "settings.json").symlink_to("../dotfiles/settings.json")
    home.env["CLAUDE_CONFIG_DIR"] = str(folder)
    home.install(server.url, user.token, "--no-sync")
    del home.env["CLAUDE_CONFIG_DIR"]
    assert set(json.loads(real.read_text())["hooks"]) == EVENTS

    (folder / "projects/p/s.jsonl").write_bytes(call(1))
    home.sync()
    home.command("doctor")
    home.command("uninstall")

    assert output_of(user) == 1
    assert (folder / "settings.json").is_symlink()
    assert (real.read_bytes(), home.claude.exists()) == (b'{"model": "opus"}', False)


@pytest.mark.parametrize(
    "content",
    [codecs.BOM_UTF8 + '{\r\n"name": "é"\r\n}'.encode(), '{"name": "é"}\r\n'.encode("utf-16")],
    ids=["bom", "utf-16"],
)
def test_it_reads_settings_saved_on_windows(home, server, user, content):
    settings = write_settings(home.claude, content)

    home.install(server.url, user.token, "--no-sync")

    merged = json.loads(settings.read_text())
    assert (merged["name"], set(merged["hooks"])) == ("é", EVENTS)


def test_it_changes_nothing_when_it_cannot_parse_the_settings(home, server, user):
    for content, cause in {
        b'{"model": "opus",}': "line 1",
        b"[]": "not a JSON object",
        b"{} {}": "more than one",
        b'{"hooks": {"Stop": {}}}': "hooks.Stop is not a JSON array",
        b'{"name": "caf\xe9 au lait"}': "not UTF-8",
    }.items():
        settings = write_settings(home.claude, content)

        done = home.installer(server.url, user.token)

        assert (done.returncode, cause in done.stderr) == (1, True), done.stderr
        assert files_in(home.home) == {settings: content}


def test_it_changes_nothing_without_its_tools_or_a_good_token(home, server, user):
    assert "refused the API token" in home.installer(server.url, "hm_wrong").stderr
    assert "no API token" in home.installer(server.url, "").stderr
    for tool in ("curl", "cat", "mkdir", "mktemp", "printf", "rm", "sed", "uname"):
        (home.tools / tool).symlink_to(shutil.which(tool))
    home.env["PATH"] = str(home.tools)
    assert "jq is missing" in home.installer(server.url, user.token).stderr

    assert list(home.home.iterdir()) == []


@under_each_shell
def test_a_download_that_is_cut_short_does_nothing(home, server, user, tmp_path):
    script = install_script(server.url)

    for length in (*range(100, len(script), len(script) // 12), *range(len(script) - 40, len(script) - 1, 4)):
        assert home.run("sh", stdin=script[:length], check=False, HOOKMETER_TOKEN=user.token).returncode != 0

    assert list(home.home.iterdir()) + list((tmp_path / "tmp").iterdir()) == []


def test_the_address_stays_text(home):
    url = "http://127.0.0.1:1/'$(touch$IFS'pwned')`touch$IFS'pwned'`"

    done = home.run("sh", stdin=install_script(url), check=False, HOOKMETER_TOKEN="hm_any")

    assert f"cannot reach {url} " in done.stderr
    assert list(home.home.iterdir()) == []


def test_doctor_and_status_say_what_is_wrong(kit):
    kit.write(TRANSCRIPT, call(1))
    (kit.kit / "token").write_text("hm_revoked\n")
    (kit.kit / "token").chmod(0o644)
    (kit.claude / "settings.json").write_text("{}")
    kit.sync(check=False)

    done = kit.command("doctor", check=False)

    failures = [line for line in done.stdout.splitlines() if line.startswith("FAIL")]
    advice = ("chmod 600", "run the installer again", "refused the API token", "hookmeter-kit sync")
    assert done.returncode == 1
    assert all(words in line for words, line in zip(advice, failures, strict=True))
    rows = {" ".join(line.split()) for line in kit.command("status").stdout.splitlines()}
    assert {"Hooks off", "Batches waiting 1", "Last delivery never"} <= rows
