"""The allow-list, as in hook_kit/jq/claude/allowed.jq: a field that these structs do not name is never decoded."""

from hookmeter.sources.claude.usage import ModelUsage, Part, Usage

Number = int | float


class Block(Part):
    type: str | None = None
    id: str | None = None
    name: str | None = None


class Message(Part):
    id: str | None = None
    model: str | None = None
    usage: Usage[Number] | None = None
    content: list[Block | None] | None = None


class Nested(Part, rename="camel"):
    type: str | None = None
    timestamp: str | None = None
    request_id: str | None = None
    message: Message | None = None


class Progress(Part, rename="camel"):
    agent_id: str | None = None
    message: Nested | None = None


class Sent(Part):
    model: str | None = None


class Came(Part, rename="camel"):
    request_id: str | None = None
    usage: Usage[Number] | None = None


class Attachment(Part):
    type: str | None = None
    source: str | None = None
    sent: Sent | None = None
    came: Came | None = None


class Commit(Part):
    sha: str | None = None
    kind: str | None = None
    branch: str | None = None


class GitOperation(Part):
    commit: Commit | None = None


class ToolUseResult(Part, rename="camel"):
    git_operation: GitOperation | None = None


class Line(Part, rename="camel"):
    type: str | None = None
    timestamp: str | None = None
    session_id: str | None = None
    request_session_id: str | None = None
    is_sidechain: bool | None = None
    agent_id: str | None = None
    attribution_agent: str | None = None
    attribution_skill: str | None = None
    git_branch: str | None = None
    version: str | None = None
    project: str | None = None
    cwd: str | None = None  # read, never sent
    # Each of these is sent with one type of line only.
    request_id: str | None = None
    message: Message | None = None
    data: Progress | None = None
    attachment: Attachment | None = None
    tool_use_result: ToolUseResult | None = None
    start_time: Number | None = None
    model_usage: dict[str, ModelUsage[Number] | None] | None = None
    next_timestamp: str | None = None
