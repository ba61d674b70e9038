"""A backup each day, of which the last few are kept."""

import fcntl
import logging
import time
from datetime import UTC, datetime
from pathlib import Path

import psycopg

from hookmeter.settings import Settings, SettingsError
from hookmeter.store import backup

log = logging.getLogger(__name__)

# Only files of this name are ever deleted.
PATTERN = "daily-[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9].zip"
RETRY_SECONDS = 3600  # each try may fill the disk that the database is on


def prepare_folder(settings: Settings) -> Path:
    if not settings.data_dir:
        raise SettingsError("HOOKMETER_DAILY_BACKUPS needs a folder to keep them in: set HOOKMETER_DATA_DIR.")
    folder = settings.data_dir / "backups"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        (folder / ".lock").touch()
    except OSError as error:
        raise SettingsError(f"HOOKMETER_DAILY_BACKUPS cannot write in {folder} ({error.strerror}).") from None
    return folder


class DailyBackups:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._not_before = 0.0

    def run(self) -> None:
        """Does nothing if they are off, or today's is there, or another worker is making it."""
        if not self._settings.daily_backups or time.monotonic() < self._not_before:
            return
        try:
            folder = prepare_folder(self._settings)
            with (folder / ".lock").open("ab") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                self._back_up(folder)
        except BlockingIOError:
            return
        except (OSError, psycopg.Error, SettingsError, backup.BackupError) as error:
            self._not_before = time.monotonic() + RETRY_SECONDS
            log.error("The daily backup failed, and will be tried again in an hour: %s", error)

    def _back_up(self, folder: Path) -> None:
        today = folder / f"daily-{datetime.now(UTC):%Y-%m-%d}.zip"
        if today.exists():
            return
        for cut_short in folder.glob(f".daily-*{backup.PARTIAL}"):
            cut_short.unlink()
        assert self._settings.database_url
        with backup.new_file(today) as output:
            backup.write(self._settings.database_url, output)
        # Only now, so that a failing backup never costs a good one. Today's stays even if the clock was once ahead.
        others = sorted(set(folder.glob(PATTERN)) - {today}, reverse=True)
        for old in others[self._settings.daily_backups - 1 :]:
            old.unlink()
