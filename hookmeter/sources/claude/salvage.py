"""Reads what can be read of a line that is damaged, or that has a field of the wrong type."""

import codecs
from contextlib import suppress
from functools import cache
from typing import Any, get_args, get_origin

import msgspec
from msgspec import Raw
from msgspec.json import Decoder
from msgspec.structs import fields

from hookmeter.sources.claude.allowed import LINES, Line
from hookmeter.sources.claude.usage import Part
from hookmeter.sources.decoding import ANY_OBJECT, CUT_SHORT, BadLine
from hookmeter.sources.lines import mend_escapes, repair

ANY_ARRAY = Decoder(list[Raw])
_decoder = cache(Decoder)
_fields = cache(fields)


def salvage(text: bytes) -> tuple[Line, list[str]]:
    """The line, and the paths of the fields that were left out. Raises BadLine when nothing of it can be read."""
    # Files joined by `cat` keep their byte-order marks, and a crash can leave zeros.
    text = text.lstrip(codecs.BOM_UTF8 + b"\0 \t\r")
    lost: list[str] = []
    if not text:
        return Line(), lost
    try:
        try:
            line = _decode_line(Raw(mend_escapes(text)), lost)
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            if "utf-8" not in str(error).lower():
                raise
            line = _decode_line(Raw(repair(text)), lost)
    except (msgspec.DecodeError, RecursionError):
        line = None
    if line is None:
        is_cut = text.startswith(b"{") and not text.endswith((b"}", b"}\r"))
        raise BadLine(CUT_SHORT if is_cut else "Not a JSON object on one line.")
    return line, [path.lstrip(".") for path in lost]


def _decode_line(text: Raw, lost: list[str]) -> Any:
    head = _decode_parts(text, Line, "", [])
    return head and _decode_parts(text, LINES.get(head.type, Line), "", lost)


def _decode_parts(text: Raw, kind: Any, path: str, lost: list[str]) -> Any:
    """Decodes part by part, with None for each part of the wrong type. Adds the paths of those to `lost`."""
    with suppress(msgspec.ValidationError):
        return _decoder(kind).decode(text)
    shape = (get_args(kind) or [kind])[0]
    with suppress(msgspec.ValidationError):
        if get_origin(shape) is list:
            return [_decode_parts(item, get_args(shape)[0], path, lost) for item in ANY_ARRAY.decode(text)]
        if get_origin(shape) is dict:
            return {
                key: _decode_parts(item, get_args(shape)[1], path, lost)
                for key, item in ANY_OBJECT.decode(text).items()
            }
        if issubclass(get_origin(shape) or shape, Part):
            parts = ANY_OBJECT.decode(text)
            return shape(
                **{
                    field.name: _decode_parts(parts[field.encode_name], field.type, f"{path}.{field.encode_name}", lost)
                    for field in _fields(shape)
                    if field.encode_name in parts
                }
            )
    lost.append(path)
    return None
