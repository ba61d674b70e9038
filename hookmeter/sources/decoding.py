"""Decoding a line of JSON into a struct, with errors that name the field and never quote the line."""

import re
from datetime import UTC, datetime
from typing import Annotated, TypeVar

import msgspec
from msgspec import Meta, Raw
from msgspec.json import Decoder

from hookmeter.limits import EARLIEST, LATEST, MAX_COUNTER, MAX_ID, MAX_LABEL, LimitExceeded
from hookmeter.sources.lines import repair

T = TypeVar("T")
Count = Annotated[int, Meta(ge=0, le=MAX_COUNTER)]
Id = Annotated[str, Meta(max_length=MAX_ID)]
CUT_SHORT = "The line is cut short."
ABSENT = Raw(b"null")
# PostgreSQL cannot hold NUL, and \x1f marks the ledger's own ids.
RESERVED_ESCAPE = re.compile(rb"(\\\\)|\\u00(?:00|1[fF])")


class BadLine(ValueError):
    """A line that cannot be read. The message names the field and the cause, and never quotes the line."""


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


def label(text: str | None) -> str:
    return text[:MAX_LABEL] if text else ""
