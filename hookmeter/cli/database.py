"""How the server's own commands find the database: DATABASE_URL, or else the embedded one in the data folder."""

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import click

from hookmeter.cli.terminal import Failure
from hookmeter.server.errors import explained
from hookmeter.server.postgres.embedded import EmbeddedPostgres, FolderInUse, running_url

_STARTING_SECONDS = 10


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "hookmeter"


data_dir_option = click.option(
    "--data-dir",
    type=click.Path(file_okay=False, path_type=Path),
    envvar="HOOKMETER_DATA_DIR",
    default=_default_data_dir,
    show_default="~/.local/share/hookmeter",
    help="The embedded database's folder; unused when DATABASE_URL is set.",
)


@contextmanager
def reach_database(data_dir: Path, create: bool = False) -> Iterator[str]:
    """The database's address, whether or not the server is running."""
    with explained(Failure), ExitStack() as stack:
        url: str | None = os.environ.get("DATABASE_URL", "").strip()
        if not url and not create and not os.access(data_dir / "postgres", os.F_OK):
            raise Failure(f"No Hookmeter data in {data_dir}: give the server's --data-dir or DATABASE_URL.")
        deadline = time.monotonic() + _STARTING_SECONDS
        while not url:
            try:
                url = stack.enter_context(EmbeddedPostgres(data_dir)).url
            except FolderInUse:
                url = running_url(data_dir)
                if not url and time.monotonic() > deadline:
                    raise Failure(
                        f"The server that uses {data_dir} does not answer from here: "
                        "run this as its user and in its container, or stop it first."
                    ) from None
                time.sleep(0 if url else 0.2)
        yield url
