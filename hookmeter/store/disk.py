"""Whether the database's disk is full. Reads go on working then, so nothing else would tell."""

import logging
import math
import shutil
import time
from contextlib import suppress
from pathlib import Path

import psycopg

from hookmeter.limits import MB
from hookmeter.store.database import Queries

log = logging.getLogger(__name__)

FULL = "The database's disk is full, so nothing can be recorded: free some space there."
# PostgreSQL stops when it cannot begin its next log file, of 16 MB.
LEAST_FREE = 20 * MB
KNOWN_FOR_SECONDS = 2
LOG_EVERY_SECONDS = 60


def is_nearly_full(folder: Path) -> bool:
    with suppress(OSError):
        return shutil.disk_usage(folder).free < LEAST_FREE
    return False


class Disk:
    """`folder` is the embedded database's. An external one can only be asked to write something."""

    def __init__(self, db: Queries, folder: Path | None) -> None:
        self._db = db
        self._folder = folder
        self._is_full = False
        self._known_at = self._logged_at = -math.inf

    def is_full(self, ask: bool = True) -> bool:
        """Without `ask`, as far as is known without a query."""
        if self._folder and is_nearly_full(self._folder):
            self.note_full()
        elif time.monotonic() - self._known_at > KNOWN_FOR_SECONDS:
            self._is_full = False
            if ask and not self._folder:
                self._probe()
        return self._is_full

    def note_full(self) -> None:
        self._is_full, self._known_at = True, time.monotonic()
        if self._known_at - self._logged_at > LOG_EVERY_SECONDS:
            self._logged_at = self._known_at
            log.error(FULL)

    def _probe(self) -> None:
        self._known_at = time.monotonic()
        try:
            self._db.run("write_scratch_file")
        except psycopg.errors.DiskFull:
            self.note_full()
        except psycopg.OperationalError:
            return  # it is away, which says nothing of its disk
