"""Many machines and many people: tokens that are traded for a device's own, enrolment, and members' addresses."""

import hmac
import secrets
from collections.abc import Collection

import psycopg

from hookmeter.ledger.usernames import likeness, normalise
from hookmeter.store import accounts
from hookmeter.store.accounts import Actor
from hookmeter.store.database import Database, Queries, Row


def trade(db: Queries, parent: Actor, parent_secret: str | None, user_id: int, device: str, scope: str) -> str:
    """A token for that device. The same trade gives the same one until it is revoked, so CI runs leave no pile.

    A browser has no secret to show, and gets a new token each time.
    """
    key = (parent_secret or secrets.token_hex(32)).encode(errors="replace")

    def secret(salt: bytes) -> str:
        return "hm_" + hmac.digest(key, b"token " + salt, "sha256").hex()

    salt = secrets.token_bytes(32)
    kept_salt = db.value(
        "add_traded_token",
        user_id=user_id,
        hash=accounts.hash_secret(secret(salt)),
        name=f"{'Telemetry of' if scope == 'telemetry' else 'Kit on'} {device}",
        scopes=[scope],
        device=device,
        expires_at=parent.expires_at,
        # Revoking a lost machine's token must also stop whatever was made with it.
        revoked_with=parent.token_id if parent.device else None,
        trade=hmac.digest(key, f"trade {user_id} {scope} {device}".encode(), "sha256"),
        salt=salt,
    )
    return secret(kept_salt)


def find_or_add_member(db: Queries, username: str) -> Row:
    """By their name or their address. A new one has no API token: reading is for an admin to grant."""
    while not (user := db.row("find_users_by_email", addresses=[username]) or _find_lookalike(db, username)):
        db.run("add_user", username=normalise(username), slack_id=None)
    return user


def _find_lookalike(db: Queries, username: str) -> Row | None:
    wanted = likeness(username)
    return next((user for user in db.rows("list_user_ids", user_id=None) if likeness(user["username"]) == wanted), None)


def enrol(db: Database, parent: Actor, parent_secret: str | None, username: str, device: str) -> tuple[str, str] | None:
    """The member's name as it is kept, and a token that can only send as them. None for an admin."""
    if likeness(username) == accounts.ADMIN:  # `hookmeter admin token` may make whoever has this name an admin
        return None
    with db.transaction() as tx:
        user = find_or_add_member(tx, username)
        if tx.value("has_admin_token", user_id=user["id"]):
            return None
        return user["username"], trade(tx, parent, parent_secret, user["id"], device, "send")


def find_by_email(db: Queries, addresses: Collection[str]) -> dict[str, int]:
    """The ids of the users who have these addresses, or are named by them, in any letter case."""
    return {row["address"]: row["id"] for row in db.rows("find_users_by_email", addresses=list(addresses))}


def set_email(db: Queries, user_id: int, email: str | None) -> bool:
    """False when the address is another user's."""
    try:
        db.run("set_email", user_id=user_id, email=email)
    except psycopg.errors.UniqueViolation:
        return False
    return True
