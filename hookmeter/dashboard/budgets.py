"""The budgets page."""

from datetime import UTC, datetime

from flask import render_template

from hookmeter.dashboard.pages import Pages
from hookmeter.store import accounts, budgets
from hookmeter.web.access import requires
from hookmeter.web.context import actor, db

blueprint = Pages("budgets", __name__)


@blueprint.get("/budgets")
@requires("read")
def budgets_page() -> str:
    rows = [
        row | {"subject": budgets.subject(row)} for row in budgets.list_budgets(db(), actor().sees, datetime.now(UTC))
    ]
    for_admin = (
        {"users": accounts.list_users(db()), "webhook": budgets.describe_webhook(db())} if actor().is_admin else {}
    )
    return render_template("budgets.html", rows=rows, **for_admin)
