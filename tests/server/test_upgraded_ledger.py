"""What a ledger of 1.0.0 gives today, before and after the background jobs have worked through it."""

import gzip
import json
from contextlib import closing

import psycopg
import pytest

from hookmeter.server.app import create_app, stop
from hookmeter.settings import Settings
from hookmeter.store import migrations
from hookmeter.web.context import service
from tests.kit.scratch import wait_for
from tests.server.release_fixture import RELEASES
from tests.server.tables import query, rollups_that_differ
from tests.support import Person

RELEASE = RELEASES / "1.0.0"
KINDS = ("input", "output", "cache_write", "cache_read")
OWED = "SELECT id FROM users WHERE has_unfolded_projects OR cardinality(models_to_reprice) > 0"


@pytest.fixture
def report():
    """The admin's, as 1.0.0 gave it."""
    return json.loads((RELEASE / "reports.json").read_text())[0]


@pytest.fixture
def admin(blank_url, report):
    with psycopg.connect(blank_url) as connection:
        connection.execute(gzip.decompress((RELEASE / "dump.sql.gz").read_bytes()))
    migrations.migrate(blank_url)
    app = create_app(Settings(database_url=blank_url, archive=True))
    with closing(service(app).db):
        yield Person(app, "admin", report["token"])
        stop(app)


def test_its_old_calls_get_the_new_figures_with_nothing_asked_and_no_total_changed(admin, report, blank_url):
    then = report["usage"]["totals"]
    admin.totals()

    wait_for(lambda: not query(blank_url, OWED), "the background jobs")

    now = admin.totals()
    assert {name: now[name] for name in then} == then
    assert all(now[f"{kind}_cost_usd"] > 0 for kind in KINDS)
    assert sum(now[f"{kind}_cost_usd"] for kind in (*KINDS, "other")) == pytest.approx(then["cost_usd"])
    causes = {row["cause"]: row["cost_usd"] for row in admin.get("/api/v1/causes").json["rows"]}
    assert causes["output"] > 0
    assert sum(causes.values()) == pytest.approx(then["cost_usd"])
    assert rollups_that_differ(blank_url) == []

    browser = admin.app.test_client()
    assert browser.post("/sign-in", data={"token": admin.token}).status_code in (302, 303)
    rules = [rule for rule in admin.app.url_map.iter_rules() if "GET" in rule.methods and not rule.arguments]
    paths = [rule.rule for rule in rules if not rule.rule.endswith(("/stream", "/ws"))]
    statuses = {path: browser.get(path, headers=admin.headers).status_code for path in paths}
    assert {statuses[path] for path in ("/", "/why", "/api/v1/audit", "/api/v1/skills", "/api/logs/stats")} == {200}
    assert [path for path, status in statuses.items() if status >= 500] == []
