"""Sessions: the list, and one session's spend, subagents, tool uses, commits and tags."""

from collections.abc import Callable
from typing import Any

from flask import Response
from marshmallow import Schema, fields

from hookmeter.api.git import CommitRow
from hookmeter.store.database import Row
from hookmeter.store.read import git, sessions
from hookmeter.store.write.sessions import change_tags, set_name
from hookmeter.web.access import requires
from hookmeter.web.calls import CallRow
from hookmeter.web.context import actor, db
from hookmeter.web.fields import Text, page_limit, page_offset
from hookmeter.web.routing import Blueprint
from hookmeter.web.selection import SpanQuery, select
from hookmeter.web.sessions import SessionChoice, latest_calls, visible_session
from hookmeter.web.tables import TableQuery, table, table_of

blueprint = Blueprint("sessions", __name__, url_prefix="/api/v1/sessions")


class SessionQuery(SpanQuery, SessionChoice):
    project = Text()
    branch = Text()
    device = Text()
    model = Text()
    app = Text()
    limit = page_limit()
    offset = page_offset()


class OwnerQuery(TableQuery):
    user = Text(metadata={"description": "Whose session, should several users have this id."})


class Tags(Schema):
    tags = fields.List(Text(required=True), required=True)


class SessionName(Schema):
    name = Text(load_default="", metadata={"description": "None or an empty one removes it."})


class SessionRow(Schema):
    id = fields.String()
    user = fields.String()
    state = fields.String(metadata={"description": "`active` or `ended`."})
    started_at = fields.DateTime()
    last_at = fields.DateTime()
    ended_at = fields.DateTime(allow_none=True)
    end_reason = fields.String(allow_none=True, metadata={"description": "The client's, or `quiet` if it gave no end."})
    project = fields.String(allow_none=True)
    branch = fields.String(allow_none=True)
    device = fields.String(allow_none=True)
    parent = fields.String(allow_none=True, metadata={"description": "The session that this one was forked from."})
    models = fields.List(fields.String())
    tags = fields.List(fields.String())
    subagent_count = fields.Integer()
    tool_use_count = fields.Integer()
    calls = fields.Integer()
    input_tokens = fields.Integer()
    output_tokens = fields.Integer()
    cache_write_tokens = fields.Integer()
    cache_read_tokens = fields.Integer()
    total_tokens = fields.Integer()
    unpriced_tokens = fields.Integer()
    cost_usd = fields.Float()
    transcript = fields.String(allow_none=True, metadata={"description": "Its state in the archive, for its owner."})
    summary = fields.String(allow_none=True)
    name = fields.String(allow_none=True, metadata={"description": "What its owner calls it."})
    app = fields.String(allow_none=True)
    lines_added = fields.Integer(allow_none=True, metadata={"description": "By Write and Edit, as the client counts."})
    lines_removed = fields.Integer(allow_none=True)


class Share(Schema):
    calls = fields.Integer()
    total_tokens = fields.Integer()
    unpriced_tokens = fields.Integer()
    cost_usd = fields.Float()


class SpendRow(Share):
    start = fields.DateTime()
    running_cost_usd = fields.Float()


class SubagentRow(Share):
    agent_id = fields.String(allow_none=True)
    agent = fields.String(allow_none=True)
    models = fields.List(fields.String())
    started_at = fields.DateTime()
    last_at = fields.DateTime()


class ToolRow(Schema):
    tool = fields.String()
    uses = fields.Integer()


class ContextRow(Schema):
    at = fields.DateTime()
    agent_id = fields.String(allow_none=True)
    agent = fields.String(allow_none=True)
    model = fields.String()
    prompt_tokens = fields.Integer()
    cache_read_tokens = fields.Integer()
    rebuilt_tokens = fields.Integer()
    rebuilt_cause = fields.String(allow_none=True)
    after_compaction = fields.Boolean()
    after_model_switch = fields.Boolean()


TABLES: dict[str, tuple[type[Schema], Callable[[Row], list[Row]]]] = {
    "spend": (SpendRow, lambda session: sessions.spend(db(), session).rows),
    "subagents": (SubagentRow, lambda session: sessions.subagents(db(), session)),
    "tools": (ToolRow, lambda session: sessions.tool_uses(db(), session)),
    "commits": (CommitRow, lambda session: git.parts(db(), session)),
    "latest_calls": (CallRow, latest_calls),
}
SessionDetail = SessionRow.from_dict(
    {name: fields.List(fields.Nested(row)) for name, (row, _) in TABLES.items()}, name="SessionDetail"
)


@blueprint.get("")
@requires("read")
@blueprint.query(SessionQuery)
@blueprint.answers(200, table_of(SessionRow))
def list_sessions(query: dict[str, Any]) -> Response:
    """List the sessions that overlap a span, each with all its usage: the newest or the costliest first."""
    own = {name: query[name] for name in ("limit", "offset", "sort", "state", "tag") if name in query}
    rows = sessions.list_sessions(db(), select(query), actor().user_id, **own)
    return table("sessions", query["format"], SessionRow, rows)


@blueprint.get("/<path:id>")
@requires("read")
@blueprint.query(OwnerQuery)
@blueprint.answers(200, SessionDetail)
def get_session(query: dict[str, Any], id: str) -> Response | dict[str, Any]:
    """One session, with its spend over time, subagents, tool uses, commits and latest calls."""
    session = visible_session(id, select(query).user_id)
    if query["format"] == "csv":
        return table("session", "csv", SessionRow, [session])
    tables = {name: [_only(columns, row) for row in rows(session)] for name, (columns, rows) in TABLES.items()}
    return _only(SessionRow, session) | tables


def _add_table(name: str, columns: type[Schema], rows: Callable[[Row], list[Row]]) -> None:
    @blueprint.route(f"/<path:id>/{name}", endpoint=name)
    @requires("read")
    @blueprint.query(OwnerQuery)
    @blueprint.answers(200, table_of(columns))
    def get_table(query: dict[str, Any], id: str) -> Response:
        """One of a session's tables."""
        return table(name, query["format"], columns, rows(visible_session(id, select(query).user_id)))


for _name, _table in TABLES.items():
    _add_table(_name, *_table)
_add_table("context", ContextRow, lambda session: sessions.context(db(), session))  # too long for the whole session


@blueprint.put("/<path:id>/tags")
@requires("manage")
@blueprint.body(Tags)
@blueprint.answers(200, Tags)
def set_tags(body: dict[str, Any], id: str) -> dict[str, list[str]]:
    """Replace the tags of one's own session."""
    return {"tags": change_tags(db(), visible_session(id, actor().user_id), lambda _: body["tags"])}


@blueprint.put("/<path:id>/name")
@requires("manage")
@blueprint.body(SessionName)
@blueprint.answers(200, SessionName)
def name_session(body: dict[str, str], id: str) -> dict[str, str]:
    """Name one's own session."""
    name = body["name"].strip()
    set_name(db(), visible_session(id, actor().user_id), name)
    return {"name": name}


def _only(columns: type[Schema], row: Row) -> Row:
    return {name: row[name] for name in columns._declared_fields}
