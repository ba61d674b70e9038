"""Backups: a zip archive of `manifest.json` and each table in COPY's text format, which any PostgreSQL can read."""

import os
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

import msgspec

from hookmeter import __version__
from hookmeter.store import migrations
from hookmeter.store.database import Transaction, connect

PARTIAL = ".partial"
_MANIFEST = "manifest.json"
_BLOCK = 1 << 18
_DAMAGE = (BadZipFile, KeyError, EOFError, OSError, RuntimeError, ValueError, zlib.error, msgspec.DecodeError)


class BackupError(Exception):
    """Nothing was changed. The message says why."""


class Manifest(msgspec.Struct):
    hookmeter: str
    schema_version: int
    tables: dict[str, list[str]]


@dataclass(frozen=True)
class Holdings:
    users: int
    calls: int


@dataclass(frozen=True)
class Archive:
    files: ZipFile
    manifest: Manifest


@contextmanager
def new_file(file: Path) -> Iterator[IO[bytes]]:
    """The file is private, and appears whole or not at all."""
    handle, name = tempfile.mkstemp(dir=file.parent, prefix=f".{file.name[:20]}-", suffix=PARTIAL)
    try:
        with os.fdopen(handle, "wb") as draft:
            yield draft
            draft.flush()
            os.fsync(handle)
        Path(name).replace(file)
    finally:
        Path(name).unlink(missing_ok=True)


def write(url: str, output: IO[bytes]) -> Holdings:
    """One consistent snapshot, which blocks nobody. The schema is left as it is, so this is safe before an upgrade."""
    with connect(url) as connection:
        tx = Transaction(connection)
        tables = [table["name"] for table in tx.rows("list_tables")]
        if "ledger" not in tables:
            raise BackupError("This database holds no Hookmeter data: check DATABASE_URL.")
        lock = tx.value("write_lock_tables", tables=tables)
        with connection.transaction():
            tx.run("begin_backup")
            connection.execute(lock)
            _dump(tx, output)
            return _holdings(tx)


def read(source: IO[bytes]) -> Archive:
    """Checks every byte of the archive before the database is touched."""
    try:
        files = ZipFile(source)
        manifest = msgspec.json.decode(files.read(_MANIFEST), type=Manifest)
        for table in ("ledger", *manifest.tables):
            with files.open(_member(table)) as rows:
                while rows.read(_BLOCK):
                    pass
    except _DAMAGE as error:
        raise BackupError(f"This is not a Hookmeter backup, or it is damaged ({error}): nothing was changed.") from None
    if manifest.schema_version > max(migrations.available()):
        raise BackupError(
            f"This backup is from a newer Hookmeter ({manifest.hookmeter}, schema {manifest.schema_version}): "
            "upgrade, then restore it."
        )
    return Archive(files, manifest)


def restore(url: str, archive: Archive, overwrite: bool) -> Holdings:
    """All of it in one transaction, or nothing."""
    with connect(url) as connection, connection.transaction():
        tx = Transaction(connection)
        migrations.apply(connection)
        if (held := _holdings(tx)).users and not overwrite:
            raise BackupError(
                f"This database is in use (users: {held.users:,}, calls: {held.calls:,}): "
                "add --overwrite to replace everything in it."
            )
        revoked = [token["hash"] for token in tx.rows("list_revoked_tokens")]
        with _up_to_date(tx, archive) as current:
            _load(tx, current)
        tx.run("revoke_again", hashes=revoked)
        tx.run("begin_new_epoch")
        return _holdings(tx)


@contextmanager
def _up_to_date(tx: Transaction, archive: Archive) -> Iterator[Archive]:
    """An older backup is loaded into a schema of its own time, migrated there, and backed up again."""
    if archive.manifest.schema_version == max(migrations.available()):
        yield archive
        return
    with tempfile.TemporaryFile() as migrated:
        with tx.connection.transaction(force_rollback=True):
            tx.run("create_staging_schema")
            tx.run("enter_staging_schema")
            migrations.apply(tx.connection, up_to=archive.manifest.schema_version)
            _load(tx, archive)
            migrations.apply(tx.connection)
            _dump(tx, migrated)
        yield read(migrated)


def _dump(tx: Transaction, output: IO[bytes]) -> None:
    tx.run("configure_copy")
    tables = tx.rows("list_tables")
    manifest = Manifest(__version__, tx.value("get_schema_version"), {t["name"]: t["columns"] for t in tables})
    with ZipFile(output, "w", ZIP_DEFLATED, compresslevel=1) as files:
        files.writestr(_MANIFEST, msgspec.json.encode(manifest))
        for table in tables:
            with files.open(_member(table["name"]), "w", force_zip64=True) as member:
                if table["worth_keeping"]:
                    _copy_out(tx, table["name"], table["columns"], member)


def _copy_out(tx: Transaction, table: str, columns: list[str], member: IO[bytes]) -> None:
    statement = tx.value("write_copy", table=table, columns=columns, outwards=True)
    block = bytearray()
    with tx.connection.cursor().copy(statement) as rows:
        for row in rows:
            block += row
            if len(block) > _BLOCK:
                member.write(block)
                block.clear()
    member.write(block)


def _load(tx: Transaction, archive: Archive) -> None:
    tx.run("configure_copy")
    # Another program's tables, in a schema that it shared, have no place in a new database.
    tables = [table["name"] for table in tx.rows("list_tables") if table["name"] in archive.manifest.tables]
    foreign_keys = tx.rows("write_foreign_keys", tables=tables)
    tx.connection.execute(tx.value("write_empty_tables", tables=tables))
    for key in foreign_keys:
        tx.connection.execute(key["removal"])
    for table in tables:
        statement = tx.value("write_copy", table=table, columns=archive.manifest.tables[table], outwards=False)
        with archive.files.open(_member(table)) as member, tx.connection.cursor().copy(statement) as rows:
            while block := member.read(_BLOCK):
                rows.write(block)
    for step in (*foreign_keys, *tx.rows("write_after_restore", tables=tables)):
        tx.connection.execute(step["statement"])


def _holdings(tx: Transaction) -> Holdings:
    return Holdings(**tx.one("count_holdings"))


def _member(table: str) -> str:
    return f"tables/{table}.tsv"
