"""What the events protocol's client sends, to our events. Only the fields named here are kept."""

import re
from contextlib import suppress
from typing import Any

from flask import Response, jsonify
from marshmallow import Schema, ValidationError, fields, pre_load, validate

from hookmeter.ledger.projects import normalise_remote
from hookmeter.ledger.sessions import Event
from hookmeter.limits import MAX_EVENTS, MAX_FILES, MAX_LABEL
from hookmeter.store.write.events import Sender
from hookmeter.web.errors import ApiError
from hookmeter.web.fields import CONTROL_CHARACTER, Count, Instant, Lenient, Note, Text, choice

NO_WORKSPACE = "_unassociated"
# The protocol's own values, and those that Claude Code has gained since.
SOURCES = ("startup", "resume", "clear", "compact", "backfill", "fork")
END_REASONS = ("exit", "clear", "logout", "crash", "resume", "prompt_input_exit", "other")


class EventsError(Schema):
    error = fields.String()
    details = fields.List(fields.Dict())
    retry_after_seconds = fields.Integer()


def error_shape(error: ApiError) -> Response:
    body: dict[str, Any] = {"error": error.message}
    if error.fields:
        body["details"] = [{"path": _steps(path), "message": " ".join(why)} for path, why in error.fields.items()]
    if error.retry_after:
        body["retry_after_seconds"] = error.retry_after
    return jsonify(body)


def _steps(path: str) -> list[str | int]:
    return [name or int(index) for index, name in re.findall(r"\[(\d+)\]|([^.\[]+)", path)]


class TranscriptQuery(Lenient):
    subagent_id = Text("MAX_ID", load_default="")


class Envelope(Lenient):
    id = fields.String(required=True, validate=validate.Regexp(r"^[0-9A-HJKMNP-TV-Z]{26}\Z", error="Must be a ULID."))
    type = Text(100, required=True)
    timestamp = Instant(rfc3339=True, required=True)
    device_id = Text("MAX_ID", required=True)
    workspace_id = Text(required=True)
    session_id = Text("MAX_ID", allow_none=True)
    data = fields.Dict(required=True)


class EventBatch(Lenient):
    events = fields.List(fields.Nested(Envelope), required=True, metadata={"minItems": 1, "maxItems": MAX_EVENTS})

    @pre_load
    def check_size(self, body: Any, **_: Any) -> Any:
        """Before any event is read, so that a huge batch is refused quickly."""
        if isinstance(events := body.get("events"), list) and not 1 <= len(events) <= MAX_EVENTS:
            raise ValidationError(f"Must hold from 1 to {MAX_EVENTS} events (MAX_EVENTS).", "events")
        return body


class _Subject(Note):
    def _deserialize(self, value: Any, attr: Any, data: Any, **options: Any) -> str:
        return super()._deserialize(value, attr, data, **options).strip().partition("\n")[0].strip()


class _Remote(Text):
    """Git gives a URL, credentials and all, or a path where a push names no remote."""

    def _deserialize(self, value: Any, attr: Any, data: Any, **options: Any) -> str:
        name = super()._deserialize(value, attr, data, **options)
        return name if re.fullmatch(r"[\w-][\w.-]*", name) else normalise_remote(name) or ""


class _Files(fields.Field[list[str]]):
    def _deserialize(self, value: Any, attr: Any, data: Any, **options: Any) -> list[str]:
        files: list[Any] = value[:MAX_FILES] if isinstance(value, list) else [None]
        if not all(isinstance(file, dict) and isinstance(file.get("path"), str) for file in files):
            raise ValidationError("Must be a list of objects, each with a path.")
        return [CONTROL_CHARACTER.sub("\ufffd", file["path"][:MAX_LABEL]) for file in files]


class _Dropped(fields.String):
    """Checked, as the protocol demands, and not kept."""

    def _deserialize(self, value: Any, attr: Any, data: Any, **options: Any) -> str:
        return super()._deserialize(value, attr, data, **options)[:0]


class Payload(Lenient):
    """Each field has our name, and the protocol's as its `data_key`."""

    device_name = Text(data_key="_device_name", allow_none=True)
    device_type = Text(20, data_key="_device_type", allow_none=True)


class SessionPayload(Payload):
    session = Text("MAX_ID", data_key="cc_session_id", required=True)
    branch = Text(data_key="git_branch", allow_none=True)


class SessionStart(SessionPayload):
    cwd = _Dropped(required=True)
    source = choice(SOURCES, required=True)
    model = Text(allow_none=True)
    client_version = Text(data_key="cc_version", allow_none=True)


class SessionEnd(SessionPayload):
    reason = choice(END_REASONS, data_key="end_reason", required=True)
    duration_ms = Count(required=True)


class SessionCompact(SessionPayload):
    compact_sequence = Count(required=True)


class GitCommit(Payload):
    sha = Text("MAX_ID", data_key="hash", required=True)
    subject = _Subject(data_key="message", required=True)
    branch = Text(required=True, blank=True)
    files_changed = Count(required=True)
    insertions = Count(required=True)
    deletions = Count(required=True)
    files = _Files(data_key="file_list", allow_none=True)


class GitPush(Payload):
    branch = Text(required=True, blank=True)
    remote = _Remote("MAX_NOTE", required=True, blank=True)
    commit_count = Count(required=True)


class GitCheckout(Payload):
    from_sha = Text("MAX_ID", data_key="from_ref", required=True, blank=True)
    sha = Text("MAX_ID", data_key="to_ref", required=True, blank=True)
    from_branch = Text(allow_none=True)
    branch = Text(data_key="to_branch", allow_none=True)


class GitMerge(Payload):
    sha = Text("MAX_ID", data_key="merge_commit", required=True)
    subject = _Subject(data_key="message")
    from_branch = Text(data_key="merged_branch", allow_none=True)
    branch = Text(data_key="into_branch", required=True, blank=True)
    files_changed = Count(required=True)
    had_conflicts = fields.Boolean(required=True)


class DeviceRegister(Payload):
    os = Text(allow_none=True)
    arch = Text(allow_none=True)
    hostname = Text(allow_none=True)


class HooksInstalled(Payload):
    hooks_installed = fields.Boolean(allow_none=True)
    git_hooks_installed = fields.Boolean(allow_none=True)


PAYLOADS: dict[str, Payload] = {
    "session.start": SessionStart(),
    "session.end": SessionEnd(),
    "session.compact": SessionCompact(),
    "git.commit": GitCommit(),
    "git.push": GitPush(),
    "git.checkout": GitCheckout(),
    "git.merge": GitMerge(),
    "system.device.register": DeviceRegister(),
    "system.hooks.installed": HooksInstalled(),
}
SESSION_ID = Text("MAX_ID")


def to_event(envelope: dict[str, Any]) -> tuple[Event, Sender]:
    """Raises ValidationError for a bad payload. An event of an unknown type is kept without its data."""
    schema = PAYLOADS.get(envelope["type"])
    # The protocol fixes no form for what a device says of itself, so it is never refused.
    is_free = envelope["type"].startswith("system.")
    try:
        loaded: dict[str, Any] = schema.load(envelope["data"]) if schema else {}
    except ValidationError as error:
        if not is_free:
            raise
        loaded = dict(error.valid_data or {})
    if not schema:  # such as skill.invoke and subagent.start
        with suppress(ValidationError):
            loaded["session"] = SESSION_ID.deserialize(envelope["data"].get("session_id"))
    data = {name: value for name, value in loaded.items() if value not in (None, "")}
    introduced = bool(schema) and (not is_free or "device_name" in data)
    sender = Sender(envelope["device_id"], introduced, data.pop("device_name", None), data.pop("device_type", None))
    event = Event(
        id=envelope["id"],
        type=envelope["type"],
        at=envelope["timestamp"],
        session=data.pop("session", None) or envelope.get("session_id") or None,
        project=to_project(envelope["workspace_id"]) or None,
        branch=data.pop("branch", None),
        data=data,
    )
    return event, sender


def to_project(workspace: str) -> str:
    """The client normalises a remote, but may leave its credentials in. '' is no project."""
    if "@" not in workspace and "://" not in workspace:
        return "" if workspace == NO_WORKSPACE else workspace
    bare = workspace.rpartition("@")[2]
    return normalise_remote(workspace if "://" in workspace else bare) or bare
