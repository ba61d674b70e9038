"""Gemini CLI as a source."""

from collections.abc import Container

from hookmeter.sources.gemini.chats import APP, ChatReader
from hookmeter.sources.gemini.places import place_of
from hookmeter.sources.gemini.redact import CALL, Redactor
from hookmeter.sources.source import Source


def _recognises(type: str | None, keys: Container[str]) -> bool:
    if type is not None:
        return type in ("gemini", CALL)
    return (
        "$set" in keys or "$patch" in keys or ("sessionId" in keys and ("projectHash" in keys or "startTime" in keys))
    )


SOURCE = Source(
    app=APP,
    recognises=_recognises,
    redactor=lambda path, project_of: Redactor(project_of, place_of(path)),
    reader=ChatReader,
    other_files=r"/chats/([^/]+/)?[^/]+\.json$|/session-[0-9][^/]*\.json$",  # older clients' whole documents
    document_key=b'"projectHash"',
)
