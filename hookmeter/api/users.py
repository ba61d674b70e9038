"""Users, and what each can do about their own account and data."""

import tempfile
from typing import Any

from flask import Response, send_file
from marshmallow import Schema, ValidationError, fields

from hookmeter.ledger import usernames
from hookmeter.store import accounts
from hookmeter.store.accounts import MEMBER_SCOPES, SCOPES
from hookmeter.store.write import corrections, users
from hookmeter.web.access import requires
from hookmeter.web.context import actor, db, install_line, settings
from hookmeter.web.errors import ApiError
from hookmeter.web.routing import Blueprint
from hookmeter.web.selection import owner_id
from hookmeter.web.tables import TableQuery, table, table_of

blueprint = Blueprint("users", __name__, url_prefix="/api/v1")


def check_username(name: str) -> str:
    if not usernames.is_username(name):
        raise ValidationError("Must be 1 to 50 letters, digits and . _ - @ +, and start with a letter or digit.")
    return name


USERNAME = check_username


class Named(Schema):
    username = fields.String(required=True, validate=USERNAME)


class NewUser(Named):
    admin = fields.Boolean(load_default=False)


class Removal(Schema):
    erase = fields.Boolean(load_default=False, metadata={"description": "Delete their usage too."})


class Removed(Schema):
    kept_as = fields.String(allow_none=True, metadata={"description": "The name of their usage, unless it is erased."})


class CreatedUser(Schema):
    username = fields.String()
    token = fields.String()
    install = fields.String(metadata={"description": "The line that installs the kit for this user."})


class User(Schema):
    username = fields.String()
    admin = fields.Boolean()
    hidden = fields.Boolean()
    tz = fields.String()
    created_at = fields.DateTime()
    last_seen_at = fields.DateTime(allow_none=True)
    email = fields.String(allow_none=True)


class Me(Schema):
    username = fields.String()
    scopes = fields.List(fields.String())
    device = fields.String(allow_none=True)
    expires_at = fields.DateTime(allow_none=True)
    tz = fields.String()
    archive = fields.Boolean(metadata={"description": "Whether this server keeps uploaded transcripts."})


class Visibility(Schema):
    hidden = fields.Boolean(required=True, metadata={"description": "Left out of other members' leaderboards."})


class Revoked(Schema):
    revoked = fields.Integer()


class Deleted(Schema):
    deleted = fields.Integer()


@blueprint.post("/users")
@requires("admin")
@blueprint.body(NewUser)
@blueprint.answers(201, CreatedUser)
def add_user(user: dict[str, Any]) -> tuple[dict[str, str], int]:
    """Add a user. Their first API token is shown only here."""
    username, expires_at = usernames.normalise(user["username"]), actor().expires_at
    scopes = SCOPES if user["admin"] else MEMBER_SCOPES
    if users.is_taken(db(), username) or not (made := accounts.add_user(db(), username, scopes, expires_at)):
        raise _taken(username)
    # The line ends up in shell histories, so it has a token of its own that can only send.
    for_kit = accounts.add_token(db(), owner_id(username), accounts.KIT_INSTALL, ["ingest"], expires_at)
    return {"username": username, "token": made, "install": install_line(for_kit.secret)}, 201


@blueprint.get("/users")
@requires("admin")
@blueprint.query(TableQuery)
@blueprint.answers(200, table_of(User))
def list_users(query: dict[str, Any]) -> Response:
    """List the users."""
    return table("users", query["format"], User, accounts.list_users(db()))


@blueprint.patch("/users/<username>")
@requires("admin")
@blueprint.body(Named)
@blueprint.answers(200, Named)
def rename_user(body: dict[str, str], username: str) -> dict[str, str]:
    """Rename a user. Their usage, API tokens and budgets stay theirs."""
    new_name = usernames.normalise(body["username"])
    if not users.rename_user(db(), owner_id(username), new_name):
        raise _taken(new_name)
    return {"username": new_name}


@blueprint.delete("/users/<username>")
@requires("admin")
@blueprint.query(Removal)
@blueprint.answers(200, Removed)
def remove_user(query: dict[str, bool], username: str) -> dict[str, str | None]:
    """Remove a user, with their API tokens, budgets and archived text. Their usage stays under a neutral name."""
    try:
        return {"kept_as": users.remove_user(db(), owner_id(username), query["erase"])}
    except users.LastAdmin:
        raise ApiError(409, "conflict", f"{username} is the last admin: make another one first.") from None


def _taken(username: str) -> ApiError:
    return ApiError(409, "conflict", f"There is already a user {username}.", {"username": ["Already taken."]})


@blueprint.delete("/users/<username>/tokens")
@requires("admin")
@blueprint.answers(200, Revoked)
def revoke_user(username: str) -> dict[str, int]:
    """Revoke all the API tokens of a user who has left, those of their devices included. Their usage stays."""
    if (user_id := owner_id(username)) == actor().user_id:
        raise ApiError(409, "conflict", "That would lock you out: revoke your own API tokens one by one.")
    return {"revoked": accounts.revoke_all_tokens(db(), user_id)}


@blueprint.get("/me")
@requires(*SCOPES, "send")
@blueprint.answers(200, Me)
def me() -> dict[str, Any]:
    """Whose API token this is, and what it may do."""
    who = actor()
    return {
        "username": who.username,
        "scopes": who.scopes,
        "device": who.device,
        "expires_at": who.expires_at,
        "tz": who.zone,
        "archive": settings().archive,
    }


@blueprint.patch("/me")
@requires("manage")
@blueprint.body(Visibility)
@blueprint.answers(200, Visibility)
def set_visibility(body: dict[str, bool]) -> dict[str, bool]:
    """Hide from other members, or show again."""
    accounts.set_hidden(db(), actor().user_id, body["hidden"])
    return body


@blueprint.get("/me/data")
@requires("read")
@blueprint.answers(200, {"type": "string"}, content_type="application/x-ndjson")
def export_data() -> Response:
    """All that is held about one's own usage, as JSON Lines of `{"table", "row"}`."""
    # By way of a file, so that a slow download holds no connection to the database.
    file = tempfile.TemporaryFile()  # noqa: SIM115 (closed with the response)
    file.writelines(f"{line}\n".encode() for line in corrections.export_usage(db(), actor().user_id))
    file.seek(0)
    return send_file(file, "application/x-ndjson", as_attachment=True, download_name="hookmeter.jsonl")


@blueprint.delete("/me/data")
@requires("manage")
@blueprint.answers(200, Deleted)
def delete_data() -> dict[str, int]:
    """Delete all that is held about one's own usage. The account, its API tokens and its budgets stay."""
    return {"deleted": corrections.delete_usage(db(), actor().user_id)}
