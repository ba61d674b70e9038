"""Codex CLI as a source."""

from hookmeter.sources.codex.redact import Redactor
from hookmeter.sources.codex.rollouts import APP, RolloutReader
from hookmeter.sources.source import Source

SOURCE = Source(
    app=APP,
    recognises=lambda type, keys: type in RolloutReader.sent_types or ("payload" in keys and "sessionId" not in keys),
    redactor=lambda path, project_of: Redactor(project_of),
    reader=RolloutReader,
)
