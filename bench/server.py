"""A real `hookmeter serve` on its embedded database, and users of it."""

import os
import secrets
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import requests

from hookmeter.cli.client import Client
from hookmeter.server.postgres.embedded import running_url

HOOKMETER = Path(sys.executable).with_name("hookmeter")
ADMIN_TOKEN = secrets.token_hex(32)


@dataclass
class Server:
    url: str
    pid: int
    data_dir: Path

    def __post_init__(self) -> None:
        self.admin = Client(self.url, ADMIN_TOKEN)
        self.database_url = running_url(self.data_dir) or ""

    def new_member(self, username: str | None = None) -> Client:
        user = self.admin.post("/api/v1/users", {"username": username or f"member-{secrets.token_hex(4)}"})
        return Client(self.url, user["token"])


def totals_of(client: Client, **query: str) -> Any:
    return client.get("/api/v1/usage", **query)["totals"]


@contextmanager
def serve(data_dir: Path) -> Iterator[Server]:
    # Every request is still counted against the rate limit; only the number is out of the load's reach.
    settings = {"HOOKMETER_ADMIN_TOKEN": ADMIN_TOKEN, "HOOKMETER_RATE_LIMIT": "100000000/minute"}
    with listening([HOOKMETER, "serve", "--data-dir", data_dir, "--port"], settings, data_dir) as (url, pid):
        yield Server(url, pid, data_dir)


@contextmanager
def listening(command: Sequence[str | Path], settings: Mapping[str, str], name: Path) -> Iterator[tuple[str, int]]:
    """Runs a server whose command ends in a port, and gives its address and process id."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    url, log = f"http://127.0.0.1:{port}", name.with_suffix(".log")
    environment = {"PATH": os.environ["PATH"], "HOME": str(name.parent), **settings}
    with (
        log.open("wb") as output,
        subprocess.Popen([*command, str(port)], env=environment, stdout=output, stderr=output) as process,
    ):
        try:
            while not _is_ready(url):
                if process.poll() is not None:
                    raise click.ClickException(f"The server did not start:\n{log.read_text()}")
                time.sleep(0.05)
            yield url, process.pid
        finally:
            process.terminate()


def _is_ready(url: str) -> bool:
    with suppress(requests.RequestException):
        return requests.get(f"{url}/readyz", timeout=10).ok
    return False
