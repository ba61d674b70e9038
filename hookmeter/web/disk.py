"""A full disk, named in every answer that it fails and on every page."""

import errno
import logging
from typing import cast

import psycopg
from flask import Flask, Response, current_app

from hookmeter.store.disk import FULL, Disk
from hookmeter.web import errors
from hookmeter.web.context import service
from hookmeter.web.errors import ApiError

log = logging.getLogger(__name__)

SCRATCH_FULL = "The disk of the server's temporary files is full: free some space there, or set TMPDIR."


def install(app: Flask) -> None:
    settings = service(app).settings
    app.extensions["hookmeter.disk"] = disk = Disk(service(app).db, settings.data_dir if settings.is_embedded else None)
    app.add_template_global(disk.is_full, "disk_is_full")
    app.register_error_handler(psycopg.OperationalError, _answer_database_fault)
    app.register_error_handler(OSError, _answer_system_fault)


def refuse_if_full() -> None:
    if _disk().is_full():
        raise _no_room(FULL)


def _disk() -> Disk:
    return cast(Disk, current_app.extensions["hookmeter.disk"])


def _no_room(cause: str) -> ApiError:
    return ApiError(503, "disk_full", f"{cause} Nothing is lost if it is sent again then.", None, errors.RETRY_SECONDS)


def _answer_database_fault(cause: Exception) -> Response:
    """With no room for its own log PostgreSQL stops, and then seems merely away."""
    if isinstance(cause, psycopg.errors.DiskFull):
        _disk().note_full()
    return errors.answer(_no_room(FULL) if _disk().is_full(ask=False) else cause)


def _answer_system_fault(cause: OSError) -> Response:
    if cause.errno not in (errno.ENOSPC, errno.EDQUOT):
        return errors.answer(cause)
    log.error(SCRATCH_FULL)
    return errors.answer(_no_room(SCRATCH_FULL))
