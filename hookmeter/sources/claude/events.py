"""The events that transcript lines report: compactions, commits and pull requests, and the kit's own lines."""

from datetime import datetime
from typing import Any

from hookmeter.ledger.sessions import GIT_ACTIONS, Event, fingerprint
from hookmeter.limits import MAX_FILES, MAX_NOTE
from hookmeter.sources.claude.calls import project_of
from hookmeter.sources.claude.format import KIT_LINE, PULL_REQUEST, SYSTEM, TOOL_USE_RESULT, Line
from hookmeter.sources.claude.usage import CompactMetadata
from hookmeter.sources.decoding import BadLine, decode, label


def read_commit(line: Line, at: datetime, device: str | None) -> Event | None:
    try:
        result = decode(TOOL_USE_RESULT, line.tool_use_result)
    except BadLine:
        return None  # each tool has its own shape of result
    commit = result and result.git_operation and result.git_operation.commit
    if not commit:
        return None
    return Event(
        id=fingerprint("git.commit", line.session_id, commit.sha),
        type="git.commit",
        at=at,
        session=line.session_id,
        project=project_of(line) or None,
        branch=label(commit.branch or line.git_branch) or None,
        device=device,
        data={"sha": commit.sha},
    )


def read_compaction(line: Line, text: bytes, at: datetime, device: str | None) -> Event | None:
    """A fork's copy has the fork's session id, and so is an event of the fork alone."""
    body = decode(SYSTEM, text)
    if body.subtype != "compact_boundary" or not line.session_id:
        return None
    facts = body.compact_metadata or CompactMetadata()
    data = {"trigger": label(facts.trigger) or None, "pre_tokens": facts.pre_tokens, "post_tokens": facts.post_tokens}
    return _of_session("session.compact", line, at, device, data | {"agent_id": line.agent_id}, at, line.agent_id)


def read_pull_request(line: Line, text: bytes, at: datetime, device: str | None) -> Event | None:
    """The client writes the line again and again, each with its own time."""
    body = decode(PULL_REQUEST, text)
    if body.pr_number is None or not line.session_id:
        return None
    data = {"number": body.pr_number, "repository": label(body.pr_repository) or None}
    return _of_session("git.pull_request", line, at, device, data, data)


def _of_session(type: str, line: Line, at: datetime, device: str | None, data: dict[str, Any], *key: Any) -> Event:
    return Event(
        id=fingerprint(type, line.session_id, *key),
        type=type,
        at=at,
        session=line.session_id,
        project=project_of(line) or None,
        branch=label(line.git_branch) or None,
        device=device,
        data={name: value for name, value in data.items() if value is not None},
    )


def read_kit_event(line: Line, text: bytes, at: datetime, device: str | None) -> Event | None:
    extra = decode(KIT_LINE, text)
    data: dict[str, Any]
    if line.type != "git":
        if not line.session_id:
            raise BadLine("sessionId is missing.")
        type, data = str(line.type).replace("-", "."), {"source": extra.source, "reason": extra.reason}
    elif extra.action in GIT_ACTIONS:
        type = f"git.{extra.action}"
        data = {
            "sha": extra.sha,
            "subject": extra.subject and extra.subject[:MAX_NOTE],
            "files_changed": extra.files_changed,
            "insertions": extra.insertions,
            "deletions": extra.deletions,
            "files": extra.files and [label(name) for name in extra.files[:MAX_FILES]],
            "from_branch": label(extra.from_branch) or None,
            "remote": label(extra.remote) or None,
            "commit_count": extra.commit_count,
        }
    else:
        return None
    data = {key: value for key, value in data.items() if value is not None}
    project, branch = project_of(line) or None, label(line.git_branch) or None
    id = fingerprint(type, at, line.session_id, project, branch, device, data)
    return Event(
        id=id, type=type, at=at, session=line.session_id, project=project, branch=branch, device=device, data=data
    )
