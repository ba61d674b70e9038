"""Settings: one's own API tokens, devices and data; for an admin, users and prices."""

from flask import render_template, request

from hookmeter.dashboard.pages import Pages
from hookmeter.store import accounts
from hookmeter.store.write import entries
from hookmeter.store.write.writer import read_prices
from hookmeter.web.access import requires
from hookmeter.web.context import actor, db
from hookmeter.web.selection import owner_id

blueprint = Pages("settings", __name__, url_prefix="/settings")
ENTRY_ROWS = 100


@blueprint.get("")
@requires("read")
def tokens() -> str:
    owner = request.args.get("user") or actor().username
    user_id = owner_id(owner)
    return render_template(
        "settings_tokens.html",
        owner=owner,
        tokens=accounts.list_tokens(db(), user_id) if actor().may("manage") else None,
        scopes=[scope for scope in accounts.ALL_SCOPES if actor().may(scope)],
    )


@blueprint.get("/data")
@requires("read")
def data() -> str:
    rows = entries.list_entries(db(), actor().user_id, limit=ENTRY_ROWS)
    return render_template("settings_data.html", user=accounts.find_user(db(), actor().username), entries=rows)


@blueprint.get("/users")
@requires("admin")
def users() -> str:
    return render_template("settings_users.html", users=accounts.list_users(db()))


@blueprint.get("/prices")
@requires("read")
def prices() -> str:
    rows, aliases = read_prices(db())
    return render_template("settings_prices.html", prices=rows, aliases=aliases)
