"""Settings: one's own API tokens, data and corrections; for an admin, users and prices."""

from flask import render_template, request
from marshmallow import ValidationError

from hookmeter.dashboard.pages import Pages, viewer_zone
from hookmeter.dashboard.period import read_names
from hookmeter.ledger.renames import DIMENSIONS
from hookmeter.store import accounts, archive
from hookmeter.store.read import calls, renames, reports
from hookmeter.store.read.reports import LABELS, Selection
from hookmeter.store.write import corrections, entries
from hookmeter.store.write.writer import read_prices
from hookmeter.web.access import requires
from hookmeter.web.calls import call_row
from hookmeter.web.context import actor, db, settings
from hookmeter.web.errors import ApiError, field_errors, invalid
from hookmeter.web.fields import Text
from hookmeter.web.selection import FilterQuery, owner_id, select

blueprint = Pages("settings", __name__, url_prefix="/settings")
ENTRY_ROWS = 100
CALL_ROWS = 20
SUGGESTION_ROWS = 20
PartQuery = FilterQuery.from_dict({"call": Text("MAX_NOTE")})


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
    return render_template(
        "settings_data.html",
        user=accounts.find_user(db(), actor().username),
        entries=rows,
        archive_days=archive.own_days(db(), actor().user_id),
        server=settings(),
    )


@blueprint.get("/corrections")
@requires("manage")
def correct() -> str:
    """With a span or a filter in its address, it shows what deleting that would take."""
    asked = {name: typed for name in ("from", "to", *LABELS, "call") if (typed := request.args.get(name, "").strip())}
    owner = request.args.get("user", actor().username)  # empty for everyone
    query = asked | {"tz": viewer_zone().key} | ({"user": owner} if owner else {})
    part, latest, problem = None, [], None
    try:
        if asked:
            exact, candidates = read_names(select(PartQuery().load(query)), query)
            for dimension, known in candidates.items():
                problem = f"No single {dimension} fits “{query[dimension]}”. Did you mean {', '.join(known)}?"
            query |= exact
            loaded = PartQuery().load(query)
            part = corrections.delete_part(db(), selection := select(loaded), loaded.get("call"), dry_run=True)
            latest = [] if "call" in asked else calls.list_calls(db(), selection, CALL_ROWS)
    except ValidationError as error:
        problem = invalid(field_errors(error.messages)).message
    except ApiError as error:
        problem = error.message
    return render_template(
        "settings_corrections.html",
        owner=owner,
        query=query,
        part=part,
        problem=problem,
        latest=[call_row(each.username, each.call) for each in latest],
        users=accounts.list_users(db()) if actor().is_admin else None,
        names={dimension: renames.list_names(db(), actor().sees, dimension) for dimension in DIMENSIONS},
        suggestions=renames.suggest_merges(db(), actor().sees, actor().user_id)[:SUGGESTION_ROWS],
        renames=renames.shown_renames(db(), actor().sees, with_teams=actor().is_admin),
    )


@blueprint.get("/users")
@requires("admin")
def users() -> str:
    return render_template("settings_users.html", users=accounts.list_users(db()))


@blueprint.get("/users/<username>")
@requires("admin")
def user(username: str) -> str:
    selection = Selection(owner_id(username))
    found = next(user for user in accounts.list_users(db()) if user["id"] == selection.user_id)
    return render_template("settings_user.html", user=found, usage=reports.total(db(), selection))


@blueprint.get("/prices")
@requires("read")
def prices() -> str:
    rows, aliases = read_prices(db())
    return render_template("settings_prices.html", prices=rows, aliases=aliases)
