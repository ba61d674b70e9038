"""HOOKMETER_DAILY_BACKUPS"""

import fcntl
from datetime import UTC, datetime

import pytest

from hookmeter.jobs.backups import DailyBackups
from hookmeter.server import startup
from hookmeter.settings import Settings, SettingsError
from hookmeter.store import backup
from tests.support import line

OLD = ["daily-2020-01-01.zip", "daily-2020-01-02.zip", "daily-2020-02-01.zip"]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "backups").mkdir()
    for name in (*OLD, "mine.zip", ".daily-2020-02-02.zip-x.partial"):
        (tmp_path / "backups" / name).touch()
    return tmp_path / "backups"


def job(url, folder, keep=2):
    return DailyBackups(Settings(database_url=url, data_dir=folder.parent, daily_backups=keep))


def names(folder):
    return sorted(path.name for path in folder.iterdir() if path.name != ".lock")


def test_it_makes_one_a_day_that_restores_and_keeps_the_last_few(member, database_url, blank_url, folder):
    member.send(line())
    job(database_url, folder).run()
    member.send(line(2))
    job(database_url, folder).run()
    today = folder / f"daily-{datetime.now(UTC):%Y-%m-%d}.zip"
    assert names(folder) == [OLD[-1], today.name, "mine.zip"]
    assert today.stat().st_mode & 0o777 == 0o600
    with today.open("rb") as file:
        assert backup.restore(blank_url, backup.read(file), False).calls == 1


def test_a_failure_is_logged_once_and_costs_no_older_backup(blank_url, folder, caplog):
    failing = job(blank_url, folder)
    failing.run()
    failing.run()
    assert names(folder) == [*OLD, "mine.zip"]
    assert caplog.text.count("The daily backup failed") == 1


def test_it_does_nothing_when_off_or_while_another_worker_is_at_it(database_url, folder):
    before = names(folder)
    job(database_url, folder, keep=0).run()
    with (folder / ".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        job(database_url, folder).run()
    assert names(folder) == before


def test_a_start_with_nowhere_to_keep_them_is_refused(database_url, folder):
    for place, cause in ((None, "HOOKMETER_DATA_DIR"), (folder / "mine.zip", "cannot write in")):
        with pytest.raises(SettingsError, match=cause):
            startup.prepare(Settings(database_url=database_url, data_dir=place, daily_backups=1))
