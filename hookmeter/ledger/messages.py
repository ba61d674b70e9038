"""What the archive keeps of a conversation, whichever agent held it."""

from dataclasses import dataclass
from datetime import datetime

from msgspec import Struct


class Message(Struct, gc=False):
    """The fields are the columns of the table `transcript_messages`."""

    ordinal: int
    line_number: int
    type: str
    at: datetime | None
    model: str | None
    call_id: str | None


class Block(Struct, gc=False):
    """The fields are the columns of the table `transcript_blocks`."""

    ordinal: int
    position: int
    type: str
    text: str
    tool_name: str | None = None
    tool_use_id: str | None = None
    is_error: bool = False
    truncated: bool = False


@dataclass
class Counts:
    total_messages: int = 0
    user_messages: int = 0
    assistant_messages: int = 0
    thinking_blocks: int = 0
