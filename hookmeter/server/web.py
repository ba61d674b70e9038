"""Serving the app through gunicorn."""

import contextlib
import errno
import gc
import os
import resource
import socket
import urllib.request
from typing import Any

from flask import Flask
from gunicorn.app.base import BaseApplication

from hookmeter.server import logs, metrics
from hookmeter.server.app import create_app
from hookmeter.server.errors import StartError
from hookmeter.server.worker import Worker
from hookmeter.settings import Settings

# With the database's shutdown this stays inside the 10 seconds that Docker allows.
_GRACE_SECONDS = 4
# Longer than the minute for which most load balancers reuse an idle connection.
_KEEP_ALIVE_SECONDS = 65
_IDLE_CONNECTIONS = 2048


def listen(host: str, port: int) -> socket.socket:
    try:
        family, _, _, _, address = socket.getaddrinfo(host or None, port, type=socket.SOCK_STREAM)[0]
        return socket.create_server(address[:2], family=family, backlog=2048)
    except (OSError, UnicodeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise StartError(
                f"Port {port} on {host} is already in use: stop what is listening there, or choose another --port."
            ) from None
        cause = (getattr(error, "strerror", None) or str(error)).partition(" (while")[0]
        raise StartError(f"Cannot listen on {host} port {port} ({cause}): choose another --host or --port.") from None


def options(settings: Settings) -> dict[str, Any]:
    return {
        "worker_class": Worker,
        "workers": settings.workers,
        "threads": settings.threads,
        "worker_connections": settings.threads + _IDLE_CONNECTIONS,
        "graceful_timeout": _GRACE_SECONDS,
        "keepalive": _KEEP_ALIVE_SECONDS,
        "control_socket_disable": True,
        # gunicorn trusts forwarded headers from loopback unless told not to; `proxy` decides that.
        "forwarded_allow_ips": "",
        "secure_scheme_headers": {},
        "loglevel": "warning",
        "on_starting": _prepare,
        "on_exit": lambda arbiter: metrics.stop_sharing(),
    }


def serve(settings: Settings, listener: socket.socket) -> None:
    """Serve until a signal says stop; ends with SystemExit."""
    _Application(settings, f"fd://{listener.detach()}").run()


def _prepare(arbiter: Any) -> None:
    logs.write_as_json(arbiter.log.error_log)
    metrics.share_between_workers()
    # Where the environment says nothing of proxies, `requests` asks macOS for them, which can crash a forked worker.
    if not urllib.request.getproxies_environment():
        os.environ["no_proxy"] = "*"
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = arbiter.cfg.worker_connections + 256
    with contextlib.suppress(OSError, ValueError):
        if 0 <= soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted if hard < 0 else min(wanted, hard), hard))
    # What is imported by now stays shared with the workers, as long as the collector leaves it alone.
    gc.freeze()


class _Application(BaseApplication):  # type: ignore[misc]
    def __init__(self, settings: Settings, address: str) -> None:
        self._settings = settings
        self._address = address
        super().__init__()

    def load_config(self) -> None:
        for name, value in (options(self._settings) | {"bind": self._address}).items():
            self.cfg.set(name, value)

    def load(self) -> Flask:
        return create_app(self._settings)
