"""Reads Hookmeter's own export: JSON Lines of `{"table", "row"}`, as any release wrote them."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from typing import Any

import msgspec
from msgspec.json import Decoder
from msgspec.structs import replace

from hookmeter.ledger.calls import COUNTERS, DERIVED, Call
from hookmeter.ledger.entries import KINDS, VERIFICATIONS, Entry
from hookmeter.ledger.periods import DAY
from hookmeter.ledger.precedence import GUESS
from hookmeter.ledger.sessions import CostState, Event, Session
from hookmeter.limits import EARLIEST, LATEST, MAX_COUNTER, MAX_LABEL, MAX_NOTE, LimitExceeded
from hookmeter.sources.decoding import BadLine, decode

LONGEST_ID = 600  # one that the ledger made joins a session's, a message's and three counters
LONG_FIELDS = {"hook_log": 10**6, "data": 10**6}  # a hook log's other fields, and a piece of an archived file
LABELS = ("project", "branch", "device", "model", "skill", "agent", "mcp_server", "app", "old_name", "new_name")
LONGEST = dict.fromkeys(("id", "request_id", "message_id", "other_ids", "session"), LONGEST_ID) | LONG_FIELDS
LONGEST |= dict.fromkeys(LABELS, MAX_LABEL)


class Line(msgspec.Struct):
    table: str
    row: msgspec.Raw


class Piece(msgspec.Struct):
    """A row of `transcript_pieces`. Its data is in hexadecimal, after `\\x`."""

    session: str
    agent_id: str
    position: int
    data: str


class DeletedCall(msgspec.Struct):
    call: Call


class Account(msgspec.Struct):
    """What totals depend on besides the usage itself."""

    zone: str = ""
    deleted_until: datetime | None = None


class EventData(msgspec.Struct):
    """What pages and queries take for granted."""

    sha: str | None = None
    subject: str | None = None
    duration_ms: int | None = None
    files_changed: int | None = None
    insertions: int | None = None
    deletions: int | None = None


LINE, FIELDS = Decoder(Line), Decoder(dict[str, Any])
STRUCTS = {"calls": Call, "cost_states": CostState, "deleted_calls": DeletedCall, "entries": Entry, "events": Event}
STRUCTS |= {"sessions": Session, "transcript_pieces": Piece, "users": Account}
DECODERS: dict[str, Decoder[Any]] = {table: Decoder(struct) for table, struct in STRUCTS.items()}
# Worked out again from the rest.
DERIVED_TABLES = {"call_aliases", "transcripts", "transcript_messages", "transcript_blocks"}


def is_export(head: bytes) -> bool:
    """By its first bytes."""
    return head.lstrip().removeprefix(b"{").lstrip().startswith((b'"table"', b'"row"'))


def check_line(text: bytes) -> tuple[str, bytes] | None:
    """Its table and its row, or None for one that is not needed. An export may have been edited on its way."""
    line = decode(LINE, text)
    if line.table in DERIVED_TABLES:
        return None
    fields = decode(FIELDS, line.row, "row")
    _check_values(fields, "row")
    row = decode(DECODERS.get(line.table, FIELDS), line.row, "row")
    if isinstance(row := row.call if isinstance(row, DeletedCall) else row, Call):
        _check_call(row)
    elif isinstance(row, Entry) and (row.kind not in KINDS or row.verification not in VERIFICATIONS):
        raise BadLine("row.kind or row.verification is not one that an entry can have.")
    elif isinstance(row, Event):
        data = decode(Decoder(EventData), msgspec.json.encode(row.data), "row.data")
        if row.type == "git.commit" and not data.sha:
            raise BadLine("row.data.sha is missing.")
    elif isinstance(row, CostState) and any(len(counts) != len(COUNTERS) for counts in row.usage.values()):
        raise BadLine(f"row.usage needs {len(COUNTERS)} counters for each model.")
    return line.table, bytes(line.row)


def read_rows(table: str, rows: Iterable[bytes]) -> Iterator[Any]:
    """Rows that were checked, as the ledger's own types where it has them."""
    for text in rows:
        row = decode(DECODERS.get(table, FIELDS), text)
        # The id of an API token means nothing on another server.
        yield replace(row, token_id=None) if isinstance(row, Call) else row


def _check_call(call: Call) -> None:
    if not 0 <= call.rank <= GUESS or not call.request_id or call.cache_write_1h_tokens > call.cache_write_tokens:
        raise BadLine("row.rank, row.request_id or row.cache_write_1h_tokens is not one that a call can have.")
    is_reported = call.kind in ("call", "side_call") and call.source is None
    if any(id.startswith(DERIVED) == is_reported for id in call.ids):
        raise BadLine("row.kind does not go with the row's ids.")
    try:
        if not isinstance(json.loads(call.hook_log or "{}"), dict) or "\\u0000" in (call.hook_log or ""):
            raise ValueError
    except (ValueError, RecursionError):
        raise BadLine("row.hook_log is not a JSON object.") from None


def _check_values(value: Any, path: str, name: str = "") -> None:
    if isinstance(value, Mapping):
        for key, item in value.items():
            _check_values(key, path)
            _check_values(item, f"{path}.{key[:40]}", key)
    elif isinstance(value, list):
        for item in value:
            _check_values(item, path, name)
    elif isinstance(value, int | float):
        if not -MAX_COUNTER * name.endswith("saving_usd") <= value <= MAX_COUNTER:
            raise BadLine(str(LimitExceeded("MAX_COUNTER", path)) if value > 0 else f"{path} is negative.")
    elif isinstance(value, str):
        if len(value) > LONGEST.get(name, 2 * MAX_NOTE) or "\x00" in value:
            raise BadLine(f"{path} is too long, or holds a NUL.")
        if name.endswith("_usd") and not re.fullmatch(r"-?[0-9]{1,12}(\.[0-9]{1,30})?(E-[0-9]{1,2})?", value):
            raise BadLine(f"{path} is not an amount.")
        if name in ("at", "start", "day", "since", "until", "deleted_until") or name.endswith("_at"):
            _check_time(value, path, name)


def _check_time(text: str, path: str, name: str) -> None:
    try:
        at = datetime.fromisoformat(f"{text}T00:00Z" if name == "day" else text)
        # A client with no clock starts in 1970.
        if (at < EARLIEST - DAY and name != "start") or at > LATEST + DAY:
            raise ValueError
    except (ValueError, TypeError):
        raise BadLine(f"{path} is not a time with an offset, from {EARLIEST.year} to {LATEST.year}.") from None
