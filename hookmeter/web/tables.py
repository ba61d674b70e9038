"""Tables as JSON or CSV."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from functools import cache
from typing import Any

from flask import Response, jsonify
from marshmallow import Schema, fields

from hookmeter.web.fields import choice

# A spreadsheet runs a cell that starts with one of these, also after white space.
FORMULA_STARTS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")


class TableQuery(Schema):
    format = choice(["json", "csv"], load_default="json")


@cache
def table_of(row: type[Schema]) -> type[Schema]:
    """The schema of `{"rows": [...]}`."""
    return Schema.from_dict({"rows": fields.List(fields.Nested(row))}, name=f"{row.__name__}Table")


def table(
    name: str, format: str, columns: Iterable[str] | type[Schema], rows: Iterable[Mapping[str, Any]], **beside: Any
) -> Response:
    """`columns` are names, or a schema whose fields they are. `beside` goes into the JSON next to the rows."""
    names = list(columns._declared_fields if isinstance(columns, type) else columns)
    if format == "json":
        return jsonify(**beside, rows=[{name: row[name] for name in names} for row in rows])
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(names)
    writer.writerows([_cell(row[name]) for name in names] for row in rows)
    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return Response(text.getvalue(), mimetype="text/csv", headers=headers)


def _cell(value: Any) -> Any:
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, Mapping):
        value = [f"{key}={item}" for key, item in value.items()]
    if isinstance(value, Sequence) and not isinstance(value, str):
        value = " ".join(map(str, value))
    if isinstance(value, str) and (value.lstrip().startswith(FORMULA_STARTS) or value.startswith(("\t", "\r", "\n"))):
        return f"'{value}"
    return value
