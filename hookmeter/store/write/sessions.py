"""What people add to their own sessions."""

from collections.abc import Callable, Iterable

from hookmeter.limits import MAX_TAGS, LimitExceeded
from hookmeter.store.database import Database, Row
from hookmeter.store.write.writer import writing


def change_tags(db: Database, session: Row, change: Callable[[set[str]], Iterable[str]]) -> list[str]:
    """`change` is given the tags as they stand, under the user's lock."""
    key = {"user_id": session["user_id"], "session": session["id"]}
    with writing(db, session["user_id"]) as writer:
        before = {row["tag"] for row in writer.tx.rows("list_session_tags", **key)}
        tags = sorted({tag.strip() for tag in change(before)} - {""})
        if len(tags) > MAX_TAGS:
            raise LimitExceeded("MAX_TAGS", "The number of tags")
        writer.tx.run("set_session_tags", **key, tags=tags)
        writer.note("sessions", [session["id"]])
    return tags


def set_name(db: Database, session: Row, name: str) -> None:
    """An empty name removes it."""
    with writing(db, session["user_id"]) as writer:
        writer.tx.run("set_session_name", user_id=session["user_id"], session=session["id"], name=name)
        writer.note("sessions", [session["id"]])
