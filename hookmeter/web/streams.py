"""Following the ledger's changes for as long as a client listens, as server-sent events or otherwise."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import Any

import psycopg
from flask import Response, current_app, request, stream_with_context

from hookmeter.store import changes
from hookmeter.store.changes import Change, TooManyStreams
from hookmeter.web.access import authenticate
from hookmeter.web.context import db, service, settings
from hookmeter.web.errors import ApiError, invalid

HEARTBEAT_SECONDS = 10
BREATH_SECONDS = 0.1  # between rounds, so that streams take little from a busy ingest

Message = tuple[str, Any]  # an event's name and data


class Follower:
    """Takes one of the worker's places for streams until it is closed."""

    def __init__(self, only_user: int | None, cursor: str | None = None) -> None:
        self._only_user = only_user
        self._listener = service().listener
        self.cursor = cursor or changes.current_cursor(db())
        try:
            changes.changes_since(db(), self.cursor, only_user)
        except ValueError:
            raise invalid({"Last-Event-ID": ["Not an id that this server sent."]}) from None
        self._stack = ExitStack()
        try:
            self.wake = self._stack.enter_context(self._listener.subscription(only_user))
        except TooManyStreams:
            message = f"This server is at its limit of open streams, HOOKMETER_MAX_STREAMS ({settings().max_streams})."
            raise ApiError(503, "too_many_streams", message, retry_after=HEARTBEAT_SECONDS) from None
        self.wake.set()

    def rounds(self, patience: float = HEARTBEAT_SECONDS) -> Iterator[Iterator[Change]]:
        """What changed, on each wake and at least every `patience` seconds. Ends with the server or the API token."""
        while not self._listener.stopping.wait(BREATH_SECONDS):
            self.wake.wait(patience)
            self.wake.clear()
            try:
                authenticate()
                found, self.cursor = changes.changes_since(db(), self.cursor, self._only_user)
            except (ApiError, psycopg.OperationalError):
                return
            yield found

    def close(self) -> None:
        self._stack.close()


def event_stream(
    only_user: int | None, messages: Callable[[Change], Iterable[Message]], greeting: Message, cursor: str | None = None
) -> Response:
    """Server-sent events. A client that comes back with Last-Event-ID misses nothing, and may see an event twice."""
    follower = Follower(only_user, request.headers.get("Last-Event-ID") or cursor)

    def frame(message: Message, id: str) -> str:
        return f"id: {id}\nevent: {message[0]}\ndata: {current_app.json.dumps(message[1])}\n\n"

    def frames() -> Iterator[str]:
        behind = follower.cursor
        yield frame(greeting, behind)
        for found in follower.rounds():
            # Only a round's last event moves the id on, so a stream cut midway takes up the whole round again.
            last = None
            for change in found:
                for message in messages(change):
                    if last:
                        yield frame(last, behind)
                    last = message
            behind = follower.cursor
            yield frame(last, behind) if last else ": still here\n\n"

    headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
    response = Response(stream_with_context(frames()), mimetype="text/event-stream", headers=headers)
    response.call_on_close(follower.close)
    return response
