"""Moving to this server with the export of another."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO, Any

from marshmallow import fields

from hookmeter.api.transcripts import Receipt
from hookmeter.limits import MAX_BAD_LINES, MAX_REJECTED, LimitExceeded
from hookmeter.sources import own_export
from hookmeter.sources.decoding import BadLine
from hookmeter.sources.lines import LongLine, UnreadableInput, split_lines
from hookmeter.sources.source import Rejection
from hookmeter.store import archive
from hookmeter.store.write import moving
from hookmeter.web import ingest
from hookmeter.web.access import requires
from hookmeter.web.bodies import body_chunks
from hookmeter.web.context import actor, db, settings
from hookmeter.web.errors import ApiError
from hookmeter.web.routing import Blueprint

blueprint = Blueprint("moving", __name__, url_prefix="/api/v1")
COUNTS = ("created", "updated", "unchanged", "entries", "transcripts")


class Imported(Receipt):
    entries = fields.Integer()
    transcripts = fields.Integer()
    text_left_out = fields.Boolean(metadata={"description": "It had archived text, and this server keeps none."})


@blueprint.post("/me/data")
@requires("ingest")
@blueprint.takes("text/plain", {"type": "string"}, "What GET /me/data gave, plain or gzipped, under any Content-Type.")
@blueprint.answers(200, Imported)
def import_data() -> dict[str, Any]:
    """Add the export of any Hookmeter server to one's own usage, at this server's prices. It is safe to repeat."""
    with ExitStack() as stack:
        files, rejected = _sort_by_table(stack)
        if rejected and not files:
            raise UnreadableInput(f"This is not an export. Line {rejected[0]['line']}: {rejected[0]['reason']}")
        if files.keys() & moving.CORRECTIONS and not actor().may("manage"):
            raise ApiError(403, "forbidden", "This export has deletions or renames, which need the scope manage.")

        def rows(table: str) -> Iterator[Any]:
            return own_export.read_rows(table, files.get(table, ()))

        ingest.note_zone()
        counts = moving.take_in(db(), actor().user_id, set(files), rows, settings().archive)
    archive.expire(db(), settings().archive_days, actor().user_id)
    left_out = "transcript_pieces" in files and not settings().archive
    return {name: counts[name] for name in COUNTS} | {"text_left_out": left_out, "rejected": rejected}


def _sort_by_table(stack: ExitStack) -> tuple[dict[str, IO[bytes]], list[Rejection]]:
    """A file of rows for each table, since tables have to be taken in another order than they come in."""
    known, bad_lines = moving.list_tables(db()), 0
    files: dict[str, IO[bytes]] = {}
    rejected: list[Rejection] = []
    for number, text in enumerate(split_lines(body_chunks("MAX_TRANSCRIPT_BODY")), 1):
        try:
            if isinstance(text, LongLine):
                raise BadLine(text.reason)
            if not text.strip() or not (found := own_export.check_line(text)):
                continue
            table, row = found
            if table not in known:
                raise BadLine(f"This server has no table {table[:60]!r}: it may be older than the one that exported.")
        except BadLine as error:
            if (bad_lines := bad_lines + 1) > MAX_BAD_LINES:
                raise LimitExceeded("MAX_BAD_LINES", "The number of unreadable lines") from None
            if len(rejected) < MAX_REJECTED:
                rejected.append({"line": number, "reason": str(error)})
            continue
        if table not in files:
            files[table] = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        files[table].write(row + b"\n")
    for file in files.values():
        file.seek(0)
    return files, rejected
