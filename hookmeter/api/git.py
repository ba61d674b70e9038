"""What each commit, branch and pull request cost, and a project's timeline."""

from typing import Any

from flask import Response
from marshmallow import Schema, fields

from hookmeter.store.read import git
from hookmeter.web.access import requires
from hookmeter.web.context import actor, db
from hookmeter.web.fields import Text, page_limit, page_offset
from hookmeter.web.routing import Blueprint
from hookmeter.web.selection import SpanQuery, select
from hookmeter.web.tables import table, table_of

blueprint = Blueprint("git", __name__, url_prefix="/api/v1")


class BranchQuery(SpanQuery):
    project = Text()
    branch = Text()


class TimelineQuery(BranchQuery):
    device = Text()
    limit = page_limit()
    offset = page_offset()


class CommitQuery(TimelineQuery):
    session = Text()


class CommitRow(Schema):
    type = fields.String(metadata={"description": "`git.commit`, or `uncommitted` for what follows a session's last."})
    sha = fields.String(allow_none=True)
    at = fields.DateTime(allow_none=True)
    user = fields.String()
    project = fields.String(allow_none=True)
    branch = fields.String(allow_none=True)
    device = fields.String(allow_none=True)
    session = fields.String(allow_none=True)
    subject = fields.String(allow_none=True)
    files_changed = fields.Integer(allow_none=True)
    insertions = fields.Integer(allow_none=True)
    deletions = fields.Integer(allow_none=True)
    calls = fields.Integer(allow_none=True)
    total_tokens = fields.Integer(allow_none=True)
    unpriced_tokens = fields.Integer(allow_none=True)
    cost_usd = fields.Float(allow_none=True)


class TimelineRow(CommitRow):
    type = fields.String(
        metadata={"description": "`session`, `git.commit`, `git.checkout`, `git.merge` or `git.push`."}
    )
    from_branch = fields.String(allow_none=True)
    remote = fields.String(allow_none=True)
    commit_count = fields.Integer(allow_none=True)


class BranchRow(Schema):
    project = fields.String(allow_none=True)
    branch = fields.String(allow_none=True)
    commit_count = fields.Integer()
    last_commit_at = fields.DateTime(allow_none=True)
    calls = fields.Integer()
    total_tokens = fields.Integer()
    unpriced_tokens = fields.Integer()
    cost_usd = fields.Float()


class PullRequestQuery(BranchQuery):
    session = Text()
    limit = page_limit()
    offset = page_offset()


class PullRequestRow(Schema):
    repository = fields.String(allow_none=True)
    number = fields.Integer()
    at = fields.DateTime()
    project = fields.String(allow_none=True)
    branch = fields.String(allow_none=True)
    session_count = fields.Integer()
    calls = fields.Integer()
    total_tokens = fields.Integer()
    unpriced_tokens = fields.Integer()
    cost_usd = fields.Float()


@blueprint.get("/pull-requests")
@requires("read")
@blueprint.query(PullRequestQuery)
@blueprint.answers(200, table_of(PullRequestRow))
def list_pull_requests(query: dict[str, Any]) -> Response:
    """List the pull requests that transcripts link, newest first, each with what its sessions spent on it."""
    rows = git.pull_requests(db(), select(query), query["limit"], query["offset"])
    return table("pull-requests", query["format"], PullRequestRow, rows)


@blueprint.get("/commits")
@requires("read")
@blueprint.query(CommitQuery)
@blueprint.answers(200, table_of(CommitRow))
def list_commits(query: dict[str, Any]) -> Response:
    """List commits, newest first, each with its session's spend since the previous one."""
    rows = git.commits(db(), select(query), query["limit"], query["offset"])
    return table("commits", query["format"], CommitRow, rows)


@blueprint.get("/branches")
@requires("read")
@blueprint.query(BranchQuery)
@blueprint.answers(200, table_of(BranchRow))
def list_branches(query: dict[str, Any]) -> Response:
    """List branches, the costliest first, with the usage while each was checked out."""
    return table("branches", query["format"], BranchRow, git.branches(db(), select(query)))


@blueprint.get("/timeline")
@requires("read")
@blueprint.query(TimelineQuery)
@blueprint.answers(200, table_of(TimelineRow))
def list_timeline(query: dict[str, Any]) -> Response:
    """List sessions and git activity together, newest first."""
    rows = git.timeline(db(), select(query), actor().user_id, query["limit"], query["offset"])
    return table("timeline", query["format"], TimelineRow, rows)
