"""The failures that the server's commands show as one sentence, without a traceback."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import psycopg
from psycopg.conninfo import conninfo_to_dict

from hookmeter.settings import SettingsError
from hookmeter.store.migrations import SchemaError


class StartError(Exception):
    """Something on this machine stops the command. The message is one sentence: the cause and the way out."""


@contextmanager
def explained(failure: Callable[[str], BaseException]) -> Iterator[None]:
    """Turns each such failure into `failure(sentence)`."""
    try:
        yield
    except (StartError, SettingsError, SchemaError) as error:
        raise failure(str(error)) from None
    except psycopg.Error as error:
        raise failure(_about_database(error)) from None


def _about_database(error: psycopg.Error) -> str:
    try:
        conninfo_to_dict(os.environ.get("DATABASE_URL", "").strip())
    except psycopg.ProgrammingError:
        # libpq would quote the malformed address, password and all.
        return "DATABASE_URL is malformed: write postgresql://user:password@host/name, with the password URL-encoded."
    cause = str(error).strip().partition("\n")[0]
    if error.sqlstate is None:
        return f"Cannot reach the database ({cause}): check DATABASE_URL and that PostgreSQL is running."
    if isinstance(error, psycopg.errors.InsufficientPrivilege) and "for database" in cause:
        # An older backup is brought up to date in a schema of its own.
        return f"The database refused ({cause}): run `GRANT CREATE ON DATABASE <database> TO <role>;` as its owner."
    return f"The database refused ({cause}), and nothing was changed."
