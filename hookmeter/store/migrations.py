"""Brings a database's schema up to date: all of it or none, and once however many nodes start.

Tables change through sql/migrations. Functions and views hold no data, so they are made anew from sql/functions
whenever those files or the tables change.
"""

import hashlib
import re
from pathlib import Path
from typing import Any

import psycopg
from psycopg.rows import dict_row

from hookmeter import __version__, resource
from hookmeter.store.database import Row, Transaction, connect

OLDEST_POSTGRES = 15


class SchemaError(Exception):
    """The database cannot be used as it is. The message gives the way out."""


def available() -> dict[int, Path]:
    return {int(path.name[:4]): path for path in sorted((resource("sql") / "migrations").glob("*.sql"))}


def migrate(url: str, up_to: int | None = None) -> None:
    with connect(url) as connection, connection.transaction():
        apply(connection, up_to)


def apply(connection: psycopg.Connection[Any], up_to: int | None = None) -> None:
    """Migrates inside the caller's transaction."""
    callers_rows, connection.row_factory = connection.row_factory, dict_row
    try:
        role = Transaction(connection).one("get_role")
        _apply(Transaction(connection), up_to)
    except (psycopg.errors.InsufficientPrivilege, psycopg.errors.InvalidSchemaName) as error:
        raise SchemaError(_what_to_grant(role, error)) from None
    finally:
        connection.row_factory = callers_rows


def _what_to_grant(role: Row, error: psycopg.Error) -> str:
    """Since PostgreSQL 15, only a database's owner may create tables in its schema `public`."""
    grant = f"GRANT USAGE, CREATE ON SCHEMA {role['schema']} TO {role['role']};"
    if role["other_owner"]:
        grant += f" GRANT {role['other_owner']} TO {role['role']};"
    return (
        f"The role {role['role']} may not set up Hookmeter's tables ({error.diag.message_primary}): "
        f"as an administrator of the database {role['database']}, run `{grant}`"
    )


def _apply(tx: Transaction, up_to: int | None) -> None:
    server = tx.one("get_server_version")
    if server["major"] < OLDEST_POSTGRES:
        raise SchemaError(f"This is PostgreSQL {server['major']}; Hookmeter needs {OLDEST_POSTGRES} or later.")
    if server["encoding"] not in ("UTF8", b"UTF8"):
        raise SchemaError("The database's encoding is not UTF8: create it with `createdb -E UTF8 -T template0`.")
    tx.run("lock_migrations")
    tx.run("create_migrations_table")
    migrations, current = available(), tx.value("get_schema_version")
    if current > max(migrations):
        raise SchemaError(
            f"The database's schema (version {current}) is newer than Hookmeter {__version__} knows "
            f"({max(migrations)}): upgrade Hookmeter, or restore a backup from before the upgrade."
        )
    for version, path in migrations.items():
        if current < version <= (up_to or version):
            tx.connection.execute(path.read_bytes(), prepare=False)
            tx.run("record_migration", version=version)
    if (up_to or max(migrations)) >= max(migrations):
        _define_functions(tx, max(migrations))


def _define_functions(tx: Transaction, version: int) -> None:
    text = "\n".join(path.read_text("utf-8") for path in sorted((resource("sql") / "functions").glob("*.sql")))
    digest = hashlib.sha256(f"{version} {text}".encode()).hexdigest()
    if tx.value("get_functions_digest") != digest:
        names = re.findall(r"^CREATE (?:FUNCTION|VIEW) (\w+)", text, re.MULTILINE)
        for step in tx.rows("write_function_renewal", names=names, digest=digest):
            tx.connection.execute(step["statement"], prepare=False)
        tx.connection.execute(text.encode(), prepare=False)
