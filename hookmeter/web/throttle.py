"""Rate limits: for each API token, and on failed sign-ins for each address."""

import math
import time
from functools import cache
from typing import Any, cast

from flask import Flask, Response, current_app, g, request
from flask_limiter import Limiter
from limits import RateLimitItem, parse_many
from limits.strategies import RateLimiter

from hookmeter.limits import FAILED_SIGN_IN_RATE
from hookmeter.store.rate_limits import STORAGE_URI
from hookmeter.web.context import service, settings
from hookmeter.web.errors import ApiError


def install(app: Flask) -> None:
    """Call after `access.install`: the key is the request's API token."""
    redis = service(app).settings.rate_limit_storage
    options: dict[str, Any] = {"socket_timeout": 2, "wrap_exceptions": True} if redis else {"db": service(app).db}
    # Set on an app of its own: its hooks look for limits on each route and blueprint, which costs more than counting.
    limiter = Limiter(str, app=Flask(__name__), storage_uri=redis or STORAGE_URI, storage_options=options)
    app.extensions["hookmeter.counter"] = limiter.limiter
    app.before_request(_count_request)
    app.after_request(_add_headers)


def count_failed_sign_in() -> None:
    """Only guesses count and only guesses are refused, so one bad client cannot lock out a whole office."""
    message = f"Too many unknown API tokens from this address: the limit FAILED_SIGN_IN_RATE is {FAILED_SIGN_IN_RATE}."
    _count(FAILED_SIGN_IN_RATE, f"failed/{request.remote_addr}", message)


def _count_request() -> None:
    if not (actor := g.get("actor")):
        return
    if rate := getattr(current_app.blueprints.get(request.blueprint or ""), "rate", None):
        key, name = f"{actor.token_id}/{request.blueprint}", "this protocol's rate"
        g.own_limit = rate, key
    else:
        rate, key, name = settings().rate_limit, str(actor.token_id), "HOOKMETER_RATE_LIMIT"
    _count(rate, key, f"This API token is over the limit {name} ({rate}).")


def _count(rate: str, key: str, refusal: str) -> None:
    counter = _counter()
    for limit in _limits(rate):
        if not counter.hit(limit, key):
            seconds = max(1, math.ceil(counter.get_window_stats(limit, key).reset_time - time.time()))
            raise ApiError(429, "rate_limited", f"{refusal} Try again in {seconds} seconds.", retry_after=seconds)


def _counter() -> RateLimiter:
    return cast(RateLimiter, current_app.extensions["hookmeter.counter"])


@cache
def _limits(rate: str) -> list[RateLimitItem]:
    """A rate may be several, as in `600/minute;10000/hour`. What the shortest refuses is not counted in the others."""
    return sorted(parse_many(rate))


def _add_headers(response: Response) -> Response:
    """They cost two more queries, so only the protocols with a limit of their own get them."""
    if "own_limit" in g and response.status_code < 500:
        rate, key = g.own_limit
        limit = _limits(rate)[0]
        window = _counter().get_window_stats(limit, key)
        response.headers["X-RateLimit-Limit"] = str(limit.amount)
        response.headers["X-RateLimit-Remaining"] = str(window.remaining)
        response.headers["X-RateLimit-Reset"] = str(int(window.reset_time + 1))
    return response
