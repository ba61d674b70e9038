"""The calls that one transcript message reports."""

from collections.abc import Iterator
from datetime import datetime

from msgspec.structs import replace

from hookmeter.ledger.calls import COUNTERS, TRUSTED_ID_LENGTH, Call, scoped_id
from hookmeter.ledger.precedence import COPY, DECLARED, MAIN, NESTED, SIDECHAIN
from hookmeter.ledger.projects import folder_name, outside_worktree
from hookmeter.limits import MAX_LABEL
from hookmeter.sources.claude.format import BLOCKS, Line, Message
from hookmeter.sources.claude.usage import Tokens, Usage
from hookmeter.sources.decoding import ABSENT, BadLine, decode, label

# `message` iterations are already in the top-level counters; these are billed on top.
BILLED_ITERATIONS = {"advisor_message": ("advisor", "call"), "compaction": ("compact", "side_call")}


def project_of(line: Line) -> str:
    return (line.project or folder_name(outside_worktree((line.cwd or "")[-1000:])))[:MAX_LABEL]


def is_copy(line: Line) -> bool:
    return bool(line.request_session_id) and line.request_session_id != line.session_id


def read_calls(line: Line, message: Message, usage: Usage[int], at: datetime, device: str | None) -> Iterator[Call]:
    """The message's own call, then one for each iteration that is billed apart."""
    session = line.request_session_id or line.session_id or None
    input_tokens, output_tokens, cache_write, cache_read, cache_write_1h = _count(usage)
    message_id = message.id or None
    if not message_id or len(message_id) < TRUSTED_ID_LENGTH:
        is_zeroed = not (input_tokens or output_tokens or cache_read or usage.cache_creation_input_tokens)
        if is_zeroed and not line.request_id:
            return  # a copy that nothing ties to its original
        # A request id is enough, except to link a hook log, which has only the `msg_` id.
        is_needed = not is_zeroed and (not line.request_id or (message_id or "").startswith("msg_"))
        message_id = scoped_id(message_id or "", session, input_tokens, cache_write, cache_read) if is_needed else None
    copied = is_copy(line)
    rank = COPY if copied else NESTED if line.type == "progress" else SIDECHAIN if line.is_sidechain else MAIN
    call = Call(
        request_id=line.request_id or message_id or "",
        message_id=message_id,
        rank=rank + (2 if not line.project else 0 if "/" in line.project else 1),
        at=at,
        origins={"session": (DECLARED, at)} if copied else None,
        session=session,
        project=project_of(line),
        branch=label(line.git_branch),
        device=device,
        model_id=label(message.model) or None,
        skill=label(line.attribution_skill),
        # Older clients do not name the type of a subagent.
        agent=label(line.attribution_agent) or ("subagent" if line.is_sidechain else ""),
        agent_id=line.agent_id or "",
        speed=label(usage.speed) or None,
        geo=label(usage.inference_geo) or None,
        tier=label(usage.service_tier) or None,
        client_version=label(line.version) or None,
        status="completed",
        tools=_tools(message),
        input_tokens=input_tokens,
        output_tokens=output_tokens,
        cache_write_tokens=cache_write,
        cache_read_tokens=cache_read,
        cache_write_1h_tokens=cache_write_1h,
        web_searches=(usage.server_tool_use.web_search_requests or 0) if usage.server_tool_use else 0,
    )
    yield call
    for position, iteration in enumerate(usage.iterations or ()):
        if iteration and iteration.type in BILLED_ITERATIONS:
            purpose, kind = BILLED_ITERATIONS[iteration.type]
            yield replace(
                call,
                request_id=f"{call.request_id}#{position}",
                message_id=message_id and f"{message_id}#{position}",
                model_id=label(iteration.model) or call.model_id,
                speed=call.speed if iteration.model in (None, message.model) else None,
                purpose=purpose,
                kind=kind,
                tools=None,
                **dict(zip(COUNTERS, (*_count(iteration), 0), strict=True)),
            )


def _count(tokens: Tokens[int]) -> tuple[int, int, int, int, int]:
    split = tokens.cache_creation
    short, long = (split.ephemeral_5m_input_tokens or 0, split.ephemeral_1h_input_tokens or 0) if split else (0, 0)
    cache_write = max(tokens.cache_creation_input_tokens or 0, short + long)
    return tokens.input_tokens or 0, tokens.output_tokens or 0, cache_write, tokens.cache_read_input_tokens or 0, long


def _tools(message: Message) -> dict[str, str] | None:
    if message.content is ABSENT:
        return None
    try:
        blocks = decode(BLOCKS, message.content)
    except BadLine:
        return None  # content of an unknown shape must not cost the call
    if not isinstance(blocks, list):
        return None
    return {block.id: label(block.name) for block in blocks if block.type == "tool_use" and block.id} or None
