"""The WebSocket, on the same notifications as the event streams."""

import socket
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress

import msgspec
import psycopg
from flask import Response, current_app, g, request
from flask_sock import Sock
from simple_websocket import ConnectionClosed, Server
from wsproto.utilities import ProtocolError

from hookmeter.dialects.events import rows as shape
from hookmeter.dialects.events.format import EventsError, error_shape
from hookmeter.limits import KB, MAX_PAGE
from hookmeter.store.changes import Change
from hookmeter.store.database import Row
from hookmeter.store.read import events, sessions
from hookmeter.store.read.reports import Selection
from hookmeter.web.access import authenticate, requires
from hookmeter.web.context import actor, db, service
from hookmeter.web.errors import ApiError
from hookmeter.web.routing import Blueprint
from hookmeter.web.streams import Follower

PING_SECONDS = 30
PONG_SECONDS = 10
NOT_A_SOCKET = "This route is a WebSocket: connect with a WebSocket client."
GOING_AWAY, SILENT, TRY_LATER, UNAUTHORISED = 1001, 1008, 1013, 4001

blueprint = Blueprint("events socket", __name__, error_shape, EventsError, url_prefix="/api")
blueprint.record_once(lambda state: state.app.config.update(SOCK_SERVER_OPTIONS={"max_message_size": 4 * KB}))


class _Order(msgspec.Struct):
    type: str
    scope: str | None = None
    workspace_id: str | None = None
    session_id: str | None = None

    @property
    def subscription(self) -> str | None:
        if self.scope == "all":
            return "all"
        if self.workspace_id:
            return f"workspace:{self.workspace_id}"
        return f"session:{self.session_id}" if self.session_id else None


class _Client(Follower):
    def __init__(self) -> None:
        super().__init__(actor().sees)
        self._subscriptions: set[str] = set()
        self._ping_at = time.monotonic() + PING_SECONDS
        self._owes_pong = False

    def serve(self, ws: Server) -> int:
        """Returns the code to close with."""
        # The socket sets its event on each message and on closing, so one thread can wait for it and for the ledger.
        ws.event = self.wake
        for changes in self.rounds(PONG_SECONDS):
            for change in changes if self._subscriptions else ():
                _send(ws, self._news(change))
            while ws.input_buffer:
                _send(ws, self._obey(ws.receive()))
            if not ws.connected:
                return GOING_AWAY
            if time.monotonic() >= self._ping_at + self._owes_pong * PONG_SECONDS:
                if self._owes_pong:
                    return SILENT
                self._ping_at, self._owes_pong = time.monotonic(), True
                _send(ws, [{"type": "ping"}])
        if not service().listener.stopping.is_set():
            authenticate()
        return GOING_AWAY

    def _obey(self, text: str | bytes) -> Iterator[Row]:
        try:
            order = msgspec.json.decode(text, type=_Order)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
            yield {"type": "error", "message": f"Not a message of this protocol: {error}."}
            return
        named = order.subscription
        if order.type == "pong":
            self._ping_at, self._owes_pong = time.monotonic() + PING_SECONDS, False
        elif order.type == "unsubscribe":
            for name in [named] if named else sorted(self._subscriptions):
                self._subscriptions.discard(name)
                yield {"type": "unsubscribed", "subscription": name}
        elif order.type != "subscribe" or not named:
            yield {
                "type": "error",
                "message": "Send pong, unsubscribe, or subscribe with a scope, workspace or session.",
            }
        elif len(self._subscriptions) >= MAX_PAGE:
            yield {"type": "error", "message": f"This socket is at its limit of subscriptions, MAX_PAGE ({MAX_PAGE})."}
        else:
            self._subscriptions.add(named)
            yield {"type": "subscribed", "subscription": named}

    def _news(self, change: Change) -> Iterator[Row]:
        for event in map(shape.event, events.by_id(db(), change.user_id, change.subjects.get("events", ()))):
            if self._wants(event["workspace_id"], event["session_id"]):
                yield {"type": "event", "event": event}
        if ids := change.subjects.get("sessions"):
            found = sessions.list_sessions(db(), Selection(change.user_id), actor().user_id, len(ids), ids=ids)
            yield from (
                _update(each) for each in map(shape.session, found) if self._wants(each["workspace_id"], each["id"])
            )

    def _wants(self, workspace: str, session: str | None) -> bool:
        return not self._subscriptions.isdisjoint(("all", f"workspace:{workspace}", session and f"session:{session}"))


def _send(ws: Server, messages: Iterable[Row]) -> None:
    for message in messages:
        ws.send(current_app.json.dumps(message))


def _update(session: Row) -> Row:
    stats = {name: session[name] for name in ("total_messages", "duration_ms") if session[name] is not None}
    return {
        "type": "session.update",
        "session_id": session["id"],
        "lifecycle": session["lifecycle"],
        "stats": stats | {"total_cost_usd": session["cost_estimate_usd"]},
        "session": session,
    } | ({"summary": session["summary"]} if session["summary"] else {})


@blueprint.before_request  # type: ignore[untyped-decorator]
def _take_place() -> None:
    """Before the handshake, so that a server with no place left can say so in HTTP."""
    if request.method == "GET" and request.url_rule and request.url_rule.websocket:
        g.socket_client = _Client()
    elif request.method != "OPTIONS":
        raise ApiError(426, "upgrade_required", NOT_A_SOCKET)


@blueprint.teardown_request  # type: ignore[untyped-decorator]
def _leave_place(_: BaseException | None) -> None:
    if client := g.pop("socket_client", None):
        client.close()


@Sock().route("/ws", bp=blueprint)  # type: ignore[untyped-decorator]
@requires("read", token_in_query=True)
def follow(ws: Server) -> None:
    """The WebSocket, for requests that upgrade."""
    try:
        code, cause = g.socket_client.serve(ws), None
    except ApiError as refusal:
        code, cause = UNAUTHORISED if refusal.status == 401 else TRY_LATER, refusal.message
    except (psycopg.OperationalError, ConnectionClosed, ProtocolError, OSError):
        code, cause = TRY_LATER, None
    with suppress(ConnectionClosed, ProtocolError, OSError):
        ws.close(code, cause)
    with suppress(OSError):
        ws.sock.shutdown(socket.SHUT_RDWR)  # or the socket's own thread would wait on a silent client for ever


@blueprint.get("/ws")
@requires("read", token_in_query=True)
@blueprint.answers(101, description="A WebSocket. The API token may also come as `?token=`.")
def ask_to_upgrade() -> Response:
    """Subscribe to `event` and `session.update` messages: all, a workspace's or a session's."""
    raise ApiError(426, "upgrade_required", NOT_A_SOCKET)


@blueprint.errorhandler(ProtocolError)  # type: ignore[untyped-decorator]
def _refuse_handshake(error: ProtocolError) -> tuple[Response, int]:
    return error_shape(ApiError(400, "bad_handshake", f"The WebSocket handshake is wrong: {error}.")), 400
