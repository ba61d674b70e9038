"""The transcript archive. Text is for its owner alone: an admin has no more access than any other member."""

from typing import Any

from flask import Response
from marshmallow import Schema, fields

from hookmeter.store import archive
from hookmeter.web.access import requires
from hookmeter.web.archive import find_matches, own_transcript, parsed_transcript
from hookmeter.web.context import actor, db
from hookmeter.web.errors import not_found
from hookmeter.web.fields import Text, page_limit, page_offset
from hookmeter.web.routing import Blueprint
from hookmeter.web.tables import TableQuery, table, table_of

blueprint = Blueprint("archive", __name__, url_prefix="/api/v1")


class FileQuery(Schema):
    agent_id = Text("MAX_ID", load_default="", metadata={"description": "A subagent's file, not the session's own."})


class BlockQuery(TableQuery, FileQuery):
    limit = page_limit()
    offset = page_offset()


class SearchQuery(TableQuery):
    q = Text(required=True, metadata={"description": 'Words, "a phrase", `or`, and -without.'})
    limit = page_limit(50)
    offset = page_offset()


class Said(Schema):
    ordinal = fields.Integer(metadata={"description": "The number of its message, from 1."})
    at = fields.DateTime(allow_none=True)
    speaker = fields.String()
    type = fields.String()


class BlockRow(Said):
    tool_name = fields.String(allow_none=True)
    tool_use_id = fields.String(allow_none=True)
    is_error = fields.Boolean()
    truncated = fields.Boolean()
    text = fields.String()


class MatchRow(Said):
    session = fields.String()
    agent_id = fields.String(allow_none=True)
    project = fields.String(allow_none=True)
    excerpt = fields.String()


@blueprint.get("/archive/<path:id>")
@requires("read")
@blueprint.query(BlockQuery)
@blueprint.answers(200, table_of(BlockRow))
def read_transcript(query: dict[str, Any], id: str) -> Response:
    """The content blocks of one's own session, in order. `limit` and `offset` count messages."""
    found = archive.messages(db(), parsed_transcript(id, query["agent_id"]), query["offset"], query["limit"])
    rows = [block | {"at": each["at"], "speaker": each["type"]} for each in found for block in each["blocks"]]
    return table("transcript", query["format"], BlockRow, rows)


@blueprint.get("/archive/<path:id>/raw")
@requires("read")
@blueprint.query(FileQuery)
@blueprint.answers(200, {"type": "string"}, content_type="application/gzip")
def download_transcript(query: dict[str, str], id: str) -> Response:
    """The file as it was uploaded, gzipped."""
    file, found = own_transcript(id, query["agent_id"])
    headers = {"Content-Disposition": 'attachment; filename="transcript.jsonl.gz"'}
    return Response(archive.pieces(db(), file, found["size"]), mimetype="application/gzip", headers=headers)


@blueprint.delete("/archive/<path:id>")
@requires("manage")
@blueprint.answers(204)
def delete_transcript(id: str) -> tuple[str, int]:
    """Remove the text of one's own session, its subagents' and its summary included. Its usage stays."""
    if not archive.delete(db(), actor().user_id, id):
        raise not_found("transcript")
    return "", 204


@blueprint.get("/search")
@requires("read")
@blueprint.query(SearchQuery)
@blueprint.answers(200, table_of(MatchRow))
def search_transcripts(query: dict[str, Any]) -> Response:
    """Search one's own transcripts, newest first."""
    return table("matches", query["format"], MatchRow, find_matches(query["q"], query["limit"], query["offset"]))
