"""The pages of sessions, commits, a project's timeline and the archive."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any
from urllib.parse import quote

from flask import render_template, request
from marshmallow import EXCLUDE

from hookmeter.dashboard import charts, formats
from hookmeter.dashboard.context_chart import MARKS, context_chart
from hookmeter.dashboard.pages import Pages, address, viewer_zone
from hookmeter.dashboard.period import read_period
from hookmeter.ledger.periods import DAY, day_start
from hookmeter.store import archive
from hookmeter.store.database import Row
from hookmeter.store.read import causes, git, sessions
from hookmeter.store.read.reports import Selection
from hookmeter.web.access import requires
from hookmeter.web.archive import find_matches, own_transcript
from hookmeter.web.context import actor, db, settings
from hookmeter.web.fields import Text, page_offset
from hookmeter.web.selection import select
from hookmeter.web.sessions import SessionChoice, latest_calls, visible_session

blueprint = Pages("session", __name__)
ROWS = 50
MESSAGES = 100


class _Query(SessionChoice):
    user = Text()
    agent_id = Text("MAX_ID", load_default="")
    q = Text(load_default="")
    offset = page_offset()


def _query() -> dict[str, Any]:
    query: dict[str, Any] = _Query().load(
        {name: value for name, value in request.args.items() if value}, unknown=EXCLUDE
    )
    return query


def session_address(id: str, user: str | None = None, page: str = "", **query: Any) -> str:
    return address(f"/sessions/{quote(id)}{page}", user=None if user == actor().username else user, **query)


def message_address(id: str, agent_id: str | None, ordinal: int) -> str:
    offset = (ordinal - 1) // MESSAGES * MESSAGES or None
    return session_address(id, page="/transcript", agent_id=agent_id, offset=offset, open=ordinal) + f"#m{ordinal}"


def _titled(rows: list[Row]) -> list[Row]:
    return sessions.with_titles(db(), [{"user": actor().username} | row for row in rows], viewer_zone())


blueprint.add_app_template_global(session_address)


@blueprint.context_processor
def _helpers() -> dict[str, Any]:
    return {"message_address": message_address, "archiving": settings().archive}


@blueprint.get("/sessions")
@requires("read")
def sessions_page() -> str:
    period, query = read_period(filters=("project", "branch", "device", "model", "app", "user")), _query()
    choice = {name: query[name] for name in ("sort", "state", "tag") if name in query}
    rows = sessions.list_sessions(db(), period.selection, actor().user_id, ROWS + 1, query["offset"], **choice)
    return render_template("sessions.html", period=period, choice=choice, rows=rows, size=ROWS, offset=query["offset"])


@blueprint.get("/sessions/<path:id>")
@requires("read")
def session_page(id: str) -> str:
    session = visible_session(id, select(_query()).user_id)
    zone, parts, context = viewer_zone(), git.parts(db(), session), sessions.context(db(), session)
    commits = [part["at"] for part in parts if part["at"]]
    in_subagents = sorted((row for row in context if row["agent_id"]), key=_by_subagent(context))
    return render_template(
        "session.html",
        session=session,
        title=sessions.title(session, zone),
        parent=session["parent"] and _titled([{"session": session["parent"], "user": session["user"]}])[0],
        context=context_chart([row for row in context if not row["agent_id"]], commits, zone),
        subagent_context=context_chart(in_subagents, (), zone),
        marks=MARKS,
        found=causes.causes(db(), Selection(session["user_id"], filters={"session": id})),
        pull_requests=git.pull_requests(db(), Selection(session["user_id"], filters={"session": id}), ROWS),
        chart=_spend_chart(session),
        parts=parts,
        subagents=sessions.subagents(db(), session),
        tools=sessions.tool_uses(db(), session),
        calls=latest_calls(session, ROWS),
        files=archive.list_files(db(), actor().user_id, id) if session["user_id"] == actor().user_id else [],
    )


def _by_subagent(context: list[Row]) -> Callable[[Row], int]:
    """Subagents that ran side by side are drawn one after another, in the order in which they began."""
    began = {id: place for place, id in enumerate(dict.fromkeys(row["agent_id"] for row in context))}
    return lambda row: began[row["agent_id"]]


def _spend_chart(session: Row) -> charts.Chart:
    zone = viewer_zone()
    spend = sessions.spend(db(), session, day_start(session["started_at"].astimezone(zone).date(), zone))
    costs = {row["start"]: {"Cost": row["cost_usd"]} for row in spend.rows}
    unpriced = {row["start"] for row in spend.rows if row["unpriced_tokens"]}
    first = min(costs, default=session["started_at"])
    span = max(costs, default=first) - first
    time = "%H:%M:%S" if spend.step < timedelta(minutes=1) else "%H:%M"
    caption = "%-d %b" if span > 6 * DAY else f"%a {time}" if span > DAY else time
    now, columns = datetime.now(UTC), []
    for start in (first + spend.step * n for n in range(span // spend.step + 1)):
        local, unfinished = start.astimezone(zone), session["state"] == "active" and start <= now < start + spend.step
        names = local.strftime(caption), local.strftime(f"%-d %b, {time}")
        columns.append(charts.Column(*names, costs.get(start, {}), unfinished, unpriced=start in unpriced))
    return charts.Chart(columns, formats.money)


@blueprint.get("/commits")
@requires("read")
def commits_page() -> str:
    period, offset = read_period(filters=("project", "branch", "user")), _query()["offset"]
    rows = _titled(git.commits(db(), period.selection, ROWS + 1, offset))
    branches = git.branches(db(), period.selection)
    pull_requests = git.pull_requests(db(), period.selection, ROWS)
    return render_template(
        "commits.html",
        pull_requests=pull_requests,
        period=period,
        rows=rows,
        branches=branches,
        size=ROWS,
        offset=offset,
    )


@blueprint.get("/projects")
@requires("read")
def project_page() -> str:
    period, offset = read_period(filters=("project", "branch", "user")), _query()["offset"]
    rows = _titled(git.timeline(db(), period.selection, actor().user_id, ROWS + 1, offset))
    branches = git.branches(db(), period.selection)
    return render_template("project.html", period=period, rows=rows, branches=branches, size=ROWS, offset=offset)


@blueprint.get("/sessions/<path:id>/transcript")
@requires("read")
def transcript_page(id: str) -> str:
    query = _query()
    file, found = own_transcript(id, query["agent_id"])
    rows = list(archive.messages(db(), file, query["offset"], MESSAGES + 1)) if found["state"] == "completed" else []
    files = archive.list_files(db(), file.user_id, id)
    return render_template(
        "transcript.html", file=file, found=found, files=files, rows=rows, size=MESSAGES, offset=query["offset"]
    )


@blueprint.get("/search")
@requires("read")
def search_page() -> str:
    query = _query()
    rows = _titled(find_matches(query["q"], ROWS + 1, query["offset"])) if query["q"] else []
    return render_template("search.html", words=query["q"], rows=rows, size=ROWS, offset=query["offset"])
