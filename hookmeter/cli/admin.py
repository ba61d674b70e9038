"""`hookmeter admin`: what someone with access to the database can do without an API token."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import click

from hookmeter.cli.database import data_dir_option, reach_database
from hookmeter.store import accounts
from hookmeter.store.database import Database
from hookmeter.store.migrations import migrate
from hookmeter.store.write import ledger

USUAL_ADDRESS = "http://127.0.0.1:8787"


@click.group()
def admin() -> None:
    """Recover access or repair totals, on the server's machine."""


@admin.command()
@data_dir_option
def token(data_dir: Path) -> None:
    """Print a new API token for the user admin."""
    with _database(data_dir) as db:
        click.echo(accounts.new_admin_token(db))


@admin.command("sign-in")
@data_dir_option
@click.option("--url", envvar=["HOOKMETER_PUBLIC_URL", "HOOKMETER_URL"], help="The server's address.")
def sign_in(data_dir: Path, url: str | None) -> None:
    """Print a one-time sign-in link for the user admin."""
    with _database(data_dir) as db:
        click.echo((url or USUAL_ADDRESS).rstrip("/") + accounts.new_admin_sign_in_path(db))
    if not url:
        click.echo(f"If the server is not at {USUAL_ADDRESS}, put its address in the link, or give --url.", err=True)


@admin.command("rebuild-rollups")
@data_dir_option
def rebuild_rollups(data_dir: Path) -> None:
    """Work out the rollups again from the calls."""
    with _database(data_dir) as db:
        ledger.rebuild_rollups(db)
    click.echo("Rebuilt the rollups from the calls.")


@contextmanager
def _database(data_dir: Path) -> Iterator[Database]:
    with reach_database(data_dir) as url:
        migrate(url)
        with closing(Database(url)) as db:
            yield db
