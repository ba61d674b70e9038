"""Rate limits: for each API token, and on failed sign-ins for each address."""

import math
import time
from typing import Any, cast

from flask import Flask, Response, current_app, g, request
from flask_limiter import Limiter, RequestLimit
from limits import parse

from hookmeter.limits import FAILED_SIGN_IN_RATE
from hookmeter.store.rate_limits import STORAGE_URI
from hookmeter.web.context import service, settings
from hookmeter.web.errors import ApiError


def install(app: Flask) -> None:
    """Call after `access.install`: the key is the request's API token."""
    redis = service(app).settings.rate_limit_storage
    options: dict[str, Any] = {"socket_timeout": 2, "wrap_exceptions": True} if redis else {"db": service(app).db}
    app.extensions["hookmeter.limiter"] = Limiter(
        _key,
        app=app,
        application_limits=[_rate],
        application_limits_exempt_when=lambda: "actor" not in g,
        storage_uri=redis or STORAGE_URI,
        storage_options=options,
        on_breach=_refuse,
    )
    app.after_request(_add_headers)


def count_failed_sign_in() -> None:
    """Only guesses count and only guesses are refused, so one bad client cannot lock out a whole office."""
    counter, rate, address = _limiter().limiter, parse(FAILED_SIGN_IN_RATE), request.remote_addr or ""
    if not counter.hit(rate, "failed", address):
        message = (
            f"Too many unknown API tokens from this address: the limit FAILED_SIGN_IN_RATE is {FAILED_SIGN_IN_RATE}."
        )
        raise _too_many(message, counter.get_window_stats(rate, "failed", address).reset_time)


def _limiter() -> Limiter:
    return cast(Limiter, current_app.extensions["hookmeter.limiter"])


def _own_rate() -> str | None:
    return getattr(current_app.blueprints.get(request.blueprint or ""), "rate", None)


def _rate() -> str:
    return _own_rate() or settings().rate_limit


def _key() -> str:
    return f"{g.actor.token_id}/{request.blueprint if _own_rate() else ''}" if "actor" in g else ""


def _refuse(limit: RequestLimit) -> Response:
    name = "this protocol's rate" if _own_rate() else "HOOKMETER_RATE_LIMIT"
    raise _too_many(f"This API token is over the limit {name} ({_rate()}).", limit.window[0])


def _too_many(message: str, window_ends: float) -> ApiError:
    seconds = max(1, math.ceil(window_ends - time.time()))
    return ApiError(429, "rate_limited", f"{message} Try again in {seconds} seconds.", retry_after=seconds)


def _add_headers(response: Response) -> Response:
    """They cost two more queries, so only the protocols with a limit of their own get them."""
    if _own_rate() and response.status_code < 500 and (limit := _limiter().current_limit):
        response.headers["X-RateLimit-Limit"] = str(limit.limit.amount)
        response.headers["X-RateLimit-Remaining"] = str(limit.remaining)
        response.headers["X-RateLimit-Reset"] = str(limit.reset_at)
    return response
