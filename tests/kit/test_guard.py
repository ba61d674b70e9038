"""The guard's hook, as Claude Code runs it."""

import json
import os
import time

import pytest

from tests.kit.lines import SESSION, TRANSCRIPT, append, call
from tests.kit.scratch import under_each_shell


def set_budget(user, period, amount, **fields):
    assert user.request("PUT", "/api/v1/budgets", json={"period": period, "amount_usd": amount} | fields).ok


def costing(dollars, **fields):
    return call(round(dollars * 50_000), timestamp=time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()), **fields)


def fire(kit, event="PreToolUse", session=SESSION, env=None, **fields):
    """What the hook answers, once the work that it left behind is done."""
    (group,) = json.loads((kit.claude / "settings.json").read_text())["hooks"][event]
    common = {"session_id": session, "transcript_path": str(kit.claude / "projects" / TRANSCRIPT), "cwd": "/nowhere"}
    stdin = json.dumps(common | {"hook_event_name": event} | fields, ensure_ascii=False)
    done = kit.run("sh", "-c", group["hooks"][0]["command"], stdin=stdin, **env or {})
    kit.wait_until_idle()
    assert done.stderr == ""
    return json.loads(done.stdout or "{}")


@pytest.mark.slow
def test_it_warns_once_then_stops_a_loop_whose_tools_all_fail_and_refuses_the_next_prompt(kit, user, tmp_path):
    set_budget(user, "session", 100, action="stop")
    kit.command("guard", "on")
    path = kit.write(TRANSCRIPT, costing(85))
    assert fire(kit) == {}

    assert list(fire(kit, "UserPromptSubmit")) == ["systemMessage"]
    assert fire(kit, "UserPromptSubmit") == {}
    append(path, costing(16))
    fire(kit)

    stop = fire(
        kit, agent_id="a1", tool_input={"content": "x" * 1_000_000}, env={"HOOKMETER_STOP_FILE": f"{tmp_path}/s"}
    )
    assert (stop["continue"], stop["hookSpecificOutput"]["permissionDecision"]) == (False, "deny")
    assert "your per-session budget of $100.00 is used up. To go on" in stop["stopReason"]
    assert (tmp_path / "s").read_text() == stop["stopReason"] + "\n"
    assert fire(kit, "UserPromptSubmit") == {"decision": "block", "reason": stop["stopReason"]}
    assert fire(kit, "UserPromptSubmit", session="another", prompt=f'"session_id":"{SESSION}"') == {}

    set_budget(user, "session", 1000)
    kit.sync()
    assert fire(kit, "UserPromptSubmit") == {}


@under_each_shell
def test_a_projects_budget_stops_a_new_session_in_its_folder_alone(kit, user):
    folder = kit.home / 'it\'s "$(shop)"'
    folder.mkdir()
    kit.write(TRANSCRIPT, costing(2, cwd=str(folder)))
    kit.sync()
    set_budget(user, "month", 1, action="stop", project=folder.name)
    kit.command("guard", "on")

    assert f"for {folder.name} is used up" in fire(kit, "UserPromptSubmit", "new", cwd=str(folder))["reason"]
    assert fire(kit, "UserPromptSubmit", "new") == {}


def test_work_goes_on_with_a_stale_cache_with_the_server_away_and_with_the_guard_off(kit, user):
    before = (kit.claude / "settings.json").read_text()
    kit.write(TRANSCRIPT, costing(2))
    kit.sync()
    set_budget(user, "month", 1, action="stop")
    kit.command("guard", "on")

    os.utime(kit.state / "guard", (time.time() - 660,) * 2)
    assert fire(kit, "UserPromptSubmit") == {}
    assert fire(kit, "UserPromptSubmit")["decision"] == "block"

    with kit.server_at():
        kit.hook("SessionStart", kit.claude / "projects" / TRANSCRIPT)
        kit.wait_until_idle()
        assert fire(kit, "UserPromptSubmit") == {}

    kit.sync()
    running = (kit.claude / "settings.json").read_text()
    kit.command("guard", "off")
    assert json.loads((kit.claude / "settings.json").read_text()) == json.loads(before)
    (kit.claude / "settings.json").write_text(running)
    assert fire(kit, "UserPromptSubmit") == {}
