"""The calls that one transcript message reports."""

from collections.abc import Iterator
from datetime import datetime

from hookmeter.ledger.calls import TRUSTED_ID_LENGTH, Call, scoped_id
from hookmeter.ledger.models import regional_id
from hookmeter.ledger.precedence import COPY, DECLARED, MAIN, NESTED, NEWER, SIDECHAIN
from hookmeter.ledger.projects import folder_name, outside_worktree
from hookmeter.ledger.workings import PLAIN
from hookmeter.limits import MAX_LABEL
from hookmeter.sources.claude.format import BLOCKS, Line, Message
from hookmeter.sources.claude.iterations import count, itemise
from hookmeter.sources.claude.usage import Usage
from hookmeter.sources.decoding import ABSENT, BadLine, decode, label


def project_of(line: Line) -> str:
    return (line.project or folder_name(outside_worktree((line.cwd or "")[-1000:])))[:MAX_LABEL]


def naming(line: Line) -> int:
    """What the way in which its project was named adds to a line's rank."""
    if not line.project:
        return 2
    return (0 if "/" in line.project else 1) + (NEWER if line.edition else 0)


def is_copy(line: Line) -> bool:
    return bool(line.request_session_id) and line.request_session_id != line.session_id


def read_calls(line: Line, message: Message, usage: Usage[int], at: datetime, device: str | None) -> Iterator[Call]:
    """The message's own call, then one for each iteration that is billed apart."""
    session = line.request_session_id or line.session_id or None
    input_tokens, output_tokens, cache_write, cache_read, cache_write_1h = count(usage)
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
        rank=rank + naming(line),
        at=at,
        origins={"session": (DECLARED, at)} if copied else None,
        session=session,
        project=project_of(line),
        branch=label(line.git_branch),
        device=device,
        model_id=label(message.model) or None,
        asked_model_id=regional_id(label(line.requested_model)),
        skill=label(line.attribution_skill),
        mcp_server=label(line.attribution_mcp_server) or None,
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
        basis=PLAIN,
    )
    yield from itemise(call, usage.iterations) if usage.iterations else (call,)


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
