"""What is opt-in: the OTLP export, the status line and the archive."""

import json

import requests

from tests.kit.lines import SESSION, TRANSCRIPT, call, prompt
from tests.kit.relay import OURS
from tests.kit.scratch import under_each_shell

UPLOADS = "/api/sessions/"


def test_otlp_gets_a_token_that_goes_nowhere_else_and_does_nothing_else(home, server, user):
    home.install(server.url, user.token, "--otlp", "--statusline", "--no-sync")

    settings, token = home.settings(), (home.kit / "token").read_text().strip()
    endpoint = settings["env"]["OTEL_EXPORTER_OTLP_LOGS_ENDPOINT"]
    address, _, telemetry_token = endpoint.rpartition("/")
    assert (address, token in json.dumps(settings)) == (f"{server.url}/v1/logs", False)
    assert [name for name in (*settings, *settings["env"]) if "headers" in name.lower()] == []
    theirs, ours = {"Authorization": "Bearer another collector's"}, {"Authorization": f"Bearer {telemetry_token}"}
    assert requests.post(endpoint, json={"resourceLogs": []}, headers=theirs, timeout=60).status_code == 200
    assert requests.post(f"{server.url}/api/v1/transcripts", headers=ours, timeout=60).status_code == 403

    home.command("uninstall")
    assert list(home.claude.iterdir()) == []


def test_existing_telemetry_and_status_line_are_left_alone(kit):
    assert "OTEL_SERVICE_NAME" in kit.command("otlp", "on", check=False, OTEL_SERVICE_NAME="mine").stderr
    theirs = {"env": {"OTEL_METRICS_EXPORTER": "otlp"}, "statusLine": {"type": "command", "command": "mine"}}
    kit.add_settings(theirs)
    before = kit.settings()

    assert "OTEL_METRICS_EXPORTER" in kit.command("otlp", "on", check=False).stderr
    assert "has a statusLine" in kit.command("statusline", "on", check=False).stderr
    kit.command("otlp", "off")
    kit.command("statusline", "off")
    assert kit.settings() == before

    kit.command("uninstall")
    assert kit.settings() == theirs


@under_each_shell
def test_the_status_line_follows_the_ledger_and_never_waits_for_it(kit, relay):
    kit.command("statusline", "on")
    command = kit.settings()["statusLine"]["command"]
    assert kit.run("sh", "-c", command).stdout == "$0.00 today\n"
    kit.wait_until_idle()

    now = kit.run("date", "-u", "+%Y-%m-%dT%H:%M:%S.000Z").stdout.strip()
    kit.hook("PostToolUse", kit.write(TRANSCRIPT, call(52_500, timestamp=now)))
    kit.wait_until_idle()
    relay.intercept = relay.hang
    (kit.state / "now-asked").unlink()

    assert kit.run("sh", "-c", command).stdout.startswith("$1.05 today | $1.05 in this 5h window, ")
    assert relay.holding.wait(60)


def test_the_first_status_line_has_the_history_that_the_install_sent(home, server, user):
    home.write(TRANSCRIPT, call(52_500, timestamp=home.run("date", "-u", "+%Y-%m-%dT%H:%M:%S.000Z").stdout.strip()))
    home.install(server.url, user.token, "--statusline")
    assert home.command("statusline").stdout.startswith("$1.05 today")
    home.wait_until_idle()


def keep_an_archive(relay, upload_status):
    """Has the server say that its archive is on."""
    relay.amend = lambda path, status, headers, body: (
        (status, headers, json.dumps(json.loads(body) | {"archive": True}).encode()) if path.endswith("/me") else None
    )
    relay.intercept = lambda path, body: (upload_status, OURS, b"{}") if upload_status and UPLOADS in path else None


def end_session(kit, path, **fields):
    kit.hook("SessionEnd", path, **fields)
    kit.wait_until_idle()


def test_an_upload_is_retried_until_the_server_has_it(kit, relay):
    path = kit.write(TRANSCRIPT, prompt(0) + call(1))
    agent = kit.write(f"{path.with_suffix('')}/subagents/agent-a1.jsonl", call(2))
    kit.command("archive", "on")
    keep_an_archive(relay, 503)
    end_session(kit, path)
    assert relay.bodies(UPLOADS) == [path.read_bytes()]

    keep_an_archive(relay, None)
    relay.requests.clear()
    kit.sync()
    kit.sync()

    assert [(path, body) for path, _, body in relay.requests if UPLOADS in path] == [
        (f"{UPLOADS}{SESSION}/transcript/upload", path.read_bytes()),
        (f"{UPLOADS}{SESSION}/transcript/upload?subagent_id=a1", agent.read_bytes()),
    ]


def test_nothing_is_uploaded_unless_user_server_and_repository_all_agree(kit, relay):
    path = kit.write(TRANSCRIPT, call(1))
    secret = kit.repository("secret")
    (secret / ".hookmeter-ignore").touch()

    keep_an_archive(relay, 202)
    end_session(kit, path)
    relay.behave()
    assert "archive is off" in kit.command("archive", "on").stdout
    end_session(kit, path)
    keep_an_archive(relay, 202)
    end_session(kit, path, cwd=str(secret))
    end_session(kit, kit.write(TRANSCRIPT, call(1) + prompt(2, cwd=str(secret)) + call(4)))

    assert relay.bodies(UPLOADS) == []
    assert list((kit.state / "uploads").iterdir()) == []
