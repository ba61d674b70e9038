"""The archive's background work: parsing uploads, then summarising them. Each worker takes one file at a time."""

import logging
import threading
import zlib
from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta
from functools import partial

import psycopg

from hookmeter.jobs import background, summaries
from hookmeter.ledger.messages import Block, Message
from hookmeter.limits import MB
from hookmeter.settings import Settings
from hookmeter.sources.claude.messages import Conversation
from hookmeter.sources.lines import CHUNK, split_lines
from hookmeter.store import archive, archive_queue
from hookmeter.store.archive_queue import ClaimLost, Job
from hookmeter.store.database import Database

log = logging.getLogger(__name__)
POLL_SECONDS = 1
EXPIRY_SECONDS = 60
MOST_ATTEMPTS = 8
BATCH_SIZE = MB // 2  # of text; the user's ingest waits while a batch is indexed
ROW_SIZE = 500
AT_ONCE = timedelta()


def start(db: Database, settings: Settings, stopping: threading.Event) -> None:
    # Also with the archive off, for the text that it kept while it was on.
    background.repeat(partial(archive.expire, db, settings.archive_days), EXPIRY_SECONDS, stopping, "expiry")
    if settings.archive:
        background.repeat(partial(work, db, settings, stopping), POLL_SECONDS, stopping, "archive")


def work(db: Database, settings: Settings, stopping: threading.Event) -> None:
    """Does all that is due."""
    while not stopping.is_set() and (job := archive_queue.claim(db)):
        with suppress(ClaimLost):
            if job.state == "completed":
                _summarise(db, job, settings)
            elif job.attempts > MOST_ATTEMPTS:  # this file may be what brings the worker down
                archive_queue.release(db, job, "failed", error=f"Parsing was cut short {MOST_ATTEMPTS} times.")
            else:
                _parse(db, job, stopping, then_summarise=bool(settings.summary_model) and not job.file.agent_id)


def _parse(db: Database, job: Job, stopping: threading.Event, then_summarise: bool) -> None:
    conversation = Conversation()
    lines = split_lines(_unpack(archive.pieces(db, job.file, job.size)))
    try:
        archive_queue.clear_messages(db, job)
        for batch in _batches(conversation.read(lines)):
            if stopping.is_set():
                archive_queue.release(db, job, "pending", AT_ONCE, job.attempts - 1)
                return
            archive_queue.add_messages(db, job, batch)
    except (ClaimLost, psycopg.OperationalError):
        raise
    except Exception as error:
        # Only its kind is logged: the error's own message may quote the transcript.
        cause = f"The transcript could not be parsed ({type(error).__name__})."
        archive_queue.release(db, job, "failed", error=cause)
        log.error("%s", cause)
        return
    delay = AT_ONCE if then_summarise else None
    archive_queue.release(db, job, "completed", delay, initial_prompt=conversation.initial_prompt)


def _unpack(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """The upload was held to the limits as it came, so only the size of each step is bounded here."""
    inflater = zlib.decompressobj(wbits=31)
    for data in pieces:
        while text := inflater.decompress(data, CHUNK):
            yield text
            data = inflater.unconsumed_tail
    if not inflater.eof:
        raise EOFError


def _batches(items: Iterator[Message | Block]) -> Iterator[list[Message | Block]]:
    batch, size = [], 0
    for item in items:
        batch.append(item)
        size += ROW_SIZE + (len(item.text) if isinstance(item, Block) else 0)
        if size >= BATCH_SIZE:
            yield batch
            batch, size = [], 0
    yield batch


def _summarise(db: Database, job: Job, settings: Settings) -> None:
    """Best effort: whatever happens, the transcript stays parsed."""
    release = partial(archive_queue.release, db, job, "completed")
    outline = archive_queue.outline(db, job, summaries.BLOCKS_AT_EACH_END, summaries.BLOCK_LENGTH)
    if not outline or not settings.anthropic_api_key or not settings.summary_model:
        release()
        return
    try:
        release(summary=summaries.summarise(settings.anthropic_api_key, settings.summary_model, outline))
    except summaries.NoSummary as failure:
        log.warning("%s", failure)
        again = failure.may_pass and job.attempts < MOST_ATTEMPTS
        delay = timedelta(seconds=max(failure.retry_after, 5 * 2**job.attempts)) if again else None
        release(delay, job.attempts, str(failure))
