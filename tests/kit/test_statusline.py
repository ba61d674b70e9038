"""The status line: the plan's real limits, their readings, and wrapping someone's own."""

import json
import time

from tests.kit.lines import SESSION, TRANSCRIPT, call
from tests.kit.scratch import under_each_shell


def status_input(indent=None, **windows):
    """A window is given as its share and the seconds to its reset."""
    limits = {name: {"used_percentage": used, "resets_at": reset} for name, (used, reset) in windows.items()}
    trap = 'PRIVATE "rate_limits":{"five_hour":{"used_percentage":1,"resets_at":4000000000}}'
    fields = {"session_name": trap, "session_id": SESSION, "context_window": {"used_percentage": 6}}
    return json.dumps(fields | ({"rate_limits": limits} if limits else {}), indent=indent)


def shown(kit, stdin, **options):
    command = json.loads((kit.claude / "settings.json").read_text())["statusLine"]["command"]
    done = kit.run("sh", "-c", command, stdin=stdin, **options)
    kit.wait_until_idle()
    return done.stdout


def shares(user):
    return {row["window"]: row["used_percentage"] for row in user.request("GET", "/api/v1/plan").json()["rows"]}


@under_each_shell
def test_it_shows_the_real_limits_and_sends_a_reading_only_when_one_changes(kit, relay, user):
    now = int(time.time())
    short, week = (91, now + 20 * 60), (40.5, now + 3 * 86400 + 1800)
    kit.command("statusline", "on")

    assert shown(kit, status_input()) == "$0.00 today\n"
    line = shown(kit, status_input(five_hour=short, seven_day=week))
    assert line == "$0.00 today | 5h 91% used, resets in 0h20m | 7d 40.5% used, resets in 3d00h\n"
    assert "5h" not in shown(kit, status_input(indent=2, five_hour=(91, now - 1), seven_day=week))
    assert shares(user) == {"five_hour": 91, "seven_day": 40.5}
    (body,) = relay.bodies("/api/v1/transcripts")
    assert set(json.loads(body)) == {"type", "sessionId", "at", "five_hour", "seven_day"}

    with kit.server_at():
        shown(kit, status_input(five_hour=(92, short[1]), seven_day=week))
    kit.sync()
    assert shares(user)["five_hour"] == 92


def test_nothing_is_sent_from_a_folder_that_opted_out(kit, relay):
    (kit.home / "private/deep").mkdir(parents=True)
    (kit.home / "private/.hookmeter-ignore").touch()
    kit.command("statusline", "on")
    assert "5h 91%" in shown(kit, status_input(five_hour=(91, int(time.time()) + 600)), cwd=kit.home / "private/deep")
    assert relay.bodies("/api/v1/transcripts") == kit.spooled() == []


def test_an_estimate_and_unpriced_usage_are_called_so(kit):
    now = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())
    kit.write(TRANSCRIPT, call(52_500, timestamp=now) + call(7, timestamp=now).replace(b"opus-5-5", b"unheard-of"))
    kit.sync()
    kit.command("statusline", "on")
    line = shown(kit, status_input())
    assert line.startswith("$1.05 + unpriced today | $1.05 + unpriced in this 5h window, ")
    assert line.endswith(" left (estimate)\n")


def test_a_wrapped_status_line_gets_the_same_input_and_is_given_back(kit, user):
    path = kit.claude / "settings.json"
    theirs = {"type": "command", "command": "printf '%s|' \"it's ${f-mine}\"; cat # a comment", "padding": 2}
    path.write_text(json.dumps(json.loads(path.read_text()) | {"statusLine": theirs}))
    stdin = status_input(five_hour=(91, int(time.time()) + 600))

    for _ in range(2):
        kit.command("statusline", "wrap")
    assert shown(kit, stdin) == f"it's mine|{stdin}"
    assert shares(user) == {"five_hour": 91}
    assert shown(kit, stdin, HOME="/nowhere") == f"it's mine|{stdin}"

    kit.command("statusline", "off")
    assert json.loads(path.read_text())["statusLine"] == theirs
    kit.command("statusline", "wrap")
    kit.command("uninstall")
    assert json.loads(path.read_text()) == {"statusLine": theirs}
