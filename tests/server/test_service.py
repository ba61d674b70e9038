"""`hookmeter service`, in a scratch home, with stand-ins for systemctl, loginctl and launchctl as its whole PATH."""

import os
import plistlib
import shutil
import socket
import subprocess
import sys
from types import SimpleNamespace
from unittest import mock

import pytest
from click.testing import CliRunner

from hookmeter.cli.main import main
from hookmeter.cli.service import command
from hookmeter.cli.service.systemd import Systemd
from tests.server.nodes import Node
from tests.server.services import free_port

STAND_IN = """#!/bin/sh
echo "${0##*/} $*" >>"$HOME/asked"
case "${0##*/} $*" in *${FAILING:-never}*) echo 'Not today.' >&2 && exit 1 ;; esac
echo 'state = running'
"""
ODD = 'it\'s "50%h" $HOME \\ 名前'
WITH_EACH_MANAGER = pytest.mark.parametrize("platform", ["linux", "darwin"])


@pytest.fixture
def platform():
    return "linux"


@pytest.fixture
def home(tmp_path):
    (home := tmp_path / "my 100% home").mkdir()
    for name in ("systemctl", "loginctl", "launchctl"):
        (tmp_path / name).write_text(STAND_IN)
        (tmp_path / name).chmod(0o700)
    return home


@pytest.fixture
def service(home, platform, monkeypatch):
    monkeypatch.setattr(command, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(command, "START_SECONDS", 0)

    def run(*arguments, status=0, **env):
        with mock.patch.dict(os.environ, {"HOME": str(home), "PATH": str(home.parent)} | env, clear=True):
            result = CliRunner().invoke(main, ["service", *map(str, arguments)], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.output

    return run


def files(home):
    return [path for path in home.rglob("*") if path.is_file() and path.name != "asked"]


def started_with(home):
    """The service's command and its environment."""
    if agents := list(home.rglob("*.plist")):
        agent = plistlib.loads(agents[0].read_bytes())
        assert agent["KeepAlive"] and agent["RunAtLoad"]
        return agent["ProgramArguments"], agent["EnvironmentVariables"]
    with mock.patch.dict(os.environ, {"HOME": str(home)}, clear=True):
        setup = Systemd().saved()
    return setup.command, setup.environment


@WITH_EACH_MANAGER
def test_on_shows_the_first_token_and_sets_up_a_server_that_works_until_off(service, home, blank_url, platform):
    assert "is off" in service("status")
    port = free_port()
    shown = service("on", DATABASE_URL=blank_url, PORT=str(port), HOOKMETER_WORKERS="1", HOOKMETER_TOKEN="mine")
    asked = {"linux": ["--user enable", "--user restart", "enable-linger"], "darwin": ["launchctl bootstrap gui/"]}
    assert all(words in (home / "asked").read_text() for words in asked[platform])
    assert [path.stat().st_mode & 0o777 for path in files(home) if "DATABASE_URL" in path.read_text()] == [0o600]
    words, settings = started_with(home)
    assert settings == {"DATABASE_URL": blank_url, "HOOKMETER_WORKERS": "1"}
    assert "does not answer" in service("status")
    with Node(home.parent, command=words, url=f"http://127.0.0.1:{port}", **settings) as node:
        assert f"{node.url} is ready" in service("status")
        token = shown.partition("only this once:")[2].split()[0]
        assert node.get("/api/v1/users", token=token).ok
        assert "hm_" not in service("on")
    assert "not running" in service("status", status=1, FAILING={"linux": "is-active", "darwin": "print"}[platform])
    (home / "asked").unlink()
    service("off")
    assert {"linux": "disable --now", "darwin": "bootout"}[platform] in (home / "asked").read_text()
    assert (files(home), service("off")) == ([], "The service is already off.\n")


@WITH_EACH_MANAGER
def test_on_again_changes_only_what_is_given(service, home, database_url):
    settings = {"DATABASE_URL": database_url, "HOOKMETER_SLACK_SIGNING_SECRET": ODD}
    service("on", "--port", free_port(), "--data-dir", home / ODD, HOOKMETER_ARCHIVE="1", **settings)
    service("on", "--port", port := free_port(), HOOKMETER_ARCHIVE="", HOOKMETER_WORKERS="3")
    words, kept = started_with(home)
    assert words[-4:] == ["--port", str(port), "--data-dir", str(home / ODD)]
    assert kept == settings | {"HOOKMETER_WORKERS": "3"}


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_finds_no_fault_in_the_unit_and_reads_its_words_as_meant(service, home, database_url, tmp_path):
    service("on", "--port", free_port(), "--data-dir", home / "a 50%h 'b'", DATABASE_URL=database_url)

    def verify(level):
        env = {"HOME": str(home), "XDG_RUNTIME_DIR": str(tmp_path), "SYSTEMD_LOG_LEVEL": level}
        words = [shutil.which("systemd-analyze"), "--user", "verify", next(home.rglob("*.service"))]
        done = subprocess.run(words, env=env, capture_output=True, text=True)
        return done.returncode, done.stdout + done.stderr

    assert verify("info") == (0, "")
    understood = verify("debug")[1]
    assert f"Command Line: {sys.executable} -P -m hookmeter serve" in understood
    assert f"""--data-dir "{home}/a 50%h 'b'"\n""" in understood
    assert f"EnvironmentFile: {home}/.config/hookmeter/service.env\n" in understood


def test_without_lingering_it_says_how_to_outlast_a_logout(service, database_url):
    shown = service("on", "--port", free_port(), DATABASE_URL=database_url, FAILING="loginctl")
    assert "sudo loginctl enable-linger" in shown


@WITH_EACH_MANAGER
def test_what_would_not_start_is_refused_and_nothing_is_written(service, home, database_url):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for settings, cause in (
            ({"FAILING": "ctl"}, "Not today"),
            ({"PATH": str(home)}, "No such file"),
            ({"HOOKMETER_WORKERS": "many"}, "HOOKMETER_WORKERS"),
            ({"HOOKMETER_SUMMARY_MODEL": "a\nb"}, "control character"),
            ({"PORT": str(taken.getsockname()[1])}, "already in use"),
            ({"PORT": "0"}, "other than 0"),
        ):
            [sentence] = service("on", status=1, DATABASE_URL=database_url, **settings).splitlines()
            assert cause in sentence
    assert files(home) == []
