"""The work on archived transcripts, claimed from their table. A claim that is not renewed lapses, as after a crash."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from uuid import UUID

from hookmeter.ledger.messages import Block, Message
from hookmeter.store.archive import File
from hookmeter.store.database import Database, Queries, Row, as_json
from hookmeter.store.write.writer import Writer, writing

LEASE = timedelta(minutes=2)


class ClaimLost(Exception):
    """The file was replaced, deleted or queued again, or another worker has taken it over."""


@dataclass(frozen=True)
class Job:
    file: File
    size: int
    state: str  # `parsing`; or `completed`, when the summary is what is left
    claim: UUID
    attempts: int


def claim(db: Queries) -> Job | None:
    row = db.row("claim_transcript", lease=LEASE)
    return Job(File(row.pop("user_id"), row.pop("session"), row.pop("agent_id")), **row) if row else None


def clear_messages(db: Database, job: Job) -> None:
    with _holding(db, job) as writer:
        writer.tx.run("delete_transcript_messages", **job.file.key)


def add_messages(db: Database, job: Job, items: Sequence[Message | Block]) -> None:
    messages = as_json([item for item in items if isinstance(item, Message)])
    blocks = as_json([item for item in items if isinstance(item, Block)])
    with _holding(db, job) as writer:
        writer.tx.run("add_transcript_messages", **job.file.key, messages=messages, blocks=blocks)


def outline(db: Queries, job: Job, each_end: int, length: int) -> list[Row]:
    return db.rows("list_transcript_outline", **job.file.key, each_end=each_end, length=length)


def release(
    db: Database,
    job: Job,
    state: str,
    delay: timedelta | None = None,
    attempts: int = 0,
    error: str | None = None,
    initial_prompt: str | None = None,
    summary: str | None = None,
) -> None:
    """The file is claimed again after the delay; without one, its work is done."""
    with _holding(db, job) as writer:
        outcome = {"state": state, "error": error, "initial_prompt": initial_prompt, "summary": summary}
        writer.tx.run("release_transcript", **job.file.key, claim=job.claim, delay=delay, attempts=attempts, **outcome)
        writer.note("sessions", [job.file.session])


@contextmanager
def _holding(db: Database, job: Job) -> Iterator[Writer]:
    """Under the user's lock, so that nothing is written behind a deletion."""
    with writing(db, job.file.user_id) as writer:
        if not writer.tx.rows("renew_transcript_claim", **job.file.key, claim=job.claim, lease=LEASE):
            raise ClaimLost
        yield writer
