"""Events, as senders with ids of their own report them."""

from collections.abc import Sequence
from dataclasses import dataclass

from msgspec.structs import replace

from hookmeter.ledger.batch import Batch
from hookmeter.ledger.sessions import Event
from hookmeter.store.database import Database
from hookmeter.store.write import ledger
from hookmeter.store.write.writer import Writer, writing


@dataclass(frozen=True)
class Sender:
    """A device by its own id. `introduced` is False where the report tells nothing else of it."""

    id: str
    introduced: bool = False
    name: str | None = None
    type: str | None = None


def record(db: Database, user_id: int, reports: Sequence[tuple[Event, Sender]]) -> int:
    """Says how many were new. An id that is known changes nothing, whatever comes with it."""
    with writing(db, user_id) as writer:
        ids = [event.id for event, _ in reports]
        known = {row["id"] for row in writer.tx.rows("list_known_events", user_id=user_id, ids=ids)}
        new = {event.id: (event, sender) for event, sender in reversed(reports) if event.id not in known}
        senders = dict.fromkeys(sender for _, sender in reversed(new.values()))
        # Those with a name go first, so that the others find it.
        labels = {sender: _label(writer, sender) for sender in sorted(senders, key=lambda sender: not sender.name)}
        if new:
            ledger.write_batch(
                writer, Batch(events=[replace(event, device=labels[by]) for event, by in new.values()]).folded()
            )
    return len(new)


def _label(writer: Writer, sender: Sender) -> str:
    tx, user_id = writer.tx, writer.user_id
    if not sender.introduced:
        return str(tx.value("get_device_label", user_id=user_id, id=sender.id) or sender.id)
    label: str = tx.value("note_device_id", user_id=user_id, id=sender.id, name=sender.name, type=sender.type)
    tx.run("note_device", user_id=user_id, name=label)
    return label
