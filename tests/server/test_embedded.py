import shutil
import subprocess
import sys

import psutil
import psycopg
import pytest

from hookmeter.server.errors import StartError
from hookmeter.server.postgres.embedded import EmbeddedPostgres, FolderInUse, running_url
from tests.kit.scratch import wait_for
from tests.server.nodes import is_running


def value(url, query):
    with psycopg.connect(url) as connection:
        return connection.execute(query).fetchone()[0]


def postmaster(data_dir):
    return psutil.Process(int((data_dir / "postgres/postmaster.pid").read_text().split()[0]))


@pytest.fixture(scope="module")
def data_dir(tmp_path_factory):
    """A used data folder at an awkward path, under a private one."""
    private = tmp_path_factory.mktemp("private")
    private.chmod(0o700)
    folder = private / ('it\'s a "long", $odd 名前 ' + "x" * 150) / "data"
    with EmbeddedPostgres(folder) as database, psycopg.connect(database.url) as connection:
        connection.execute("CREATE TABLE kept AS SELECT 42 AS answer")
    return folder


def test_it_is_durable_private_and_leaves_nothing_behind(data_dir):
    with EmbeddedPostgres(data_dir) as database:
        process, sockets = postmaster(data_dir), (data_dir / "run").readlink()
        assert value(database.url, "TABLE kept") == 42
        assert value(database.url, "SHOW fsync") == value(database.url, "SHOW synchronous_commit") == "on"
        assert process.uids().effective != 0
        assert process.net_connections("tcp") == []
        assert {path.stat().st_mode & 0o777 for path in (sockets, data_dir, data_dir.parents[1])} == {0o700}
    assert not is_running(process)
    assert not sockets.exists()
    assert running_url(data_dir) is None


def test_it_starts_postgres_again_at_the_same_address(data_dir):
    with EmbeddedPostgres(data_dir) as database:
        killed = postmaster(data_dir)
        killed.kill()
        wait_for(lambda: not is_running(killed) and running_url(data_dir), "PostgreSQL to come back")
        assert value(database.url, "TABLE kept") == 42


def test_it_refuses_a_second_user_of_the_folder(data_dir):
    with EmbeddedPostgres(data_dir) as database:
        with pytest.raises(FolderInUse, match="Another Hookmeter"), EmbeddedPostgres(data_dir):
            pass
        assert value(database.url, "TABLE kept") == 42


@pytest.mark.parametrize("signal_works", [True, False], ids=["linux", "no parent-death signal"])
def test_it_takes_over_from_a_launcher_that_was_killed(data_dir, signal_works):
    launcher = (
        "import sys, pathlib\nfrom hookmeter.server import embedded, processes\n"
        + ("" if signal_works else "processes._prctl = None\n")
        + "with embedded.EmbeddedPostgres(pathlib.Path(sys.argv[1])): print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", launcher, data_dir], **pipes) as process:
        process.stdout.readline()
        orphan, sockets = postmaster(data_dir), (data_dir / "run").readlink()
        process.kill()
    if signal_works and sys.platform == "linux":
        wait_for(lambda: not is_running(orphan), "PostgreSQL to follow its launcher")
    with EmbeddedPostgres(data_dir) as database:
        assert value(database.url, "TABLE kept") == 42
        assert not is_running(orphan)
        assert not sockets.exists()


def test_it_spares_a_program_that_got_the_old_process_id(data_dir):
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as stranger:
        (data_dir / "postgres/postmaster.pid").write_text(f"{stranger.pid}\n")
        with EmbeddedPostgres(data_dir) as database:
            assert value(database.url, "TABLE kept") == 42
        assert stranger.poll() is None


def test_it_opens_a_copy_of_the_folder(data_dir, tmp_path):
    shutil.copytree(data_dir, tmp_path / "copy")
    (tmp_path / "copy/postgres").chmod(0o755)
    with EmbeddedPostgres(tmp_path / "copy") as database:
        assert value(database.url, "TABLE kept") == 42


def test_it_names_the_way_out_of_another_major_version(tmp_path):
    (tmp_path / "postgres").mkdir()
    (tmp_path / "postgres/PG_VERSION").write_text("17\n")
    with pytest.raises(StartError, match=r"PostgreSQL 17 .*hookmeter backup"), EmbeddedPostgres(tmp_path):
        pass


def test_it_says_why_postgres_did_not_start(data_dir, tmp_path):
    shutil.copytree(data_dir, tmp_path / "copy")
    (tmp_path / "copy/postgres/postgresql.conf").write_text("nonsense = 1\n")
    with pytest.raises(StartError, match=r"did not start .*contains errors"), EmbeddedPostgres(tmp_path / "copy"):
        pass
