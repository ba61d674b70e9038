"""The real Gemini CLI, and a scripted stand-in for the Gemini API."""

import json
import re

from tests.e2e.agents.mock import Handler, Mock, prompt

MODEL = "gemini-3.1-pro-preview"
DONE = {"text": "Done."}


def tool(name, **arguments):
    return {"functionCall": {"name": name, "args": arguments}, "thoughtSignature": "bW9jaw=="}


SHELL = tool("run_shell_command", command="echo one", description="Mock step")
SCRIPTS = {
    "plain": [DONE],
    "tools": [SHELL, DONE],
    "child": [SHELL, tool("complete_task", result={"response": "Done."})],
    "subagent": [tool("invoke_agent", agent_name="generalist", prompt=prompt("child")), DONE],
}


def chunk(part, **fields):
    return {"candidates": [{"content": {"role": "model", "parts": [part]}, "finishReason": "STOP"}], **fields}


class GenerateContent(Handler):
    def answer(self, body):
        model, method = re.search(r"/models/([^:]+):(\w+)", self.path).groups()
        if method != "streamGenerateContent":  # the calls that the client makes for itself leave no line
            self.send_json(200, chunk(DONE, totalTokens=100))
            return
        said = [part.get("text") for turn in body["contents"] if turn["role"] == "user" for part in turn["parts"]]
        script, n, part = self.server.next_step(SCRIPTS, json.dumps(said))
        fresh, reads, thoughts, text = 1500 + 7 * n, 8100 + 100 * n, 200 + 3 * n, 60 + 2 * n
        counters = {"input": fresh, "cache_write": 0, "cache_read": reads, "output": thoughts + text}
        self.server.ledger.append({"script": script, "model": model, **counters})
        usage = {
            "promptTokenCount": fresh + reads,
            "cachedContentTokenCount": reads,
            "candidatesTokenCount": text,
            "thoughtsTokenCount": thoughts,
            "totalTokenCount": sum(counters.values()),
        }
        self.send_events([chunk(part, usageMetadata=usage, modelVersion=model)])


class Gemini:
    name, app, maker = "gemini", "gemini-cli", "google"

    def __init__(self, binary, kit, project, is_trusted):
        self.mock, self._binary, self._kit, self._project = Mock(GenerateContent), binary, kit, project
        self._folder = kit.home / ".gemini"
        (self._folder / "trustedFolders.json").write_text(json.dumps({str(project): "TRUST_FOLDER"}))
        settings = json.loads((self._folder / "settings.json").read_text()) | {
            "security": {"auth": {"selectedType": "gemini-api-key"}},
            "privacy": {"usageStatisticsEnabled": False},
            "general": {"enableAutoUpdate": False, "enableAutoUpdateNotification": False},
            "tools": {"allowed": ["run_shell_command(echo)", "invoke_agent"]},
            # With no terminal it does not run at all in an untrusted folder, so this stands for one.
            "hooksConfig": {"enabled": is_trusted},
        }
        (self._folder / "settings.json").write_text(json.dumps(settings))

    def ask(self, script, *flags):
        command = [self._binary, "-p", prompt(script), "-o", "json", "-m", MODEL, *flags]
        self._kit.run(*command, cwd=self._project, GEMINI_API_KEY="mock", GOOGLE_GEMINI_BASE_URL=self.mock.url)

    def fork(self):
        self.ask("tools")
        self.ask("plain", "--session-file", *self._folder.glob("tmp/*/chats/session-*"))
        self.ask("plain", "--resume", "latest")
