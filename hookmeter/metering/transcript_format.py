"""The parts of a transcript line that Hookmeter reads, under Claude Code's own names. All else is skipped unread."""

import re
from datetime import UTC, datetime
from typing import Annotated, TypeVar

import msgspec
from msgspec import Meta, Raw, Struct
from msgspec.json import Decoder

from hookmeter.limits import EARLIEST, LATEST, MAX_COUNTER, MAX_ID, LimitExceeded
from hookmeter.metering.lines import repair
from hookmeter.metering.usage_format import ModelUsage, Usage

T = TypeVar("T")
Count = Annotated[int, Meta(ge=0, le=MAX_COUNTER)]
Id = Annotated[str, Meta(max_length=MAX_ID)]
ABSENT = Raw(b"null")
# PostgreSQL cannot hold NUL, and \x1f marks the ledger's own ids.
RESERVED_ESCAPE = re.compile(rb"(\\\\)|\\u00(?:00|1[fF])")


class BadLine(ValueError):
    """A line that cannot be read. The message names the field and the cause, and never quotes the line."""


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
KIT_LINE = Decoder(KitLine)
ANY_OBJECT = Decoder(dict[str, Raw])


def defuse(text: bytes) -> bytes:
    return RESERVED_ESCAPE.sub(lambda match: match[1] or rb"\ufffd", text) if b"\\u00" in text else text


def decode(decoder: Decoder[T], text: bytes | Raw, where: str = "") -> T:
    """`where` is the path of `text` within its line, for the error."""
    try:
        try:
            return decoder.decode(text)
        except msgspec.ValidationError:
            raise
        except (msgspec.DecodeError, UnicodeDecodeError):
            return decoder.decode(repair(bytes(text)))
    except msgspec.ValidationError as error:
        raise BadLine(_explain(str(error), where)) from None
    except msgspec.DecodeError as error:
        cause = str(error).removeprefix("JSON is malformed: ")
        advice = " Each object needs a line of its own: with curl, use --data-binary." * cause.startswith("trailing ch")
        raise BadLine(f"Not valid JSON: {cause}.{advice}") from None
    except RecursionError:
        raise BadLine(str(LimitExceeded("MAX_NESTING", "The line's nesting"))) from None


def _explain(message: str, where: str) -> str:
    cause, _, path = message.partition(" - at `$")
    field = (where + path.rstrip("`")).lstrip(".")
    for name, hint in (("MAX_COUNTER", f"<= {MAX_COUNTER}"), ("MAX_ID", f"length <= {MAX_ID}")):
        if cause.endswith(hint):
            return str(LimitExceeded(name, field))
    return f"{field}: {cause}." if field else f"Not a JSON object: {cause}."


def instant(value: datetime, field: str = "timestamp") -> datetime:
    """A time with no offset is taken as UTC, which is what Claude Code writes."""
    if value.tzinfo is None:
        value = value.replace(tzinfo=UTC)
    if not EARLIEST <= value < LATEST:
        raise BadLine(f"{field} is outside the limits EARLIEST and LATEST ({EARLIEST.year} to {LATEST.year}).")
    return value if value.tzinfo is UTC else value.astimezone(UTC)
