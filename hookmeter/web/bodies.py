"""Request bodies, read within their limits, whatever their Content-Type, plain or packed, in any Unicode encoding."""

import json
from collections.abc import Iterator
from typing import Any

from flask import request
from werkzeug.exceptions import ClientDisconnected

from hookmeter import limits
from hookmeter.limits import LimitExceeded
from hookmeter.sources.lines import UnreadableInput, read_chunks, repair
from hookmeter.web.errors import ApiError


class _Body:
    """The request's stream, refused once it is longer than the limit of that name."""

    def __init__(self, limit: str) -> None:
        self._limit = limit
        self._room: int = getattr(limits, limit)
        if (request.content_length or 0) > self._room:
            raise LimitExceeded(limit, "The body")
        self._missing = request.content_length or 0

    def read(self, size: int) -> bytes:
        try:
            data = request.stream.read(size)
        except (OSError, ClientDisconnected):
            data, self._missing = b"", 1
        self._room -= len(data)
        self._missing -= len(data)
        if self._room < 0:
            raise LimitExceeded(self._limit, "The body")
        if not data and self._missing > 0:
            # Not 400: a sender must not take this for a refusal of the content.
            raise ApiError(408, "incomplete", "The body stopped before its end: send it again.")
        return data


def raw_body(limit: str = "MAX_JSON_BODY") -> bytes:
    """The bytes as they were sent, which is what a signature covers."""
    body = _Body(limit)
    return b"".join(iter(lambda: body.read(limits.MB // 16), b""))


def body_chunks(limit: str, binary: bool = False) -> Iterator[bytes]:
    """The body in pieces, as UTF-8 unless `binary`. The limit holds both as sent and after decompression."""
    encoding = request.headers.get("Content-Encoding", "").strip().lower()
    if encoding not in ("", "identity", "gzip", "x-gzip", "zstd"):
        raise ApiError(415, "unsupported_encoding", "Content-Encoding must be gzip or zstd, or absent.")
    room = getattr(limits, limit)
    for chunk in read_chunks(_Body(limit), binary):
        room -= len(chunk)
        if room < 0:
            raise LimitExceeded(limit, "The decompressed body")
        yield chunk


def json_body() -> Any:
    return parse_json(b"".join(body_chunks("MAX_JSON_BODY")))


def parse_json(text: bytes) -> Any:
    if not text.strip():
        raise UnreadableInput("The body is empty: send a JSON object.")
    try:
        text.decode()
        value = json.loads(repair(text) if b"\\u" in text else text)
    except UnicodeDecodeError as error:
        raise UnreadableInput(f"The body is not UTF-8 (at byte {error.start}): save it as UTF-8.") from None
    except json.JSONDecodeError as error:
        raise UnreadableInput(f"The body is not valid JSON: {error}.") from None
    except ValueError:
        raise LimitExceeded("MAX_COUNTER", "A number") from None
    except RecursionError:
        raise LimitExceeded("MAX_NESTING", "The body's nesting") from None
    if text.count(b"[") + text.count(b"{") > limits.MAX_NESTING:
        _check_nesting(value)
    return value


def _check_nesting(value: Any) -> None:
    level = [value]
    for _ in range(limits.MAX_NESTING + 1):
        containers = [item for item in level if isinstance(item, dict | list)]
        if not containers:
            return
        level = [child for item in containers for child in (item.values() if isinstance(item, dict) else item)]
    raise LimitExceeded("MAX_NESTING", "The body's nesting")
