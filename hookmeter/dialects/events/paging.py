"""What the lists share: their filters and cursors."""

import base64
from typing import Annotated, Any

import msgspec
from marshmallow import ValidationError, fields

from hookmeter.dialects.events import rows as shape
from hookmeter.dialects.events.format import to_project
from hookmeter.store.database import Row
from hookmeter.store.read import sessions
from hookmeter.store.read.renames import current_name
from hookmeter.store.read.reports import Selection
from hookmeter.web.context import actor, db
from hookmeter.web.fields import Instant, Lenient, Text, page_limit

Place = tuple[str, Annotated[str, msgspec.Meta(pattern=r"^[^\x00]*\Z")], Annotated[int, msgspec.Meta(ge=0, lt=2**31)]]


class Cursor(fields.String):
    """The place of a page's last row: its time, its id and its user."""

    def _deserialize(self, value: Any, attr: Any, data: Any, **options: Any) -> Any:
        try:
            at, id, user_id = msgspec.json.decode(base64.urlsafe_b64decode(value), type=Place)
        except (ValueError, msgspec.DecodeError):
            raise ValidationError("Not a cursor that this server gave.") from None
        return Instant().deserialize(at), id, user_id


class Several(fields.String):
    """Some of the choices, separated by commas."""

    def __init__(self, choices: tuple[str, ...]) -> None:
        super().__init__(metadata={"description": f"Any of {', '.join(choices)}, separated by commas."})
        self.choices = choices

    def _deserialize(self, value: Any, attr: Any, data: Any, **options: Any) -> Any:
        chosen = [name for name in map(str.strip, value.split(",")) if name]
        if not set(chosen) <= set(self.choices):
            raise ValidationError(f"Must be among {', '.join(self.choices)}.")
        return chosen


class PageQuery(Lenient):
    limit = page_limit(50)
    cursor = Cursor()


class PlaceQuery(PageQuery):
    workspace_id = Text()
    device_id = Text()
    after = Instant()
    before = Instant()


def filters_of(query: dict[str, Any]) -> dict[str, Any]:
    filters = {name: value for name, value in query.items() if value and name not in ("limit", "types")}
    if "workspace_id" in filters:
        filters["workspace"] = current_name(db(), actor().sees, "project", to_project(filters.pop("workspace_id")))
    if filters.get("device_id") == shape.NO_DEVICE:
        filters["device_id"] = ""
    return filters


def find_sessions(limit: int, **filters: Any) -> list[Row]:
    return sessions.list_sessions(db(), Selection(actor().sees), actor().user_id, limit, **filters)


def page_of(rows: list[Row], limit: int, time: str) -> tuple[list[Row], dict[str, Any]]:
    """Of rows that were asked for with one to spare."""
    if len(rows) <= limit:
        return rows, {"next_cursor": None, "has_more": False}
    last = rows[limit - 1]
    cursor = base64.urlsafe_b64encode(msgspec.json.encode([last[time], last["id"], last.get("user_id", 0)]))
    return rows[:limit], {"next_cursor": cursor.decode(), "has_more": True}
