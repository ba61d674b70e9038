"""Our rows, under the names that the events protocol's client reads."""

from msgspec import Raw

from hookmeter.dialects.events.format import NO_WORKSPACE, PAYLOADS
from hookmeter.ledger.calls import Call
from hookmeter.ledger.entries import SPLIT
from hookmeter.ledger.projects import folder_name
from hookmeter.store.database import Row

NO_DEVICE = "_unknown"
COUNTS = (
    "total_messages",
    "user_messages",
    "assistant_messages",
    "tool_use_count",
    "thinking_blocks",
    "subagent_count",
)
TEXT_FIELDS = {
    "text": "content_text",
    "thinking": "thinking_text",
    "tool_use": "tool_input",
    "tool_result": "result_text",
}


def place(row: Row) -> Row:
    """A workspace's id is its canonical one: the project's name."""
    workspace = row["project"] or NO_WORKSPACE
    return {
        "workspace_id": workspace,
        "workspace_canonical_id": workspace,
        "workspace_name": folder_name(workspace),
        "device_id": row["device_id"] or NO_DEVICE,
        "device_name": row["device_name"] or NO_DEVICE,
    }


def session(row: Row) -> Row:
    same = ("id", "parse_status", "started_at", "ended_at", "end_reason", "summary", "initial_prompt")
    return {
        **{name: row[name] for name in (*same, *COUNTS, "tags", "cache_read_tokens", "cache_write_tokens")},
        **place(row),
        "cc_session_id": row["id"],
        "lifecycle": "ended" if row["lifecycle"] == "transcript_ready" else row["lifecycle"],
        "device_type": row["device_type"] or "local",
        "duration_ms": (row["stated_ms"] or row["span_ms"]) if row["ended_at"] else None,
        "git_branch": row["branch"],
        "model": row["first_start"].get("model") or next(iter(row["models"]), None),
        "source": row["first_start"].get("source"),
        "transcript_s3_key": transcript_key(row["id"]) if row["transcript"] else None,
        "parse_error": row["transcript_error"] if row["transcript"] == "failed" else None,
        "tokens_in": row["input_tokens"],
        "tokens_out": row["output_tokens"],
        "cost_estimate_usd": row["cost_usd"],
        "metadata": {},
    }


def transcript_key(session: str, agent_id: str = "") -> str:
    """The protocol names an object in S3. This name leads nowhere, but tells the client that there is a file."""
    return f"transcripts/{session}/{f'subagents/{agent_id}' if agent_id else 'raw'}.jsonl"


def event(row: Row) -> Row:
    return {
        "id": row["id"],
        "type": row["type"],
        "timestamp": row["at"],
        "device_id": row["device_id"] or NO_DEVICE,
        "workspace_id": row["project"] or NO_WORKSPACE,
        "session_id": row["session"],
        "data": _payload(row),
        "blob_refs": [],
        "ingested_at": row["received_at"],
    }


def _payload(row: Row) -> Row:
    schema = PAYLOADS.get(row["type"])
    kept = row["data"] | {"session": row["session"], "branch": row["branch"]}
    if "files" in kept:
        kept["files"] = [{"path": path} for path in kept["files"]]
    return (
        {field.data_key or name: kept[name] for name, field in schema.fields.items() if name in kept} if schema else {}
    )


def git_activity(row: Row) -> Row:
    data = row["data"]
    return event(row) | {
        "type": row["type"].removeprefix("git."),
        "branch": row["branch"],
        "commit_sha": data.get("sha"),
        "message": data.get("subject"),
        **{name: data.get(name) for name in ("files_changed", "insertions", "deletions")},
        "created_at": row["received_at"],
    }


def workspace(row: Row) -> Row:
    id = row["id"] or NO_WORKSPACE
    return _sums(row) | {
        "id": id,
        "canonical_id": id,
        "display_name": folder_name(id),
        "default_branch": row["first_branch"],
        "updated_at": row["last_seen_at"],
        "device_count": row["devices"],
    }


def device(row: Row) -> Row:
    return _sums(row) | {
        "id": row["id"] or NO_DEVICE,
        "name": row["device_name"] or NO_DEVICE,
        "type": row["device_type"] or "local",
        "status": "online" if row["active_sessions"] else "offline",
        "last_seen_at": row["last_seen_at"],
        "workspace_count": row["projects"],
    }


def machine(facts: list[Row]) -> Row:
    """From one device's rows of `device_facts`."""
    said: Row = next((fact["registered"] for fact in reversed(facts) if fact["registered"]), {})
    kit_os = next((fact["kit_os"] for fact in facts if fact["kit_os"]), None)
    return {"os": said.get("os", kit_os), "arch": said.get("arch"), "hostname": said.get("hostname")}


def hooks(facts: list[Row], project: str | None = None) -> Row:
    """Whether a device has them in a project, or in any. Those installed outside a project hold for all."""
    there = [fact for fact in facts if project is None or fact["project"] in (project, "")]
    return {name: any(fact[name] for fact in there) for name in ("hooks_installed", "git_hooks_installed")}


def _sums(row: Row) -> Row:
    return {
        "metadata": {},
        "first_seen_at": row["first_seen_at"],
        "last_active_at": row["last_seen_at"],
        "first_session_at": row["first_session_at"],
        "last_session_at": row["last_session_at"],
        "session_count": row["sessions"],
        "active_session_count": row["active_sessions"],
        "total_cost_usd": row["cost_usd"],
        "total_duration_ms": row["duration_ms"],
        "total_messages": row["messages"],
        "total_tokens_in": row["input_tokens"],
        "total_tokens_out": row["output_tokens"],
    }


def message(session: str, row: Row) -> Row:
    types = {block["type"] for block in row["blocks"]}
    return {
        "id": f"{session}:{row['ordinal']}",
        "session_id": session,
        "line_number": row["line_number"],
        "ordinal": row["ordinal"],
        "message_type": row["type"],
        "role": row["type"] if row["type"] in ("user", "assistant") else None,
        "model": row["model"],
        "timestamp": row["at"],
        "tokens_in": row["input_tokens"],
        "tokens_out": row["output_tokens"],
        "cache_read": row["cache_read_tokens"],
        "cache_write": row["cache_write_tokens"],
        "cost_usd": row["cost_usd"],
        "metadata": {},
        **{f"has_{type}": type in types for type in TEXT_FIELDS},
        "content_blocks": [_block(session, order, block) for order, block in enumerate(row["blocks"])],
    }


def call_as_message(session: str, ordinal: int, call: Call) -> Row:
    """What the ledger knows of a message whose text it does not have: its usage, and the names of its tools."""
    unsaid = {"ordinal": ordinal, "type": "tool_use", "text": "{}", "is_error": False, "truncated": False}
    blocks = [unsaid | {"tool_name": name, "tool_use_id": id} for id, name in (call.tools or {}).items()]
    usage = {name: getattr(call, name) for name in (*SPLIT, "cost_usd", "at")}
    named = {"ordinal": ordinal, "line_number": None, "type": "assistant", "model": call.model_id}
    return message(session, named | usage | {"blocks": blocks})


def _block(session: str, order: int, block: Row) -> Row:
    type = block["type"]
    return {
        **dict.fromkeys(TEXT_FIELDS.values()),
        TEXT_FIELDS[type]: Raw(block["text"]) if type == "tool_use" else block["text"],
        "id": f"{session}:{block['ordinal']}:{order}",
        "block_order": order,
        "block_type": type,
        "tool_name": block["tool_name"],
        "tool_use_id": block["tool_use_id"] if type == "tool_use" else None,
        "tool_result_id": block["tool_use_id"] if type == "tool_result" else None,
        "is_error": block["is_error"],
        "metadata": {"truncated": True} if block["truncated"] else {},
    }
