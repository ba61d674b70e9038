"""Transcript lines, from the kit, the importer or curl."""

from typing import Any

from marshmallow import Schema, fields

from hookmeter.sources.agents import MixedReader
from hookmeter.sources.lines import split_lines
from hookmeter.web import ingest
from hookmeter.web.access import requires
from hookmeter.web.bodies import body_chunks
from hookmeter.web.routing import Blueprint

blueprint = Blueprint("transcripts", __name__, url_prefix="/api/v1")


class Rejected(Schema):
    line = fields.Integer()
    reason = fields.String()


class Receipt(Schema):
    created = fields.Integer()
    updated = fields.Integer()
    unchanged = fields.Integer()
    rejected = fields.List(fields.Nested(Rejected))


@blueprint.post("/transcripts")
@requires("ingest", "send")
@blueprint.takes(
    "text/plain", {"type": "string"}, "JSON Lines, raw or redacted, plain, gzip or zstd, under any Content-Type."
)
@blueprint.answers(200, Receipt)
def post_transcript() -> dict[str, Any]:
    """Record the usage in transcript lines of Claude Code, Codex CLI or Gemini CLI.

    Only usage and metadata are stored. The counts are of calls. A bad line never fails the others.
    """
    reader = MixedReader(ingest.sending_device())
    outcome = ingest.record(reader.batches(split_lines(body_chunks("MAX_TRANSCRIPT_BODY"))))
    return {
        "created": outcome.created,
        "updated": outcome.updated,
        "unchanged": outcome.unchanged,
        "rejected": reader.rejected,
    }
