"""The request log: single calls, newest first."""

from dataclasses import dataclass
from datetime import datetime

from msgspec.json import Decoder

from hookmeter.ledger.calls import Call
from hookmeter.store.database import Queries, Row
from hookmeter.store.read.reports import Selection
from hookmeter.store.write.writer import find_known

CALL = Decoder(Call)


@dataclass(frozen=True)
class OwnedCall:
    username: str
    call: Call


def list_calls(db: Queries, selection: Selection, limit: int, offset: int = 0) -> list[OwnedCall]:
    """Filters as in `calls_between`: by labels, and by a hook log's `model_id`, `client` and `http_status`."""
    rows = db.rows("list_calls", **selection.parameters, limit=limit, offset=offset)
    return [OwnedCall(row["username"], CALL.decode(row["call"])) for row in rows]


def count_calls(db: Queries, selection: Selection) -> int:
    return int(db.value("count_calls", **selection.parameters))


def sum_calls(db: Queries, selection: Selection) -> list[Row]:
    """Rows with a `dimension` (model, session, client or token; None for the whole) and its `name`."""
    return db.rows("sum_calls", **selection.parameters)


def find_call(db: Queries, id: str, only_user: int | None, asker: int) -> Call | None:
    owner = db.value("list_call_owners", id=id, user_id=only_user, asker=asker)
    return next(iter(find_known(db, owner, [id])[0].values()), None) if owner else None


def last_call_time(db: Queries, only_user: int | None) -> datetime | None:
    at: datetime | None = db.value("get_last_call_time", user_id=only_user)
    return at
