"""Cuts a chat file down to what may leave a machine, exactly as hook_kit/jq/gemini/redact.jq does."""

from typing import Any

from hookmeter.sources.decoding import BadLine
from hookmeter.sources.gemini.places import Place
from hookmeter.sources.redacting import NUMBER, ContextRedactor, Object, counters, inside, text_in
from hookmeter.sources.source import ProjectOf

CALL = "gemini-call"
TOKENS = dict.fromkeys(("input", "output", "cached", "thoughts", "tool"), NUMBER)


def _listed(value: Any, *path: str) -> list[Any]:
    found = inside(value, *path)
    return found if isinstance(found, list) else []


class Redactor(ContextRedactor):
    def __init__(self, project_of: ProjectOf, place: Place) -> None:
        super().__init__(project_of)
        self._place = place
        self._session: Object = {}
        self._model: str | None = None  # an empty answer does not name its own

    def follow(self, line: Object) -> None:
        """A line is a file's head, a message, or a change to them. An older client's file is a head with `messages`."""
        if (id := text_in(line, "sessionId")) is not None and "type" not in line:
            is_subagent = line.get("kind") == "subagent" or self._place.parent is not None
            self._session = {
                "sessionId": self._place.parent or id,
                "agentId": id if is_subagent else None,
                "startTime": text_in(line, "startTime"),
            }
            self._model = None
        errors = []
        for message in (line, *_listed(line, "messages"), *_listed(line, "$set", "messages")):
            try:
                if inside(message, "type") == "gemini":
                    self._send(message)
            except BadLine as error:
                errors.append(error)
        if errors:
            raise errors[0]

    def _send(self, message: Object) -> None:
        self._model = text_in(message, "model") or self._model
        if tokens := counters(message.get("tokens"), TOKENS, "tokens"):
            tools = ((text_in(tool, "id"), text_in(tool, "name")) for tool in _listed(message, "toolCalls"))
            fields = {
                "id": text_in(message, "id"),
                "model": self._model,
                "tokens": tokens,
                "tools": {id: name for id, name in tools if id is not None and name is not None},
            }
            self.send(
                {"type": CALL, "timestamp": text_in(message, "timestamp"), **self._session, **fields}, self._place.cwd
            )
