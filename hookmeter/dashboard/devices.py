"""The devices page."""

from flask import render_template

from hookmeter import __version__
from hookmeter.dashboard.pages import Pages
from hookmeter.store import devices
from hookmeter.web.access import requires
from hookmeter.web.context import actor, db

blueprint = Pages("devices", __name__)


@blueprint.get("/devices")
@requires("read")
def devices_page() -> str:
    rows = devices.list_with_health(db(), actor().sees)
    rows.sort(key=lambda row: (not row["refused_batches"], not row["quiet"], not row["behind"]))
    return render_template("devices.html", rows=rows, version=__version__, quiet_days=devices.QUIET_AFTER.days)
