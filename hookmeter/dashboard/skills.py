"""The skills page."""

from flask import render_template

from hookmeter.api.access import requires
from hookmeter.api.context import db
from hookmeter.dashboard.pages import Pages
from hookmeter.dashboard.period import read_period
from hookmeter.store import skills

blueprint = Pages("skills", __name__)


@blueprint.get("/skills")
@requires("read")
def skills_page() -> str:
    period = read_period(filters=("user",))
    return render_template("skills.html", period=period, rows=skills.skills(db(), period.selection))
