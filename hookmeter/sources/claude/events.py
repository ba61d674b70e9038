"""The events that transcript lines report: commits that Claude Code made, and the kit's own lines."""

from datetime import datetime
from typing import Any

from hookmeter.ledger.sessions import GIT_ACTIONS, Event, fingerprint
from hookmeter.limits import MAX_FILES, MAX_NOTE
from hookmeter.sources.claude.calls import project_of
from hookmeter.sources.claude.format import KIT_LINE, TOOL_USE_RESULT, Line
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
