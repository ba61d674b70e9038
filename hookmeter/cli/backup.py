"""`hookmeter backup` and `hookmeter restore`."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import IO

import click

from hookmeter.cli.database import data_dir_option, reach_database
from hookmeter.cli.terminal import Failure, plural, say
from hookmeter.server.startup import FOLDING_SECONDS
from hookmeter.store import backup as backups
from hookmeter.store.database import Database
from hookmeter.store.write.renaming import fold_projects

_FILE = click.Path(dir_okay=False, allow_dash=True, path_type=Path)
_STANDARD_STREAM = Path("-")


@click.command()
@click.argument("file", type=_FILE, default=lambda: f"hookmeter-{datetime.now(UTC):%Y%m%dT%H%M%SZ}.zip")
@click.option("--overwrite", is_flag=True, help="Replace FILE if it exists.")
@data_dir_option
def backup(file: Path, overwrite: bool, data_dir: Path) -> None:
    """Write a backup, while the server goes on serving.

    FILE is a dated name by default, or - for standard output.
    """
    with _plain_errors(f"write {file}"), _writing(file, overwrite) as output, reach_database(data_dir) as url:
        held = backups.write(url, output)
    say(f"Backed up {_describe(held)} to {file}.", err=file == _STANDARD_STREAM)


@click.command()
@click.argument("file", type=_FILE)
@click.option("--overwrite", is_flag=True, help="Replace what the database holds.")
@data_dir_option
def restore(file: Path, overwrite: bool, data_dir: Path) -> None:
    """Load a backup into the data folder, or into DATABASE_URL.

    FILE is - for standard input.
    """
    with _plain_errors(f"read {file}"), _reading(file) as source:
        archive = backups.read(source)
        with reach_database(data_dir, create=True) as url:
            held = backups.restore(url, archive, overwrite)
            with closing(Database(url)) as db:
                fold_projects(db, seconds=FOLDING_SECONDS)
    say(f"Restored {_describe(held)}. Hook kits will send again what they still have.")
    say("API tokens made since the backup are gone, so a kit installed since must be installed again.")


@contextmanager
def _plain_errors(action: str) -> Iterator[None]:
    try:
        yield
    except backups.BackupError as error:
        raise Failure(str(error)) from error
    except OSError as error:
        raise Failure(f"Cannot {action}: {error.strerror}.") from error


@contextmanager
def _writing(file: Path, overwrite: bool) -> Iterator[IO[bytes]]:
    if file == _STANDARD_STREAM:
        if sys.stdout.isatty():
            raise Failure("A backup is binary: redirect standard output to a file.")
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    file = file.resolve()
    if file.exists() and not file.is_file():
        raise Failure(f"{file} is not an ordinary file: give - to write to standard output.")
    if file.exists() and not overwrite:
        raise Failure(f"{file} exists: choose another name, or add --overwrite.")
    with backups.new_file(file) as output:
        yield output


@contextmanager
def _reading(file: Path) -> Iterator[IO[bytes]]:
    with click.open_file(file, "rb") as source:
        if source.seekable():
            yield source
            return
        # A zip archive is read from its end.
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(source, copy)
            yield copy


def _describe(held: backups.Holdings) -> str:
    return f"{plural(held.calls, 'call')} of {plural(held.users, 'user')}"
