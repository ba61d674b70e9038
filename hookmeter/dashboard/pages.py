"""What all pages share: the blueprint, its headers and errors, the viewer's zone, and links that keep the filters."""

from typing import Any
from urllib.parse import unquote, urlencode
from zoneinfo import ZoneInfo

from flask import Blueprint, Response, g, make_response, redirect, render_template, request
from werkzeug.exceptions import NotFound

from hookmeter.dashboard import formats
from hookmeter.ledger.periods import find_zone
from hookmeter.web.access import csrf_token
from hookmeter.web.errors import ApiError, answer, not_found

POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)


class Pages(Blueprint):
    def __init__(self, name: str, import_name: str, **options: Any) -> None:
        super().__init__(f"{name} pages", import_name, **options)
        self.after_request(_protect)

    def error_shape(self, error: ApiError) -> Response:
        if error.status == 401:
            return make_response(redirect("/sign-in?" + urlencode({"next": request.full_path.rstrip("?")})))
        return make_response(render_template("error.html", error=error))


def viewer_zone() -> ZoneInfo:
    """The address's, else the browser's, which a script keeps in a cookie, else where the user's kit last was."""
    named = find_zone(request.args.get("tz", "").replace(" ", "+")) or find_zone(unquote(request.cookies.get("tz", "")))
    return named or ZoneInfo(g.actor.zone if "actor" in g else "UTC")


def link(path: str | None = None, **changes: Any) -> str:
    """This page's address, or another's with this one's query, with some parameters set, or removed by None."""
    return address(path or request.path, **request.args.to_dict() | changes)


def address(path: str, /, **query: Any) -> str:
    given = urlencode({name: value for name, value in query.items() if value is not None})
    return f"{path}?{given}" if given else path


def _protect(response: Response) -> Response:
    response.headers["Content-Security-Policy"] = POLICY
    response.headers["Referrer-Policy"] = "same-origin"
    return response


blueprint = Pages("asset", __name__, template_folder="templates", static_folder="static", static_url_path="/static")
for function in (link, address, viewer_zone, csrf_token):
    blueprint.add_app_template_global(function)
for name, format in formats.FILTERS.items():
    blueprint.add_app_template_filter(format, name)
blueprint.add_app_template_filter(lambda at, pattern: formats.clock(at, viewer_zone(), pattern), "local")


@blueprint.app_errorhandler(NotFound)
def _answer_mistyped_address(cause: NotFound) -> Response:
    if "text/html" not in request.accept_mimetypes.values():
        return answer(cause)
    return _protect(make_response(blueprint.error_shape(not_found("page")), 404))
