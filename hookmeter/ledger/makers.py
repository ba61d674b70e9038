"""Who makes a model, and which agent is theirs."""

import re

from hookmeter.ledger.calls import CLAUDE_CODE

MODELS = {
    "anthropic": re.compile("claude"),
    "openai": re.compile(r"gpt-|codex|o[0-9]"),
    "google": re.compile("gemini-"),
}
APPS = {"anthropic": CLAUDE_CODE, "openai": "codex", "google": "gemini-cli"}


def maker_of(model: str) -> str | None:
    """Of a normalised name; as an entry's `source` names it."""
    return next((maker for maker, start in MODELS.items() if start.match(model)), None)


def app_of_model(model: str) -> str:
    return APPS.get(maker_of(model) or "", "")


def app_of_tool(tool: str) -> str:
    """Senders write `claude_code`, `Codex CLI` or `gemini`. Any other tool is '': `claude` may be the chat."""
    name = re.sub("[^a-z]|cli$", "", tool.lower())
    return {"claudecode": CLAUDE_CODE, "codex": APPS["openai"], "gemini": APPS["google"]}.get(name, "")
