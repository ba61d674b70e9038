"""Taking a whole transcript file: its usage always, its text only where the archive is on."""

import tempfile
import zlib
from collections.abc import Iterator
from contextlib import nullcontext
from typing import IO

from msgspec.structs import replace

from hookmeter.ledger.batch import Batch
from hookmeter.sources.claude.messages import Conversation
from hookmeter.sources.claude.transcripts import TranscriptReader
from hookmeter.sources.lines import UnreadableInput, split_lines
from hookmeter.sources.source import Rejection
from hookmeter.store import archive
from hookmeter.store.archive import File
from hookmeter.store.read import sessions
from hookmeter.store.write.ledger import Outcome
from hookmeter.web import ingest
from hookmeter.web.bodies import body_chunks
from hookmeter.web.context import db, settings
from hookmeter.web.errors import not_found


class _Body:
    """The request's body, measured and, given a file, gzipped into it as it passes."""

    def __init__(self, packed: IO[bytes] | None) -> None:
        self.size = 0
        self._packed = packed

    def __iter__(self) -> Iterator[bytes]:
        packer = zlib.compressobj(level=3, wbits=31)
        for chunk in body_chunks("MAX_UPLOAD_BODY"):
            self.size += len(chunk)
            if self._packed:
                self._packed.write(packer.compress(chunk))
            yield chunk
        if self._packed:
            self._packed.write(packer.flush())


def take_upload(file: File) -> tuple[bool, list[Rejection]]:
    """Whether the request's body told anything new, and its bad lines. No connection is held while it is read."""
    labels = sessions.find_labels(db(), file.user_id, file.session)
    if labels is None:
        raise not_found("session")
    reader, conversation = TranscriptReader(ingest.sending_device() or labels["device"]), Conversation()
    with tempfile.TemporaryFile() if settings().archive else nullcontext() as packed:
        body = _Body(packed)
        batches = reader.batches(conversation.count(split_lines(body)))
        outcome = ingest.record(_place(batch, file.session, labels["project"]) for batch in batches)
        if not body.size:
            raise UnreadableInput("The body is empty: send the transcript's JSON Lines.")
        if reader.rejected and not conversation.counts.total_messages and outcome == Outcome():
            first = reader.rejected[0]
            raise UnreadableInput(f"This is not a transcript. Line {first['line']}: {first['reason']}")
        is_longer = archive.save(db(), file, body.size, conversation.counts, packed)
    return is_longer or bool(outcome.created or outcome.updated), reader.rejected


def _place(batch: Batch, session: str, project: str | None) -> Batch:
    """A raw line knows only its folder, where the session's start knew the repository."""
    batch.calls = [
        replace(call, session=call.session or session, project=project or call.project) for call in batch.calls
    ]
    batch.events = [replace(event, project=project or event.project) for event in batch.events]
    return batch
