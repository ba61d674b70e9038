"""The allow-list: a field that these structs and those of usage.py do not name never leaves a machine.

The kit's copy, hook_kit/jq/claude/allowed.jq, is written from them by as_jq.py.
"""

from typing import Annotated, ClassVar

from msgspec import Meta, field

from hookmeter.sources.claude.usage import CompactMetadata, ModelUsage, Part, QuotaLimits, Usage

Number = int | float
Word = Annotated[str, Meta(pattern="^[a-z][A-Za-z0-9_-]{0,39}$")]  # a code, where a client might one day put a sentence


class Block(Part):
    ONLY_TYPE: ClassVar = "tool_use"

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
    """What every line has. `cwd` is read and never sent; the redactor fills in `project` and `edition`."""

    type: str | None = None
    timestamp: str | None = None
    session_id: str | None = None
    git_branch: str | None = None
    version: str | None = None
    cwd: str | None = None
    project: str | None = None
    edition: int | None = None


class ThreadLine(Line):
    request_session_id: str | None = None
    is_sidechain: bool | None = None
    agent_id: str | None = None
    attribution_agent: str | None = None
    attribution_skill: str | None = None


class AssistantLine(ThreadLine):
    request_id: str | None = None
    requested_model: str | None = None
    attribution_mcp_server: str | None = None
    message: Message | None = None
    api_error: Word | None = None
    quota_limits: QuotaLimits[Number] | None = None


class ProgressLine(ThreadLine):
    data: Progress | None = None


class AttachmentLine(ThreadLine):
    attachment: Attachment | None = None


class UserLine(ThreadLine):
    tool_use_result: ToolUseResult | None = None


class SystemLine(ThreadLine):
    subtype: str | None = None
    uuid: str | None = None
    compact_metadata: CompactMetadata[Number] | None = None


class PullRequestLine(Line):
    pr_number: Number | None = None
    pr_repository: str | None = None


class RouteLine(Line):
    provider: Word | None = None
    credential: Word | None = None


class CostStateLine(Line):
    start_time: Number | None = None
    model_usage: dict[str, ModelUsage[Number] | None] | None = None
    total_cost_usd: Number | None = field(default=None, name="totalCostUSD")
    has_unknown_model_cost: bool | None = None
    total_lines_added: Number | None = None
    total_lines_removed: Number | None = None
    next_timestamp: str | None = None  # filled in by the redactor


LINES: dict[str | None, type[Line]] = {
    "assistant": AssistantLine,
    "progress": ProgressLine,
    "attachment": AttachmentLine,
    "user": UserLine,
    "system": SystemLine,
    "pr-link": PullRequestLine,
    "api-request-route": RouteLine,
    "cost-state": CostStateLine,
}
NOT_COPIED = ("cwd", "project", "edition", "nextTimestamp")
