"""Who may call what. A view that is marked neither `@public` nor `@requires` cannot be called at all."""

import hashlib
import hmac
from collections.abc import Callable

from flask import Flask, Response, current_app, g, request

from hookmeter import __version__
from hookmeter.store import accounts
from hookmeter.store.accounts import Actor, TokenRefused
from hookmeter.web import throttle
from hookmeter.web.context import db
from hookmeter.web.errors import ApiError, not_found
from hookmeter.web.routing import View

COOKIE = "hookmeter"
CSRF_HEADER = "X-CSRF-Token"


def public(view: View) -> View:
    view.scopes = ()  # type: ignore[attr-defined]
    return view


def requires(*scopes: str, token_in_query: bool = False, token_in_path: bool = False) -> Callable[[View], View]:
    """Any one of the scopes will do. `token_in_query` also takes `?token=`, for clients that cannot set a header.

    `token_in_path` takes the route's `<token>` before any header, and only a token that has just these scopes.
    """

    def mark(view: View) -> View:
        view.scopes = scopes  # type: ignore[attr-defined]
        view.token_in_query = token_in_query  # type: ignore[attr-defined]
        view.token_in_path = token_in_path  # type: ignore[attr-defined]
        return view

    return mark


def install(app: Flask) -> None:
    app.before_request(_check)
    app.after_request(_identify_server)


def _is_marked(option: str) -> bool:
    return getattr(current_app.view_functions[request.endpoint or ""], option, False)


def presented_token() -> str | None:
    if _is_marked("token_in_path") and (in_path := str((request.view_args or {})["token"])).startswith("hm_"):
        return in_path
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    token = token if scheme.lower() == "bearer" else request.headers.get("X-API-Key", "")
    if not token and _is_marked("token_in_query"):
        return request.args.get("token")
    # WSGI decodes headers as Latin-1.
    return token.strip().encode("latin-1", "replace").decode(errors="replace") or None


def identify(secret: str, browser: bool = False) -> Actor:
    """Raises a 401 that says what is wrong with the secret, or a 429 once its address has guessed too often."""
    try:
        found = accounts.find_actor(db(), secret, browser)
    except TokenRefused as refusal:
        raise ApiError(401, "unauthorized", str(refusal)) from None
    if found:
        return found
    if browser:
        raise ApiError(401, "unauthorized", "This browser is no longer signed in.")
    throttle.count_failed_sign_in()
    raise ApiError(401, "unauthorized", "This API token is not known to this server.")


def authenticate() -> Actor:
    """The request's actor as of now. A stream asks again before it sends, so that it ends with its token."""
    if token := presented_token():
        return identify(token)
    if cookie := request.cookies.get(COOKIE):
        return identify(cookie, browser=True)
    raise ApiError(401, "unauthorized", "Send an API token, as the header `Authorization: Bearer <token>`.")


def csrf_token() -> str:
    """Known only to pages that were served to this browser's session."""
    return hmac.new(request.cookies.get(COOKIE, "").encode(), b"csrf", hashlib.sha256).hexdigest()


def _check() -> None:
    if request.endpoint is None or (request.method == "OPTIONS" and _options_are_automatic()):
        return
    if "\x00" in request.path:
        raise not_found("route")
    scopes = (
        ()
        if request.endpoint.endswith("static")
        else getattr(current_app.view_functions[request.endpoint], "scopes", None)
    )
    if scopes is None:
        raise RuntimeError(f"{request.endpoint} is marked neither @public nor @requires")
    if not scopes:
        return
    g.actor = actor = authenticate()
    if not any(map(actor.may, scopes)):
        named = [scope for scope in scopes if scope not in accounts.FLEET_SCOPES] or scopes
        raise ApiError(403, "forbidden", f"This API token lacks the scope {' or '.join(named)}.")
    if _is_marked("token_in_path") and set(actor.scopes) != set(scopes):
        message = f"Addresses end up in logs, so this one takes only an API token whose one scope is {scopes[0]}."
        raise ApiError(403, "forbidden", message)
    if not presented_token():
        _check_same_site()


def _options_are_automatic() -> bool:
    return bool(getattr(request.url_rule, "provide_automatic_options", False))


def _check_same_site() -> None:
    """A cookie comes with any request that any site makes the browser send."""
    if request.method in ("GET", "HEAD"):
        origin = request.headers.get("Origin")
        is_foreign = origin is not None and origin.partition("://")[2] != request.host
        if is_foreign and request.headers.get("Upgrade"):  # WebSockets are exempt from the same-origin policy
            raise ApiError(403, "csrf", "Another site may not open a WebSocket with this browser's session.")
    elif not hmac.compare_digest(request.headers.get(CSRF_HEADER, "").encode(), csrf_token().encode()):
        raise ApiError(403, "csrf", f"A browser's session needs the header {CSRF_HEADER}: reload the page.")


def _identify_server(response: Response) -> Response:
    """By these a kit tells Hookmeter from a captive portal, and notices a restored ledger."""
    response.headers["X-Hookmeter-Version"] = __version__
    response.headers["X-Content-Type-Options"] = "nosniff"
    if actor := g.get("actor"):
        response.headers["X-Hookmeter-Epoch"] = actor.epoch
        response.headers.setdefault("Cache-Control", "no-store")
    return response
