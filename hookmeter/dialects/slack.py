"""The Slack slash command `/apikey`, by which the sync protocol's users get their API tokens."""

import hmac
import re
import time
from urllib.parse import parse_qsl

from flask import request

from hookmeter.dialects.sync import SyncError, error_shape
from hookmeter.store import accounts
from hookmeter.web import throttle
from hookmeter.web.access import public
from hookmeter.web.bodies import raw_body
from hookmeter.web.context import db, install_line, settings
from hookmeter.web.errors import ApiError, invalid
from hookmeter.web.routing import OBJECT, Blueprint

OLDEST_SECONDS = 300  # Slack's own advice against replays

blueprint = Blueprint("slack", __name__, error_shape, SyncError)


@blueprint.post("/slack/apikey")
@public
@blueprint.takes("application/x-www-form-urlencoded", OBJECT, "A slash command, signed by Slack.")
@blueprint.answers(200, OBJECT)
def apikey() -> dict[str, str]:
    """Answer privately with a fresh API token, in place of the last. Off unless a signing secret is set."""
    secret = settings().slack_signing_secret
    if not secret:
        raise ApiError(404, "not_found", "The Slack command is off: set HOOKMETER_SLACK_SIGNING_SECRET.")
    body = raw_body()
    _check_signature(secret, body)
    form = dict(parse_qsl(body.decode(errors="replace")))
    if not re.fullmatch("[A-Za-z0-9]{1,50}", form.get("user_id", "")):
        raise invalid({"user_id": ["Must be a Slack user id."]})
    name = re.sub("[^A-Za-z0-9_-]+", "-", form.get("user_name", "")).strip("-")[:50]
    username, token = accounts.slack_token(db(), form["user_id"], name if len(name) >= 3 else form["user_id"])
    text = (
        f"The API token of `{username}`, in place of any that this command gave before: `{token}`\n"
        f"To install the hook kit: `{install_line(token)}`"
    )
    return {"response_type": "ephemeral", "text": text}


def _check_signature(secret: str, body: bytes) -> None:
    timestamp = request.headers.get("X-Slack-Request-Timestamp", "")
    expected = "v0=" + hmac.new(secret.encode(), f"v0:{timestamp}:".encode() + body, "sha256").hexdigest()
    if not hmac.compare_digest(expected.encode(), request.headers.get("X-Slack-Signature", "").encode()):
        throttle.count_failed_sign_in()
        raise ApiError(401, "unauthorized", "X-Slack-Signature does not match the body and the signing secret.")
    if not re.fullmatch("[0-9]{1,12}", timestamp) or abs(time.time() - int(timestamp)) > OLDEST_SECONDS:
        raise ApiError(401, "unauthorized", "X-Slack-Request-Timestamp is more than five minutes from now.")
