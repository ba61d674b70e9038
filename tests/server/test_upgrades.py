import gzip
import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest

from hookmeter.server import startup
from hookmeter.server.app import create_app, stop
from hookmeter.settings import Settings
from hookmeter.store import migrations
from hookmeter.web.context import service
from tests.server.nodes import hookmeter, refusal, run
from tests.server.release_fixture import RELEASES
from tests.server.tables import query, rollups_that_differ
from tests.support import Person, line

SHAPE = """
    SELECT table_name || '.' || column_name || ' ' || udt_name FROM information_schema.columns
    WHERE table_schema = 'public'
    UNION SELECT indexname FROM pg_indexes WHERE schemaname = 'public'
    UNION SELECT proname || ' ' || md5(prosrc) FROM pg_proc WHERE pronamespace = 'public'::regnamespace
"""


def upgrade_in_place(release, url):
    with psycopg.connect(url) as connection:
        connection.execute(gzip.decompress((release / "dump.sql.gz").read_bytes()))
    migrations.migrate(url)


def restore_backup(release, url):
    result = run(url, "restore", release / "backup.zip")
    assert result.exit_code == 0, result.stderr


def only(keys_of, figures):
    """Later releases may add fields."""
    return {name: figures[name] for name in keys_of}


@pytest.mark.parametrize("release", sorted(RELEASES.iterdir()), ids=lambda path: path.name)
@pytest.mark.parametrize("load", [upgrade_in_place, restore_backup])
def test_every_release_opens_with_the_same_totals_and_tokens(release, load, blank_url, database_url):
    load(release, blank_url)
    assert set(query(blank_url, SHAPE)) == set(query(database_url, SHAPE)), "a released migration was edited"
    app = create_app(Settings(database_url=blank_url))
    with closing(service(app).db):
        for number, report in enumerate(json.loads((release / "reports.json").read_text())):
            person, then = Person(app, None, report["token"]), report["usage"]
            now = person.usage(by=report["by"], tz="UTC")
            assert only(then["totals"], now["totals"]) == then["totals"]
            assert [only(then["rows"][0], row) for row in now["rows"]] == then["rows"]
            assert person.send(line(number))["created"] == 1
        stop(app)
    assert rollups_that_differ(blank_url) == []


def test_concurrent_starts_migrate_and_make_the_admin_once(blank_url):
    with ThreadPoolExecutor(8) as pool:
        starts = list(pool.map(startup.prepare, [Settings(database_url=blank_url, admin_token="x" * 32)] * 8))
    assert sum(first is not None for first in starts) == 1
    assert query(blank_url, "SELECT count(*) FROM schema_migrations") == [(len(migrations.available()),)]


def test_a_newer_database_is_refused_with_the_way_out(tmp_path, database_url, sql):
    sql("INSERT INTO schema_migrations (version) VALUES (9999)")
    assert "upgrade Hookmeter" in refusal(hookmeter(tmp_path, "serve", "--port", "0", DATABASE_URL=database_url))
