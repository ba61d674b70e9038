"""Users, their API tokens and their signed-in browsers. Secrets are shown once and stored as SHA-256 hashes."""

import hashlib
import secrets
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from hookmeter.ledger.usernames import normalise
from hookmeter.limits import BROWSER_SESSION_LIFE, SIGN_IN_LINK_LIFE
from hookmeter.store.database import Database, Queries, Row

SCOPES = ("ingest", "read", "manage", "admin")
MEMBER_SCOPES = SCOPES[:3]
# Parts of `ingest` and of `admin`, for tokens that lie where many can read them.
FLEET_SCOPES = ("send", "telemetry", "enrol", "forward")
ALL_SCOPES = SCOPES + FLEET_SCOPES
INCLUDED_IN = {"send": ("ingest",), "telemetry": ("ingest", "send")}
ADMIN = "admin"
KIT_INSTALL = "Kit install"
SLACK_TOKEN_NAME = "Slack /apikey"


@dataclass(frozen=True)
class Actor:
    """Whoever holds a valid API token, or a browser signed in with one."""

    user_id: int
    username: str
    zone: str
    token_id: int
    scopes: list[str]
    device: str | None
    expires_at: datetime | None
    epoch: str

    @property
    def is_admin(self) -> bool:
        return "admin" in self.scopes

    def may(self, scope: str) -> bool:
        return self.is_admin or any(held in self.scopes for held in (scope, *INCLUDED_IN.get(scope, ())))

    @property
    def sees(self) -> int | None:
        """The one user whose usage this actor may read; None for everyone's."""
        return None if self.is_admin else self.user_id


class TokenRefused(Exception):
    """The token was good once."""


@dataclass(frozen=True)
class NewToken:
    id: int
    secret: str


@dataclass(frozen=True)
class FirstStart:
    admin_token: str | None  # None when HOOKMETER_ADMIN_TOKEN gave it
    ingest_token: str
    sign_in_path: str


def hash_secret(secret: str) -> bytes:
    return hashlib.sha256(secret.encode(errors="replace")).digest()


def find_actor(db: Queries, secret: str, browser: bool = False) -> Actor | None:
    """Asks the database every time, so a revocation holds at once on every worker."""
    row = db.row("find_actor", hash=hash_secret(secret), browser=browser)
    if row is None:
        return None
    if refusal := row.pop("refusal"):
        raise TokenRefused(f"This API token {refusal}.")
    if row.pop("use_is_news"):
        db.run("note_token_use", id=row["token_id"])
    return Actor(**row)


def add_token(
    db: Queries,
    user_id: int,
    name: str,
    scopes: Iterable[str],
    expires_at: datetime | None = None,
    device: str | None = None,
    revoked_with: int | None = None,
) -> NewToken:
    secret = "hm_" + secrets.token_hex(32)
    ordered = sorted(set(scopes), key=ALL_SCOPES.index)
    id = db.value(
        "add_token",
        user_id=user_id,
        hash=hash_secret(secret),
        name=name,
        scopes=ordered,
        device=device,
        expires_at=expires_at,
        revoked_with=revoked_with,
    )
    return NewToken(id, secret)


def list_tokens(db: Queries, user_id: int) -> list[Row]:
    return db.rows("list_tokens", user_id=user_id)


def revoke_token(db: Queries, id: int, only_user: int | None) -> bool:
    return db.row("revoke_token", id=id, user_id=only_user) is not None


def revoke_all_tokens(db: Queries, user_id: int) -> int:
    return len(db.rows("revoke_users_tokens", user_id=user_id, name=None))


def add_user(db: Database, username: str, scopes: Iterable[str], expires_at: datetime | None = None) -> str | None:
    """The new user's first token, or None when the name is taken."""
    with db.transaction() as tx:
        id = tx.value("add_user", username=username, slack_id=None)
        return add_token(tx, id, "First token", scopes, expires_at).secret if id else None


def find_user(db: Queries, username: str) -> Row | None:
    return db.row("find_user", username=normalise(username))


def list_users(db: Queries) -> list[Row]:
    return db.rows("list_users")


def set_hidden(db: Queries, user_id: int, hidden: bool) -> None:
    db.run("set_hidden", user_id=user_id, hidden=hidden)


def list_devices(db: Queries, user_id: int | None) -> list[Row]:
    return db.rows("list_devices", user_id=user_id)


def slack_token(db: Database, slack_id: str, wanted_name: str) -> tuple[str, str]:
    """The username and a fresh token, in place of the last, of the user with that Slack id.

    A name that is taken is somebody else's: only the Slack id identifies a user.
    """
    with db.transaction() as tx:
        name = wanted_name
        while not (user := tx.row("find_slack_user", slack_id=slack_id)):
            tx.run("add_user", username=name, slack_id=slack_id)
            name = f"{wanted_name[:43]}-{secrets.token_hex(3)}"
        tx.run("revoke_users_tokens", user_id=user["id"], name=SLACK_TOKEN_NAME)
        return user["username"], add_token(tx, user["id"], SLACK_TOKEN_NAME, MEMBER_SCOPES).secret


def sign_in(db: Queries, token_id: int) -> str:
    """The cookie of a new browser session."""
    secret = secrets.token_urlsafe(32)
    db.run("add_sign_in", hash=hash_secret(secret), token_id=token_id, is_link=False, life=BROWSER_SESSION_LIFE)
    return secret


def sign_out(db: Queries, cookie: str) -> None:
    db.run("take_sign_in", hash=hash_secret(cookie), is_link=False)


def new_sign_in_path(db: Queries, token_id: int) -> str:
    code = secrets.token_urlsafe(32)
    db.run("add_sign_in", hash=hash_secret(code), token_id=token_id, is_link=True, life=SIGN_IN_LINK_LIFE)
    return f"/sign-in?code={code}"


def spend_link(db: Queries, code: str) -> int | None:
    """The id of the token that the link stood for."""
    token_id: int | None = db.value("take_sign_in", hash=hash_secret(code), is_link=True)
    return token_id


def bootstrap(db: Database, admin_token: str | None) -> FirstStart | None:
    """Makes the admin on the first start, and keeps HOOKMETER_ADMIN_TOKEN valid on every start."""
    with db.transaction() as tx:
        admin_id, is_first = _server_admin(tx)
        if admin_token:
            tx.run("set_environment_token", user_id=admin_id, hash=hash_secret(admin_token), scopes=list(SCOPES))
        if not is_first:
            return None
        token = add_token(tx, admin_id, "Sign-in link" if admin_token else "First token", SCOPES)
        ingest = add_token(tx, admin_id, KIT_INSTALL, ["ingest"])
        return FirstStart(None if admin_token else token.secret, ingest.secret, new_sign_in_path(tx, token.id))


def new_admin_token(db: Database) -> str:
    return _admin_token(db, "Made on the server").secret


def new_admin_sign_in_path(db: Database) -> str:
    """The link has a token of its own, which nobody is shown, so that its browser can be signed out by revoking it."""
    return new_sign_in_path(db, _admin_token(db, "Sign-in link").id)


def _admin_token(db: Database, name: str) -> NewToken:
    return add_token(db, _server_admin(db)[0], name, SCOPES)


def _server_admin(db: Queries) -> tuple[int, bool]:
    """Their id, and whether they were made just now."""
    if id := db.value("find_server_admin"):
        return id, False
    is_new = db.row("add_user", username=ADMIN, slack_id=None) is not None
    return db.one("find_user", username=ADMIN)["id"], is_new
