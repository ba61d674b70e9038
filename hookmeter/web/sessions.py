"""Finding the session that a request names, if the asker may see it."""

from marshmallow import Schema

from hookmeter.limits import MAX_PAGE
from hookmeter.store.database import Row
from hookmeter.store.read import calls, sessions
from hookmeter.store.read.reports import Selection
from hookmeter.web.calls import call_row
from hookmeter.web.context import actor, db
from hookmeter.web.errors import not_found
from hookmeter.web.fields import Text, choice


class SessionChoice(Schema):
    tag = Text()
    state = choice(["active", "ended"])
    sort = choice(["recent", "cost"], load_default="recent")


def latest_calls(session: Row, limit: int = MAX_PAGE) -> list[Row]:
    selection = Selection(session["user_id"], filters={"session": session["id"]})
    return [call_row(each.username, each.call) for each in calls.list_calls(db(), selection, limit)]


def visible_session(id: str, only_user: int | None) -> Row:
    session = sessions.find_session(db(), id, only_user, actor().user_id)
    if session is None:
        raise not_found("session")
    return session
