"""Taking usage out of the ledger."""

from collections.abc import Iterator

from hookmeter.store.database import Database
from hookmeter.store.write.writer import writing


def delete_usage(db: Database, user_id: int) -> int:
    """Removes all that is held about the user's usage, and says how many calls and entries that was."""
    with writing(db, user_id) as writer:
        return int(writer.tx.value("delete_usage", user_id=user_id))


def export_usage(db: Database, user_id: int) -> Iterator[str]:
    """Every row held about the user's usage, as JSON."""
    with db.transaction() as tx:
        yield from (row["line"] for row in tx.stream("export_usage", user_id=user_id))
