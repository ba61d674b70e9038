"""The parts of a transcript line that Hookmeter reads, under Claude Code's own names. All else is skipped unread."""

from datetime import datetime
from typing import Annotated

from msgspec import Meta, Raw, Struct, field
from msgspec.json import Decoder

from hookmeter.limits import LATEST
from hookmeter.sources.claude.usage import CompactMetadata, ModelUsage, QuotaLimits, Usage
from hookmeter.sources.decoding import ABSENT, Count, Id


class Block(Struct, gc=False):
    type: str | None = None
    id: Id | None = None
    name: str | None = None


class Message(Struct, gc=False):
    id: Id | None = None
    model: str | None = None
    usage: Usage[Count] | None = None
    content: Raw = ABSENT


class Line(Struct, rename="camel", gc=False):
    """The nested parts differ in shape from one type of line to the next, so they are decoded when needed."""

    type: str | None = None
    timestamp: datetime | None = None
    session_id: Id | None = None
    request_session_id: Id | None = None
    request_id: Id | None = None
    is_sidechain: bool | None = None
    agent_id: Id | None = None
    attribution_agent: str | None = None
    attribution_skill: str | None = None
    cwd: str | None = None
    project: str | None = None
    git_branch: str | None = None
    version: str | None = None
    edition: int | None = None  # of the redactor; a raw line has none, nor has one that 1.0.0 sent
    requested_model: str | None = None
    attribution_mcp_server: str | None = None
    api_error: Raw = ABSENT
    quota_limits: Raw = ABSENT
    message: Raw = ABSENT
    data: Raw = ABSENT
    attachment: Raw = ABSENT
    tool_use_result: Raw = ABSENT


class Progress(Struct, rename="camel"):
    agent_id: Id | None = None
    message: Line | str | None = None


class Sent(Struct):
    model: str | None = None


class Came(Struct, rename="camel"):
    request_id: Id | None = None
    usage: Usage[Count] | None = None


class ModelCall(Struct):
    type: str | None = None
    source: str | None = None
    sent: Sent | None = None
    came: Came | None = None


class CostStateLine(Struct, rename="camel"):
    start_time: Annotated[int, Meta(ge=0, le=int(LATEST.timestamp() * 1000))] | None = None  # milliseconds
    model_usage: dict[str, ModelUsage[Count]] | None = None
    next_timestamp: datetime | None = None
    total_cost_usd: float | None = field(default=None, name="totalCostUSD")
    has_unknown_model_cost: bool | None = None
    total_lines_added: Count | None = None
    total_lines_removed: Count | None = None


class RouteLine(Struct):
    """`api-request-route`, which has no time."""

    provider: Id | None = None
    credential: Id | None = None


class PullRequestLine(Struct, rename="camel"):
    """`pr-link`."""

    pr_number: Count | None = None
    pr_repository: str | None = None


class SystemLine(Struct, rename="camel"):
    subtype: str | None = None
    uuid: Id | None = None
    compact_metadata: CompactMetadata[Count] | None = None


class Commit(Struct):
    sha: Annotated[str, Meta(pattern="^[0-9a-f]{4,64}$")]
    branch: str | None = None


class GitOperation(Struct):
    commit: Commit | None = None


class ToolUseResult(Struct, rename="camel"):
    git_operation: GitOperation | None = None


class KitLine(Struct, rename="camel"):
    """What the kit's own lines add: `session-start`, `session-end` and `git`."""

    source: Id | None = None
    reason: Id | None = None
    action: Id | None = None
    sha: Id | None = None
    subject: str | None = None
    files_changed: Count | None = None
    insertions: Count | None = None
    deletions: Count | None = None
    files: list[str] | None = None
    from_branch: str | None = None
    remote: str | None = None
    commit_count: Count | None = None


LINE = Decoder(Line, strict=False)
MESSAGE = Decoder[Message | None](Message | None, strict=False)
BLOCKS = Decoder[list[Block] | str | None](list[Block] | str | None)
PROGRESS = Decoder[Progress | None](Progress | None, strict=False)
MODEL_CALL = Decoder[ModelCall | None](ModelCall | None, strict=False)
COST_STATE = Decoder(CostStateLine, strict=False)
TOOL_USE_RESULT = Decoder[ToolUseResult | None](ToolUseResult | None)
QUOTA_LIMITS = Decoder[QuotaLimits[Count] | None](QuotaLimits[Count] | None, strict=False)
ROUTE = Decoder(RouteLine)
PULL_REQUEST = Decoder(PullRequestLine, strict=False)
SYSTEM = Decoder(SystemLine, strict=False)
KIT_LINE = Decoder(KitLine)
