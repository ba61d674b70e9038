"""The conversation in a transcript: its messages and their content blocks, read a line at a time."""

from collections.abc import Iterable, Iterator
from datetime import datetime

from msgspec import Raw, Struct
from msgspec.json import Decoder

from hookmeter.ledger.messages import Block, Counts, Message
from hookmeter.limits import MAX_TOOL_RESULT
from hookmeter.sources.decoding import ABSENT, BadLine, decode, defuse, instant, label
from hookmeter.sources.lines import LongLine, repair

TYPES = ("user", "assistant", "system", "summary")
REMEMBERED_IDS = 200_000  # past this the older ones are forgotten, so that memory stays bounded


class _Part(Struct, gc=False):
    type: str | None = None
    text: str | None = None
    thinking: str | None = None
    id: str | None = None
    name: str | None = None
    input: Raw = ABSENT
    tool_use_id: str | None = None
    content: Raw = ABSENT
    is_error: bool | None = None


class _Said(Struct, gc=False):
    id: str | None = None
    model: str | None = None
    content: list[_Part] | str | None = None


class _Line(Struct, rename="camel", gc=False):
    type: str | None = None
    uuid: str | None = None
    timestamp: datetime | None = None
    request_id: str | None = None
    is_meta: bool | None = None
    message: _Said | None = None
    content: Raw = ABSENT  # of a system line
    summary: str | None = None


LINE = Decoder(_Line)
CONTENT = Decoder[list[_Part] | str | None](list[_Part] | str | None)


class Conversation:
    """Reads one file. Lines that are unreadable, of other types, or repeats of earlier ones are passed over."""

    def __init__(self) -> None:
        self.counts = Counts()
        self.initial_prompt: str | None = None
        self._line_number = self._position = 0
        self._seen: dict[int, int] = {}  # ordinals, by the hash of a line's uuid and of an answer's ids

    def count(self, lines: Iterable[bytes | LongLine]) -> Iterator[bytes | LongLine]:
        """Passes the lines on, and keeps nothing of them but the counts."""
        for text in lines:
            self._read(text)
            yield text

    def read(self, lines: Iterable[bytes | LongLine]) -> Iterator[Message | Block]:
        for text in lines:
            message, ordinal, parts = self._read(text)
            if message:
                yield message
            for part in parts:
                self._position += 1
                if block := _block(part, ordinal, self._position):
                    yield block

    def _read(self, text: bytes | LongLine) -> tuple[Message | None, int, list[_Part]]:
        """The message if this line starts one, the ordinal of the line's message, and the line's content."""
        self._line_number += 1
        line = _decode(text)
        if not line or line.type not in TYPES or (line.uuid and hash(line.uuid) in self._seen):
            return None, 0, []
        if len(self._seen) > REMEMBERED_IDS:
            self._seen.clear()
        said = line.message or _Said(content=line.summary or _plain(line.content))
        parts = [_Part("text", said.content)] if isinstance(said.content, str) else said.content or []
        self.counts.thinking_blocks += sum(part.type == "thinking" for part in parts)
        if line.type == "user" and not line.is_meta and self.initial_prompt is None:
            self.initial_prompt = next((part.text[:1000] for part in parts if part.text), None)

        # An answer takes a line for each block. Some gateways give every answer the same message id.
        answer = hash((said.id, line.request_id)) if line.type == "assistant" and said.id else None
        message = None if answer in self._seen else self._begin(line, said)
        ordinal = self._seen.setdefault(answer, self.counts.total_messages) if answer else self.counts.total_messages
        if line.uuid:
            self._seen[hash(line.uuid)] = ordinal
        return message, ordinal, parts

    def _begin(self, line: _Line, said: _Said) -> Message:
        counts = self.counts
        counts.total_messages += 1
        counts.user_messages += line.type == "user"
        counts.assistant_messages += line.type == "assistant"
        model, call_id = label(said.model) or None, label(line.request_id or said.id) or None
        return Message(counts.total_messages, self._line_number, str(line.type), line.timestamp, model, call_id)


def _decode(text: bytes | LongLine) -> _Line | None:
    if isinstance(text, LongLine):
        return None
    try:
        line = decode(LINE, defuse(text))
        line.timestamp = line.timestamp and instant(line.timestamp)
    except BadLine:
        return None
    return line


def _block(part: _Part, ordinal: int, position: int) -> Block | None:
    kind = part.type or ""
    if kind.endswith("tool_use"):  # also a server's or an MCP server's
        return Block(ordinal, position, "tool_use", _json(part.input), label(part.name), label(part.id))
    if kind.endswith("tool_result"):
        whole = _plain(part.content).encode()
        text = whole[:MAX_TOOL_RESULT].decode(errors="ignore")
        is_cut = len(whole) > MAX_TOOL_RESULT
        return Block(ordinal, position, "tool_result", text, None, label(part.tool_use_id), bool(part.is_error), is_cut)
    text = (part.thinking or "") if kind == "thinking" else _text(part)
    return Block(ordinal, position, "thinking" if kind == "thinking" else "text", text) if text else None


def _plain(content: Raw) -> str:
    try:
        parts = decode(CONTENT, content)
    except BadLine:
        return _json(content)
    return "\n".join(map(_text, parts)) if isinstance(parts, list) else parts or ""


def _text(part: _Part) -> str:
    """An image or a document is only named: the raw file has it."""
    return (part.text or "") if part.type == "text" else f"[{label(part.type)}]"


def _json(value: Raw) -> str:
    return repair(bytes(value)).decode()
