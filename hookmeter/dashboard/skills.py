"""The skills page."""

from flask import render_template

from hookmeter.dashboard.pages import Pages
from hookmeter.dashboard.period import read_period
from hookmeter.store.read import skills
from hookmeter.web.access import requires
from hookmeter.web.context import db

blueprint = Pages("skills", __name__)


@blueprint.get("/skills")
@requires("read")
def skills_page() -> str:
    period = read_period(filters=("user",))
    return render_template("skills.html", period=period, rows=skills.skills(db(), period.selection))
