"""Renaming users, and removing those who have left."""

from itertools import count

from psycopg.errors import UniqueViolation

from hookmeter.ledger.usernames import likeness
from hookmeter.store import accounts, archive
from hookmeter.store.database import Database, Queries
from hookmeter.store.write.writer import writing


class LastAdmin(Exception):
    """Nobody would be left to add users or set prices."""


def is_taken(db: Queries, username: str, but_by: int | None = None) -> bool:
    users = db.rows("list_user_ids", user_id=None)
    return any(likeness(user["username"]) == likeness(username) and user["id"] != but_by for user in users)


def rename_user(db: Database, user_id: int, username: str) -> bool:
    """False when the name is another's."""
    if is_taken(db, username, but_by=user_id):
        return False
    try:
        db.run("rename_user", user_id=user_id, username=username)
    except UniqueViolation:
        return False
    return True


def remove_user(db: Database, user_id: int, erase: bool) -> str | None:
    """Their API tokens, budgets and archived text go. Gives the neutral name of their usage, unless it is erased."""
    with writing(db, user_id) as writer:
        tx = writer.tx
        tx.run("lock_admins")
        admins = [user["id"] for user in accounts.list_users(tx) if user["admin"] and user["id"] != user_id]
        if not admins:
            raise LastAdmin
        tx.run("release_tokens", user_id=user_id, heir=min(admins))
        if erase:
            tx.run("delete_usage", user_id=user_id)
            tx.run("erase_user", user_id=user_id)
            return None
        archive.delete_text(tx, user_id)
        name = next(name for n in count(user_id) if not is_taken(tx, name := f"former-user-{n}", but_by=user_id))
        tx.run("retire_user", user_id=user_id, username=name)
        return name
