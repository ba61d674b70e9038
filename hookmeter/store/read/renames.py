"""The renames that are in force, and merges to suggest."""

from collections.abc import Iterable

from hookmeter.ledger.renames import DIMENSIONS, Renames, likely_merges
from hookmeter.store.database import Queries, Row
from hookmeter.store.read.reports import find_usernames


def list_renames(db: Queries, only_user: int | None) -> list[Row]:
    """Oldest first: the team's and one user's, or with None everyone's."""
    return db.rows("list_renames", user_id=only_user)


def shown_renames(db: Queries, only_user: int | None, with_teams: bool) -> list[Row]:
    """The team's may name others' projects, so a member is shown only those that led to a name of their own."""
    rows = list_renames(db, only_user)
    if with_teams:
        return rows
    own = {(dimension, name) for dimension in DIMENSIONS for name in list_names(db, only_user, dimension)}
    return [row for row in rows if row["user_id"] or (row["dimension"], row["to"]) in own]


def in_force(db: Queries, user_id: int | None) -> Renames:
    """Those that cover a user's usage, or with None everyone's."""
    return _of(list_renames(db, user_id), user_id)


def current_name(db: Queries, only_user: int | None, dimension: str, name: str) -> str:
    """What a filter means: a name that was ever stored keeps answering, after a rename and in any letter case."""
    rows = list_renames(db, only_user) if name else []
    meant = _of(rows, only_user).meant(dimension, name)
    if only_user is None:
        # One member's rename answers for the team where nobody else still has the name.
        theirs = {_of(rows, id).meant(dimension, name) for id in {row["user_id"] for row in rows}} - {meant}
        if len(theirs) == 1 and meant not in list_names(db, None, dimension):
            return theirs.pop()
    return meant


def list_names(db: Queries, only_user: int | None, dimension: str) -> list[str]:
    """The projects or devices that have usage, the one last in use first."""
    return [row["name"] for row in db.rows("list_names_in_use", user_id=only_user, dimension=dimension)]


def suggest_merges(db: Queries, only_user: int | None, asker: int) -> list[Row]:
    """Many people's machines have nearly the same name, so with None the devices are only the asker's."""
    whose = {"project": only_user, "device": only_user or asker}
    usernames = find_usernames(db, [only_user or asker])
    return [
        {"dimension": dimension, "from": old, "to": new, "user": user_id and usernames[user_id], "reason": reason}
        for dimension, user_id in whose.items()
        for old, new, reason in likely_merges(dimension, list_names(db, user_id, dimension))
    ]


def _of(rows: Iterable[Row], user_id: int | None) -> Renames:
    return Renames((row["dimension"], row["from"], row["to"]) for row in rows if row["user_id"] in (None, user_id))
