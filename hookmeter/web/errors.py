"""Every failure becomes an ApiError, which the blueprint that was asked answers in its own shape."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import psycopg
from flask import Flask, Response, current_app, jsonify, request
from limits.errors import StorageError
from marshmallow import ValidationError
from werkzeug.exceptions import HTTPException, MethodNotAllowed, NotFound

from hookmeter.limits import LimitExceeded
from hookmeter.sources.lines import UnreadableInput

log = logging.getLogger(__name__)
SIZE_LIMITS = ("MAX_JSON_BODY", "MAX_TRANSCRIPT_BODY", "MAX_UPLOAD_BODY", "MAX_INFLATION")
RETRY_SECONDS = 5
FIELDS_IN_MESSAGE = 5


class ApiError(Exception):
    def __init__(
        self,
        status: int,
        code: str,
        message: str,
        fields: Mapping[str, list[str]] | None = None,
        retry_after: int | None = None,
    ) -> None:
        super().__init__(message)
        self.status = status
        self.code = code
        self.message = message
        self.fields = dict(fields or {})
        self.retry_after = retry_after


def invalid(fields: Mapping[str, list[str]]) -> ApiError:
    causes = [f"{field}: {' '.join(causes)}" for field, causes in fields.items()]
    more = f" And {len(causes) - FIELDS_IN_MESSAGE} more." if len(causes) > FIELDS_IN_MESSAGE else ""
    return ApiError(400, "invalid", " ".join(causes[:FIELDS_IN_MESSAGE]) + more, fields)


def not_found(what: str) -> ApiError:
    return ApiError(404, "not_found", f"There is no such {what}.")


def field_errors(messages: Any) -> dict[str, list[str]]:
    """marshmallow's nested messages by path, such as `entries[0].date`."""
    return dict(_flatten(messages, ""))


def _flatten(messages: Any, path: str) -> Iterator[tuple[str, list[str]]]:
    if not isinstance(messages, dict):
        yield path.lstrip(".") or "body", [str(message) for message in messages]
        return
    for key, inner in messages.items():
        yield from _flatten(
            inner, path + ("" if key == "_schema" else f"[{key}]" if isinstance(key, int) else f".{key}")
        )


def native_shape(error: ApiError) -> Response:
    return jsonify(error={"code": error.code, "message": error.message, "fields": error.fields})


def install(app: Flask) -> None:
    app.register_error_handler(Exception, answer)
    app.register_error_handler(HTTPException, answer)


def answer(cause: Exception) -> Response:
    error = _translate(cause)
    response: Response = getattr(_asked_blueprint(cause), "error_shape", native_shape)(error)
    if response.status_code == 200:
        response.status_code = error.status
    if error.retry_after is not None:
        response.headers["Retry-After"] = str(error.retry_after)
    if error.status == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    if isinstance(cause, MethodNotAllowed):
        response.allow.update(cause.valid_methods or ())
    return response


def _asked_blueprint(cause: Exception) -> object:
    """For a request that matches no route, the one that has its path with another method, or the longest prefix."""
    if request.url_rule:
        return current_app.blueprints.get(request.blueprint or "")
    if isinstance(cause, MethodNotAllowed):
        methods = set(cause.valid_methods or ()) - {"OPTIONS"}
        with suppress(HTTPException):
            endpoint, _ = current_app.url_map.bind("").match(request.path, min(methods, default="GET"))
            return current_app.blueprints.get(endpoint.rpartition(".")[0])
    by_prefix = {f"{each.url_prefix}/": each for each in current_app.blueprints.values() if each.url_prefix}
    return by_prefix.get(max(filter(request.path.startswith, by_prefix), key=len, default=""))


def _translate(cause: Exception) -> ApiError:
    if isinstance(cause, ApiError):
        return cause
    if isinstance(cause, ValidationError):
        return invalid(field_errors(cause.messages))
    if isinstance(cause, LimitExceeded):
        return ApiError(413 if cause.name in SIZE_LIMITS else 400, "over_limit", str(cause))
    if isinstance(cause, UnreadableInput):
        return ApiError(400, "unreadable", str(cause))
    if isinstance(cause, NotFound):
        return ApiError(404, "not_found", "There is no such route: /openapi.json lists them all.")
    if isinstance(cause, HTTPException):
        return ApiError(cause.code or 400, cause.name.lower().replace(" ", "_"), cause.description or cause.name)
    if isinstance(cause, psycopg.OperationalError | StorageError):
        message = "The database is away or busy. Nothing is lost: send this again."
        return ApiError(503, "unavailable", message, retry_after=RETRY_SECONDS)
    log.error("Unexpected %s", type(cause).__name__, exc_info=cause)
    return ApiError(500, "internal", "The server failed. The cause is in its log.")
