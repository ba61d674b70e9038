"""gunicorn's threaded worker, made safe to face clients without a buffering proxy.

Every connection has a thread, so a slow client delays nobody else, and a request that keeps its thread waiting is cut.
"""

import contextlib
import errno
import math
import signal
import socket
import struct
import sys
import threading
import time
from types import FrameType
from typing import Any

from gunicorn.workers.gthread import ThreadWorker

from hookmeter import limits
from hookmeter.server.app import stop
from hookmeter.server.processes import die_with_parent

_LINGER_SECONDS = 2
_CROWDED_PATIENCE_SECONDS = 1


class ClientSocket(socket.socket):
    """`patience` is how much longer this request may keep us waiting. What it sends earns some back."""

    patience: float | None = None
    waiting_since = math.inf
    _is_cut = False

    def recv(self, size: int, flags: int = 0, /) -> bytes:
        if self.patience is None or self.gettimeout() is not None:
            return super().recv(size, flags)
        try:
            data = super().recv(size, flags | socket.MSG_DONTWAIT)
        except BlockingIOError:
            data = self._wait_for(size, self.patience)
        earned = len(data) / limits.SLOW_CLIENT_BYTES_PER_SECOND
        self.patience = min(self.patience + earned, limits.SLOW_CLIENT_SECONDS)
        return data

    def _wait_for(self, size: int, seconds: float) -> bytes:
        self.waiting_since = began = time.monotonic()
        self.settimeout(max(seconds, 0.001))
        try:
            data = super().recv(size)
        except TimeoutError:
            self.cut()
        finally:
            self.settimeout(None)
            self.waiting_since = math.inf
        if self._is_cut:
            raise ConnectionResetError(errno.ECONNRESET, "The client is too slow")
        self.patience = seconds - (time.monotonic() - began)
        return data

    def cut(self) -> None:
        """With no answer at all: a 4xx would tell the kit that its batch was refused for good."""
        self._is_cut = True
        with contextlib.suppress(OSError):
            self.shutdown(socket.SHUT_RDWR)

    def linger(self) -> None:
        """Let the client read our answer before we close on what it is still sending."""
        deadline = time.monotonic() + _LINGER_SECONDS
        with contextlib.suppress(OSError):
            self.shutdown(socket.SHUT_WR)
            while (remaining := deadline - time.monotonic()) > 0:
                self.settimeout(remaining)
                if not self.recv(65536):
                    break


def make_room(busy: set[ClientSocket], threads: int) -> None:
    """For each request that queues for a thread, one of those that wait on their clients gives way."""
    if (queued := len(busy) - threads) > 0:
        long_ago = time.monotonic() - _CROWDED_PATIENCE_SECONDS
        for client in sorted(busy, key=lambda client: client.waiting_since)[:queued]:
            if client.waiting_since < long_ago:
                client.cut()
                busy.remove(client)  # its thread takes a moment to end, in which no other must be cut in its place


class Worker(ThreadWorker):  # type: ignore[misc]
    def init_process(self) -> None:
        # Otherwise a killed server's workers would hold its port against the next start.
        die_with_parent(signal.SIGKILL)
        # The database driver lets go of the interpreter dozens of times a request, and by default would wait 5 ms
        # each time to get it back from a thread that is reading a batch.
        sys.setswitchinterval(0.001)
        self._busy: set[ClientSocket] = set()
        super().init_process()

    def enqueue_req(self, conn: Any) -> None:
        if not isinstance(conn.sock, ClientSocket):
            conn.sock = ClientSocket(conn.sock.family, conn.sock.type, conn.sock.proto, conn.sock.detach())
            # macOS refuses this once the client has reset the connection, which the first read then finds out.
            with contextlib.suppress(OSError):
                conn.sock.setsockopt(socket.SOL_SOCKET, socket.SO_SNDTIMEO, _timeval(limits.SLOW_CLIENT_SECONDS))
            conn.data_ready = True
        conn.sock.patience = limits.SLOW_CLIENT_SECONDS
        self._busy.add(conn.sock)
        super().enqueue_req(conn)

    def murder_pending(self) -> None:
        """Runs at least once a second, and after every event."""
        make_room(self._busy, self.cfg.threads)
        super().murder_pending()

    def handle(self, conn: Any) -> bool:
        keep_alive = bool(super().handle(conn))
        if not keep_alive:
            conn.sock.linger()
        return keep_alive

    def handle_request(self, req: Any, conn: Any) -> bool:
        if req.method == "GET" and any(name == "UPGRADE" for name, _ in req.headers):
            conn.sock.patience = None  # A WebSocket's client may rightly say nothing for hours.
        return bool(super().handle_request(req, conn))

    def finish_request(self, conn: Any, future: Any) -> None:
        self._busy.discard(conn.sock)
        # gunicorn would linger here, in the one thread that accepts connections; `handle` has done it already.
        if future.cancelled() or future.exception() or not future.result():
            self.nr_conns -= 1
            conn.close()
        else:
            super().finish_request(conn, future)

    def handle_exit(self, signal_number: int, frame: FrameType | None) -> None:
        if self.alive and self.booted:
            threading.Thread(target=stop, args=[self.wsgi], daemon=True).start()
        super().handle_exit(signal_number, frame)

    # Ctrl-C stops as gently as SIGTERM.
    handle_quit = handle_exit


def _timeval(seconds: int) -> bytes:
    return struct.pack("ll", seconds, 0)
