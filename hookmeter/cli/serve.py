"""`hookmeter serve`."""

import dataclasses
import os
import signal
import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import click

from hookmeter.cli.database import data_dir_option
from hookmeter.cli.terminal import Failure, Number
from hookmeter.jobs import background
from hookmeter.server import startup, web
from hookmeter.server.errors import explained
from hookmeter.server.postgres.embedded import EmbeddedPostgres
from hookmeter.settings import Settings


def address_options(command: Callable[..., None]) -> Callable[..., None]:
    host = click.option(
        "--host", default="127.0.0.1", show_default=True, help="The address to listen on; 0.0.0.0 for all."
    )
    port = click.option(
        "--port",
        default=8787,
        show_default=True,
        envvar="PORT",
        show_envvar=True,
        type=Number(0, 65535),
        metavar="PORT",
        help="0 picks a free one.",
    )
    return host(port(command))


@click.command()
@address_options
@data_dir_option
def serve(host: str, port: int, data_dir: Path) -> None:
    """Run the server.

    It uses its embedded PostgreSQL unless DATABASE_URL is set.
    """
    background.keep_one_heap()
    # Until gunicorn takes the signal over, a stop must still unwind, or the database would be left to crash.
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(0))
    with explained(Failure), ExitStack() as stack:
        settings = dataclasses.replace(Settings.from_env(os.environ), data_dir=data_dir.absolute())
        # The port comes first: a start that cannot serve must not use up the token that is shown only once.
        listener = stack.enter_context(web.listen(host, port))
        if not settings.database_url:
            url = stack.enter_context(EmbeddedPostgres(data_dir)).url
            settings = dataclasses.replace(settings, database_url=url, direct_database_url=url, is_embedded=True)
        first = startup.prepare(settings)
        address = settings.public_url or local_address(host, listener.getsockname()[1])
        click.echo(f"Hookmeter is serving at {address}")
        if first:
            click.echo(startup.greeting(address, first))
        web.serve(settings, listener)


def local_address(host: str, port: int) -> str:
    name = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{name}]:{port}" if ":" in name else f"http://{name}:{port}"
