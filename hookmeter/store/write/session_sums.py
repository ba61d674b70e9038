"""Stores what the request log's figures and the skills page need of each session. It only makes them quick."""

from collections.abc import Sequence

from hookmeter.store.write.writer import Writer


def store_session_sums(writer: Writer, sessions: Sequence[str]) -> None:
    """For the sessions that this transaction takes off `stale_causes`."""
    if sessions:
        writer.tx.run("store_session_sums", user_id=writer.user_id, sessions=list(sessions))
