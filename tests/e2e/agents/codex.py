"""The real Codex CLI, and a scripted stand-in for the Responses API."""

import json
import re
import secrets
import time

from tests.e2e.agents.mock import Handler, Mock, prompt

MODEL = "gpt-6.2-astra"
DONE = {"type": "message", "role": "assistant", "content": [{"type": "output_text", "text": "Done."}]}
SHELL = {"type": "custom_tool_call", "name": "exec", "input": 'text(await tools.exec_command({"cmd": "echo one"}))'}


def function(name, **arguments):
    return {"type": "function_call", "name": name, "arguments": json.dumps(arguments)}


SPAWN = function("spawn_agent", task_name="helper", message=prompt("child"), fork_turns="all")
SCRIPTS = {
    "plain": [DONE],
    "tools": [SHELL, DONE],
    "child": [SHELL, DONE],
    "subagent": [SHELL, SPAWN, function("wait_agent", timeout_ms=60000), DONE],
}


def namespaces(tools, namespace=None):
    for tool in tools or ():
        if tool["type"] == "namespace":
            yield from namespaces(tool["tools"], tool["name"])
        else:
            yield tool.get("name"), namespace


class Responses(Handler):
    def answer(self, body):
        said = [item for item in body["input"] if item.get("role") == "user" or item.get("type") == "agent_message"]
        script, n, item = self.server.next_step(SCRIPTS, json.dumps(said))
        offered = dict(pair for part in (body, *body["input"]) for pair in namespaces(part.get("tools")))
        item = {"id": f"item_{secrets.token_hex(16)}", **item}
        if "name" in item:
            item["call_id"] = f"call_{secrets.token_hex(10)}"
        if item["type"] == "function_call" and offered.get(item["name"]) not in (None, "functions"):
            item["namespace"] = offered[item["name"]]

        fresh, writes, reads, output = 300 + 7 * n, 1000 + 11 * n, 12032 + 128 * n, 292 + 5 * n
        counters = {"input": fresh, "cache_write": writes, "cache_read": reads, "output": output}
        self.server.ledger.append({"script": script, "model": body["model"], **counters})
        usage = {
            "input_tokens": fresh + writes + reads,
            "input_tokens_details": {"cached_tokens": reads, "cache_write_tokens": writes},
            "output_tokens": output,
            "output_tokens_details": {"reasoning_tokens": 192},
            "total_tokens": sum(counters.values()),
        }
        response = {"id": f"resp_{secrets.token_hex(16)}", "model": body["model"]}
        window = {"used-percent": 10 + n, "window-minutes": 300, "reset-at": int(time.time()) // 3600 * 3600 + 7200}
        events = [
            {"type": "response.created", "response": response},
            {"type": "response.output_item.done", "item": item},
            {"type": "response.completed", "response": response | {"usage": usage}},
        ]
        self.send_events(events, {f"x-codex-primary-{name}": value for name, value in window.items()})


class Codex:
    name, app, maker = "codex", "codex", "openai"

    def __init__(self, binary, kit, project, is_trusted):
        self.mock, self._kit, self._project = Mock(Responses), kit, project
        # A user trusts the hooks at a terminal; this flag stands for that.
        self._command = [binary, "exec", "--json", *["--dangerously-bypass-hook-trust"] * is_trusted]
        folder = kit.home / ".codex"
        (folder / "auth.json").write_text(json.dumps({"auth_mode": "apikey", "OPENAI_API_KEY": "sk-mock"}))
        (folder / "config.toml").write_text(
            f'openai_base_url = "{self.mock.url}/v1"\nmodel = "{MODEL}"\n'
            "check_for_update_on_startup = false\nanalytics.enabled = false\n"
            f'projects.{json.dumps(str(project))}.trust_level = "trusted"\n'
        )

    def ask(self, script, *words):
        done = self._kit.run(*self._command, *words, prompt(script), cwd=self._project, SHELL="/bin/bash")
        return re.search('"thread_id":"(.*?)"', done.stdout)[1]

    def fork(self):
        parent = self.ask("tools")
        self.ask("plain", "fork", parent)
        self.ask("plain", "resume", parent)
