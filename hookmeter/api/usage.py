"""Reports."""

from typing import Any

from flask import Response
from marshmallow import Schema, fields, validate
from webargs.fields import DelimitedList

from hookmeter.store.read import reports
from hookmeter.store.read.reports import AMOUNTS, COUNTS, DIMENSIONS, FIGURES
from hookmeter.web.access import requires
from hookmeter.web.context import db
from hookmeter.web.routing import Blueprint
from hookmeter.web.selection import FilterQuery, select
from hookmeter.web.tables import table

blueprint = Blueprint("usage", __name__, url_prefix="/api/v1")


class Dimension(fields.String):
    def _deserialize(self, value: Any, attr: Any, data: Any, **options: Any) -> str:
        return super()._deserialize(value, attr, data, **options).strip().lower()


UsageQuery = FilterQuery.from_dict(
    {
        "by": DelimitedList(
            Dimension(validate=validate.OneOf(DIMENSIONS, error="{input!r} is not one of: {choices}.")),
            load_default=list,
        )
    },
    name="UsageQuery",
)
Figures = Schema.from_dict(
    {name: fields.Integer() for name in COUNTS} | {name: fields.Float() for name in AMOUNTS}, name="Figures"
)
UsageRow = Figures.from_dict({name: fields.String(allow_none=True) for name in DIMENSIONS}, name="UsageRow")


class Usage(Schema):
    totals = fields.Nested(Figures)
    rows = fields.List(fields.Nested(UsageRow))
    future_tokens = fields.Integer(metadata={"description": "Of the total, those dated days ahead by a wrong clock."})


@blueprint.get("/usage")
@requires("ingest", "read")
@blueprint.query(UsageQuery)
@blueprint.answers(200, Usage)
def usage(query: dict[str, Any]) -> Response:
    """Usage and cost, by any dimensions.

    A member gets their own usage, an admin everyone's. An empty filter selects the rows that lack that label.
    """
    by = list(dict.fromkeys(query["by"]))
    selection = select(query)
    rows = reports.usage(db(), selection, by)
    totals, future = reports.add_up(rows), reports.in_the_future(db(), selection)
    if not by:
        rows = [totals] if query["format"] == "csv" else []
    return table("usage", query["format"], [*by, *FIGURES], rows, totals=totals, future_tokens=future["total_tokens"])
