"""Signing in, with an API token that can read or by a one-time link, and out."""

import re

from flask import redirect, render_template, request
from werkzeug.wrappers import Response

from hookmeter.dashboard.pages import Pages
from hookmeter.limits import BROWSER_SESSION_LIFE, KB
from hookmeter.store import accounts
from hookmeter.web import throttle
from hookmeter.web.access import COOKIE, identify, public, requires
from hookmeter.web.context import db, settings
from hookmeter.web.errors import ApiError

blueprint = Pages("sign-in", __name__)
Page = tuple[str, int]


@blueprint.get("/sign-in")
@public
def form() -> Response | Page:
    # Link checkers ask with HEAD, which must not spend the link.
    if "code" not in request.args or request.method == "HEAD":
        return _form()
    if token_id := accounts.spend_link(db(), request.args["code"]):
        return _signed_in(token_id)
    throttle.count_failed_sign_in()
    return _form(401, "This link was used already, or has expired. `hookmeter admin sign-in` makes another.")


@blueprint.post("/sign-in")
@public
def submit() -> Response | Page:
    if _from_another_site():
        raise ApiError(403, "csrf", "Sign in on this server's own page.")
    request.max_content_length = 16 * KB
    try:
        actor = identify(request.form.get("token", "").strip())
    except ApiError as error:
        if error.status != 401:
            raise
        return _form(401, error.message)
    if not actor.may("read"):
        return _form(403, "This API token lacks the scope read. The kit's own token can only send usage.")
    return _signed_in(actor.token_id)


@blueprint.post("/sign-out")
@requires("read")
def sign_out() -> Response:
    accounts.sign_out(db(), request.cookies.get(COOKIE, ""))
    response = Response(status=204)
    response.delete_cookie(COOKIE)
    return response


def _form(status: int = 200, problem: str | None = None) -> Page:
    return render_template("sign_in.html", problem=problem), status


def _from_another_site() -> bool:
    """There is no session yet to hold a CSRF token, but browsers say where a form came from."""
    if site := request.headers.get("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    return request.origin is not None and request.origin.partition("://")[2] != request.host


def _signed_in(token_id: int) -> Response:
    wanted = request.args.get("next", "")
    response = redirect(wanted if re.fullmatch(r"/(?![/\\])[!-~]*", wanted) else "/", 303)
    secure = request.is_secure or (settings().public_url or "").startswith("https:")
    cookie = accounts.sign_in(db(), token_id)
    response.set_cookie(COOKIE, cookie, BROWSER_SESSION_LIFE, secure=secure, httponly=True, samesite="Lax")
    response.headers["Cache-Control"] = "no-store"
    return response
