"""API tokens. A token made with a token never has more scopes, or a later expiry, than its parent."""

from datetime import UTC, datetime
from typing import Any

from flask import Response
from marshmallow import Schema, fields, validate

from hookmeter.store import accounts
from hookmeter.store.accounts import ALL_SCOPES
from hookmeter.web.access import requires
from hookmeter.web.context import actor, db, install_line
from hookmeter.web.errors import ApiError, invalid, not_found
from hookmeter.web.fields import Instant, Text, choice
from hookmeter.web.routing import ID, Blueprint
from hookmeter.web.selection import owner_id
from hookmeter.web.tables import TableQuery, table, table_of

blueprint = Blueprint("tokens", __name__, url_prefix="/api/v1")
FOR_ADMINS = {"description": "Another user's, for an admin."}


class NewToken(Schema):
    name = Text(required=True)
    scopes = fields.List(choice(ALL_SCOPES), load_default=["ingest"], validate=validate.Length(min=1))
    expires_at = Instant(load_default=None)
    user = Text(metadata=FOR_ADMINS)


class CreatedToken(Schema):
    id = fields.Integer()
    name = fields.String()
    scopes = fields.List(fields.String())
    expires_at = fields.DateTime(allow_none=True)
    token = fields.String()
    install = fields.String(allow_none=True, metadata={"description": "For a token that can send or enrol: its line."})


class TokenQuery(TableQuery):
    user = Text(metadata=FOR_ADMINS)


class Token(Schema):
    id = fields.Integer()
    name = fields.String()
    scopes = fields.List(fields.String())
    device = fields.String(allow_none=True)
    created_at = fields.DateTime()
    expires_at = fields.DateTime(allow_none=True)
    last_used_at = fields.DateTime(allow_none=True)
    revoked_at = fields.DateTime(allow_none=True)


@blueprint.post("/tokens")
@requires("manage")
@blueprint.body(NewToken)
@blueprint.answers(201, CreatedToken)
def add_token(body: dict[str, Any]) -> tuple[dict[str, Any], int]:
    """Make an API token. It is shown only here."""
    if lacking := [scope for scope in body["scopes"] if not actor().may(scope)]:
        raise ApiError(403, "forbidden", f"This API token cannot give the scope {lacking[0]}, which it lacks itself.")
    if body["expires_at"] and body["expires_at"] <= datetime.now(UTC):
        raise invalid({"expires_at": ["Must be in the future."]})
    expires_at = min(filter(None, (body["expires_at"], actor().expires_at)), default=None)
    token = accounts.add_token(db(), owner_id(body.get("user")), body["name"], body["scopes"], expires_at)
    return {
        "id": token.id,
        "name": body["name"],
        "scopes": body["scopes"],
        "expires_at": expires_at,
        "token": token.secret,
        "install": _install_line(token.secret, set(body["scopes"])),
    }, 201


def _install_line(secret: str, scopes: set[str]) -> str | None:
    if scopes == {"enrol"}:
        return f"{install_line(secret)} -s -- --print-managed >hookmeter.json"
    return install_line(secret) if scopes & {"ingest", "send"} else None


@blueprint.get("/tokens")
@requires("manage")
@blueprint.query(TokenQuery)
@blueprint.answers(200, table_of(Token))
def list_tokens(query: dict[str, Any]) -> Response:
    """List one's API tokens, revoked ones included."""
    return table("tokens", query["format"], Token, accounts.list_tokens(db(), owner_id(query.get("user"))))


@blueprint.delete(f"/tokens/{ID}")
@requires("manage")
@blueprint.answers(204)
def revoke_token(id: int) -> tuple[str, int]:
    """Revoke an API token, and with it the browsers that signed in with it. An admin may revoke anyone's."""
    if not accounts.revoke_token(db(), id, actor().sees):
        raise not_found("API token")
    return "", 204
