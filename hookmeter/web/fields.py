"""The marshmallow fields that all schemas share. Each keeps its value within the limits and names the one it passed."""

import re
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo

from marshmallow import EXCLUDE, Schema, ValidationError, fields, validate

from hookmeter import limits
from hookmeter.ledger.periods import find_zone
from hookmeter.ledger.typed import read_edge, read_usd
from hookmeter.limits import EARLIEST, LATEST, MAX_COST_USD, MAX_COUNTER, MAX_NOTE, MAX_PAGE

CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f]")
# With the offset as `date +%z` writes it too.
RFC_3339 = re.compile(r"\d{4}-\d\d-\d\d[Tt]\d\d:\d\d:\d\d(\.\d+)?([Zz]|[+-]\d\d:?\d\d)", re.ASCII)
OUT_OF_RANGE = f"Must be within the limits EARLIEST and LATEST ({EARLIEST.year} to {LATEST.year})."


class Lenient(Schema):
    """Passes over fields that it does not know, as other systems' clients expect."""

    class Meta:
        unknown = EXCLUDE


class Text(fields.String):
    """One line of text, no longer than the limit of that name or than a protocol's own number."""

    def __init__(self, limit: str | int = "MAX_LABEL", blank: bool | None = None, **options: Any) -> None:
        super().__init__(**options)
        self.blank = not self.required if blank is None else blank
        longest, name = (limit, "") if isinstance(limit, int) else (getattr(limits, limit), f" ({limit})")
        self.validators.append(validate.Length(max=longest, error=f"Longer than {longest} characters{name}."))

    def _deserialize(self, value: Any, attr: Any, data: Any, **options: Any) -> str:
        text = super()._deserialize(value, attr, data, **options)
        if CONTROL_CHARACTER.search(text):
            raise ValidationError("Must not hold control characters.")
        if not self.blank and not text.strip():
            raise ValidationError("Must not be empty.")
        return text


class Note(fields.String):
    """Free text, cut to MAX_NOTE rather than refused."""

    def _deserialize(self, value: Any, attr: Any, data: Any, **options: Any) -> str:
        return super()._deserialize(value, attr, data, **options)[:MAX_NOTE].replace("\x00", "\ufffd")


class Count(fields.Integer):
    """A whole JSON number. 12.0 is one; "12" and 12.5 are not."""

    def __init__(self, least: int = 0, most: int = MAX_COUNTER, **options: Any) -> None:
        name = " (MAX_COUNTER)" if most == MAX_COUNTER else ""
        within = validate.Range(least, most, error=f"Must be from {least} to {most:,}{name}.")
        super().__init__(strict=True, validate=within, **options)

    def _deserialize(self, value: Any, attr: Any, data: Any, **options: Any) -> int:
        whole = int(value) if isinstance(value, float) and value.is_integer() else value
        return super()._deserialize(whole, attr, data, **options)


class Money(fields.Decimal):
    """US dollars, or a multiplier of them."""

    def __init__(self, most: int = MAX_COST_USD, **options: Any) -> None:
        name = " (MAX_COST_USD)" if most == MAX_COST_USD else ""
        super().__init__(validate=validate.Range(0, most, error=f"Must be from 0 to {most:,}{name}."), **options)

    def _deserialize(self, value: Any, attr: Any, data: Any, **options: Any) -> Decimal:
        if isinstance(value, str):
            raise self.make_error("invalid")
        amount = super()._deserialize(value, attr, data, **options)
        # The tail of a binary fraction is noise.
        return Decimal(f"{amount:.12f}".rstrip("0").rstrip(".")) if 0 <= amount <= MAX_COST_USD else amount


class TypedMoney(Money):
    """Also as a person types it into a form: `$5` or `1,200`."""

    def _deserialize(self, value: Any, attr: Any, data: Any, **options: Any) -> Decimal:
        try:
            return super()._deserialize(read_usd(value) if isinstance(value, str) else value, attr, data, **options)
        except ValueError as error:
            raise ValidationError(str(error)) from None


class Instant(fields.DateTime):
    """ISO 8601, taken as UTC when it has no offset. With `rfc3339`, the time and the offset must be there."""

    def __init__(self, rfc3339: bool = False, **options: Any) -> None:
        super().__init__(**options)
        self.rfc3339 = rfc3339

    def _deserialize(self, value: Any, attr: Any, data: Any, **options: Any) -> datetime:
        try:
            if not isinstance(value, str) or (self.rfc3339 and not RFC_3339.fullmatch(value)):
                raise ValueError
            at = datetime.fromisoformat(restore_plus(value).upper())
        except ValueError:
            raise ValidationError("Must be an RFC 3339 time, like 2026-02-16T03:10:00Z.") from None
        at = at if at.tzinfo else at.replace(tzinfo=UTC)
        if not EARLIEST <= at < LATEST:
            raise ValidationError(OUT_OF_RANGE)
        return at.astimezone(UTC)


class Day(fields.Date):
    def _deserialize(self, value: Any, attr: Any, data: Any, **options: Any) -> date:
        try:
            if not isinstance(value, str) or not re.fullmatch(r"\d{4}-\d\d-\d\d", value, re.ASCII):
                raise ValueError
            day = date.fromisoformat(value)
        except ValueError:
            raise ValidationError("Invalid date format. Expected YYYY-MM-DD") from None
        if not EARLIEST.date() <= day < LATEST.date():
            raise ValidationError(OUT_OF_RANGE)
        return day


class Edge(fields.Field[date]):
    """One end of a span, in a query string: a day, or an instant, which is in the reader's zone if it has no offset."""

    def _deserialize(self, value: Any, attr: Any, data: Any, **options: Any) -> date:
        zone = find_zone(str((data or {}).get("tz", "")).strip().replace(" ", "+")) or UTC
        try:
            edge = read_edge(restore_plus(str(value)), datetime.now(zone), is_end=self.data_key == "to")
        except ValueError as error:
            raise ValidationError(str(error)) from None
        # Any year outside the ledger's own means the same: before or after all of it.
        if edge.year < EARLIEST.year - 1:
            return date(EARLIEST.year - 1, 1, 1)
        return date(LATEST.year + 1, 1, 1) if edge.year > LATEST.year else edge


class Zone(fields.Field[ZoneInfo]):
    def _deserialize(self, value: Any, attr: Any, data: Any, **options: Any) -> ZoneInfo:
        zone = find_zone(value.strip().replace(" ", "+")) if isinstance(value, str) else None
        if zone is None:
            raise ValidationError(f"{str(value)[:60]!r} is not a time zone: give a name like Europe/Berlin.")
        return zone


def restore_plus(text: str) -> str:
    """The + of an offset arrives as a space when a query string is typed by hand."""
    return re.sub(r"(?<=:\d\d) (?=\d\d:?\d\d$)|(?<=\.\d{3}) (?=\d\d:?\d\d$)|(?<=\.\d{6}) (?=\d\d:?\d\d$)", "+", text)


def choice(values: Any, **options: Any) -> fields.String:
    return fields.String(validate=validate.OneOf(values), **options)


def page_limit(default: int = 100) -> fields.Integer:
    within = validate.Range(1, MAX_PAGE, error=f"Must be from 1 to {MAX_PAGE} (MAX_PAGE).")
    return fields.Integer(load_default=default, validate=within)


def page_offset() -> fields.Integer:
    return fields.Integer(load_default=0, validate=validate.Range(0, 2**31 - 1))
