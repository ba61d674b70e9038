"""Lines and events for the tests of sessions. A time given as `HH:MM:SS` is on 2026-11-10."""

import json
import secrets
from datetime import UTC, datetime, timedelta

from tests.support import SESSION, line

PROJECT = "git.example/acme/shop"
SECOND = "bbbbbbbb-0000-4000-8000-000000000002"
CALL_USD = 0.006


def at(time):
    return time if "T" in time else f"2026-11-10T{time}Z"


def ago(**span):
    return (datetime.now(UTC) - timedelta(**span)).strftime("%Y-%m-%dT%H:%M:%SZ")


def call(n, time, **fields):
    return line(n, at(time), **{"project": PROJECT} | fields)


def _own(type, time, fields):
    return {"type": type, "timestamp": at(time), "project": PROJECT, "gitBranch": "main"} | fields


def start(time, **fields):
    return _own("session-start", time, {"sessionId": SESSION, "source": "startup"} | fields)


def end(time, **fields):
    return _own("session-end", time, {"sessionId": SESSION, "reason": "logout"} | fields)


def hook(time, digit="a", **fields):
    """What a git hook reports: a commit unless `action` says otherwise."""
    return _own("git", time, {"action": "commit", "sha": digit * 40, "subject": f"Change {digit}"} | fields)


def made(time, digit="a", **fields):
    """A commit by Claude Code, as its transcript tells it."""
    result = {"gitOperation": {"commit": {"sha": digit * 7, "kind": "committed", "branch": "main"}}}
    return _own("user", time, {"sessionId": SESSION, "toolUseResult": result} | fields)


def said(content, n=1, type="user", **fields):
    message = {"role": type, "content": content}
    return {
        "type": type,
        "uuid": f"u{n}",
        "timestamp": at("09:00:00"),
        "sessionId": SESSION,
        "message": message,
    } | fields


def answered(n, *blocks, **fields):
    answer = line(n, uuid=secrets.token_hex(8), **fields)
    answer["message"]["content"] = list(blocks)
    return answer


def jsonl(*lines):
    return b"".join(json.dumps(each).encode() + b"\n" for each in lines)


PAYLOADS = {
    "session.start": {
        "cc_session_id": SESSION,
        "cwd": "/home/PRIVATE/shop",
        "git_branch": "main",
        "git_remote": "https://dev:PRIVATE@git.example/acme/shop.git",
        "cc_version": "2.1.0",
        "model": None,
        "source": "startup",
        "transcript_path": "/home/PRIVATE/t.jsonl",
    },
    "session.end": {"cc_session_id": SESSION, "duration_ms": 0, "end_reason": "exit", "transcript_path": "/PRIVATE"},
    "session.compact": {"cc_session_id": SESSION, "compact_sequence": 1, "transcript_path": "/PRIVATE"},
    "git.commit": {
        "hash": "a" * 40,
        "message": 'Say "hello"\n\nPRIVATE body',
        "author_name": "PRIVATE",
        "author_email": "PRIVATE@example.com",
        "branch": "main",
        "files_changed": 1,
        "insertions": 3,
        "deletions": 2,
        "file_list": [{"path": "app.py", "status": "M"}],
    },
    "git.push": {"branch": "main", "remote": "https://dev:PRIVATE@git.example/acme/shop.git", "commit_count": 2},
    "git.checkout": {"from_ref": "a" * 40, "to_ref": "b" * 40, "from_branch": "main", "to_branch": None},
    "git.merge": {
        "merge_commit": "c" * 40,
        "message": "Merge",
        "merged_branch": "fix",
        "into_branch": "main",
        "files_changed": 4,
        "had_conflicts": False,
    },
}


def event(type, time="09:00:00", data=None, **fields):
    """An event of the events protocol, as its client sends it."""
    return {
        "id": secrets.token_hex(13).upper(),
        "type": type,
        "timestamp": at(time),
        "device_id": "device-1",
        "workspace_id": PROJECT,
        "session_id": None,
        "data": PAYLOADS.get(type, {}) | {"_device_name": "laptop", "_device_type": "local"} | (data or {}),
        "ingested_at": None,
        "blob_refs": [],
    } | fields


def emit(person, *events):
    answer = person.post("/api/events/ingest", data=json.dumps({"events": events}))
    assert answer.status_code == 202, answer.text
    return answer.json


def upload(person, body, session=SESSION, **query):
    return person.post(f"/api/sessions/{session}/transcript/upload", data=body, query_string=query)


def read(person, path, **query):
    answer = person.get(path, query_string=query)
    assert answer.status_code == 200, answer.text
    return answer.json


def rows(person, table, **query):
    return read(person, f"/api/v1/{table}", **query)["rows"]
