"""Real PostgreSQL for every test, a fixed cast, and one real server for the tests that need a socket."""

import os
import secrets
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import psycopg
import pytest
import requests
from psycopg.conninfo import make_conninfo
from werkzeug.routing import Rule

from hookmeter.jobs import archive
from hookmeter.server.app import create_app, stop
from hookmeter.server.postgres.embedded import EmbeddedPostgres
from hookmeter.settings import Settings
from hookmeter.store import accounts
from hookmeter.store.migrations import migrate
from hookmeter.web.context import service
from tests.support import Person, Server


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than the cores, since many tests wait for a process."""
    return len(os.sched_getaffinity(0)) + 1 if sys.platform == "linux" else None


@pytest.fixture(scope="session", autouse=True)
def _no_url_builders():
    """Compiling them for `url_for`, which no page uses, would take a sixth of a usual test's time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Rule, "_compile_builder", lambda *_: lambda *_, **__: pytest.fail("url_for is not compiled"))
        yield


@pytest.fixture(scope="session", autouse=True)
def interruptible():
    """A shell starts a background job with SIGINT ignored, and the processes that we interrupt would inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def postgres():
    """A superuser's address: of the embedded PostgreSQL, or of the one that TEST_DATABASE_URL names."""
    with ExitStack() as stack:
        url = os.environ.get("TEST_DATABASE_URL")
        if not url:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="hookmeter-test-"))
            url = stack.enter_context(EmbeddedPostgres(Path(folder))).url
            # Each test makes and drops a database. Those that kill one start a cluster of their own.
            with psycopg.connect(url, autocommit=True) as connection:
                connection.execute("ALTER SYSTEM SET fsync = off")
                connection.execute("SELECT pg_reload_conf()")
        yield url


@contextmanager
def new_database(postgres, template="template0"):
    name = f"test_{secrets.token_hex(6)}"
    with psycopg.connect(postgres, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
        yield name
        connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(scope="session")
def template(postgres):
    with new_database(postgres) as name:
        migrate(make_conninfo(postgres, dbname=name))
        yield name


@pytest.fixture
def database_url(postgres, template):
    with new_database(postgres, template) as name:
        yield make_conninfo(postgres, dbname=name)


@pytest.fixture
def settings():
    """Override this fixture, or parametrise it, for other settings."""
    return {}


@pytest.fixture
def app(database_url, settings):
    app = create_app(Settings(database_url=database_url, **settings))
    with closing(service(app).db):
        yield app
        stop(app)


@pytest.fixture
def db(app):
    return service(app).db


@pytest.fixture
def sql(database_url):
    """Runs a statement of the test's own, and returns its rows."""
    with psycopg.connect(database_url, autocommit=True) as connection:
        yield lambda *statement: cursor.fetchall() if (cursor := connection.execute(*statement)).description else None


@pytest.fixture
def new_person(app, db):
    def make(username=None, scopes=accounts.MEMBER_SCOPES):
        username = username or f"member-{secrets.token_hex(4)}"
        return Person(app, username, accounts.add_user(db, username, scopes))

    return make


@pytest.fixture
def admin(new_person):
    return new_person("admin", accounts.SCOPES)


@pytest.fixture
def member(new_person):
    return new_person("member")


@pytest.fixture
def other(new_person):
    return new_person("other")


@pytest.fixture
def stranger(app):
    return Person(app, None, "hm_" + "0" * 64)


@contextmanager
def serving(database_url, **environment):
    """A real `hookmeter serve` on loopback."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    token = secrets.token_hex(24)
    environment |= {"PATH": os.environ["PATH"], "DATABASE_URL": database_url, "HOOKMETER_ADMIN_TOKEN": token}
    command = [sys.executable, "-m", "hookmeter", "serve", "--port", str(port)]
    with tempfile.TemporaryFile() as log, subprocess.Popen(command, env=environment, stdout=log, stderr=log) as process:
        try:
            deadline = time.monotonic() + 60
            while not _ready(f"http://127.0.0.1:{port}/readyz"):
                log.seek(0)
                assert process.poll() is None and time.monotonic() < deadline, log.read().decode()
                time.sleep(0.05)
            yield Server(f"http://127.0.0.1:{port}", token)
        finally:
            process.terminate()


def _ready(url):
    try:
        return requests.get(url, timeout=30).ok
    except requests.RequestException:
        return False


@pytest.fixture(scope="session")
def server(postgres, template):
    """Shared by the whole run: give each test a `server.new_member()`."""
    with new_database(postgres, template) as name, serving(make_conninfo(postgres, dbname=name)) as running:
        yield running


@pytest.fixture(autouse=True)
def _no_background_work(monkeypatch):
    monkeypatch.setattr(archive, "POLL_SECONDS", 3600)


@pytest.fixture
def work(app):
    """Does the archive's work that is due, as the background thread would."""
    return lambda stopping=None, **settings: archive.work(
        service(app).db, Settings(**settings), stopping or threading.Event()
    )


@pytest.fixture
def dump(sql):
    """Every row of every table, as text."""

    def read():
        tables = [name for (name,) in sql("SELECT tablename FROM pg_tables WHERE schemaname = 'public'")]
        return "\n".join(row for name in tables for (row,) in sql(f"SELECT t::text FROM {name} t"))

    return read
