import io
import zipfile

import pytest

from hookmeter.store import backup, migrations
from tests.kit.scratch import Scratch
from tests.server import services
from tests.server.nodes import Node, call_line, hookmeter, run
from tests.server.tables import contents, query, rollups_that_differ
from tests.support import CASES, line, transcripts

EPOCH = "SELECT epoch FROM ledger"


@pytest.fixture
def saved(database_url, member, admin, tmp_path):
    """A backup of a ledger whose text needs every escape."""
    member.send(*(path.read_bytes() for path in transcripts(CASES / "recorded/side_calls")))
    member.send(line(gitBranch="tab\t new\nline \\N \\. 名前 😀"))
    assert run(database_url, "backup", tmp_path / "saved.zip").exit_code == 0
    return tmp_path / "saved.zip"


def test_a_restore_gives_the_same_rows_and_a_new_epoch(database_url, blank_url, saved):
    assert saved.stat().st_mode & 0o777 == 0o600
    assert "Restored" in run(blank_url, "restore", saved).output
    assert contents(blank_url) == contents(database_url)
    assert query(blank_url, EPOCH) != query(database_url, EPOCH)
    assert query(blank_url, "INSERT INTO users (username) VALUES ('next') RETURNING id") == [(3,)]
    keys = "SELECT conname FROM pg_constraint WHERE contype = 'f' ORDER BY 1"
    assert query(blank_url, keys) == query(database_url, keys)


def test_it_overwrites_only_when_asked_even_while_serving(database_url, member, admin, saved):
    before = member.totals()
    member.send(line(2))
    admin.post("/api/v1/users", json={"username": "later"})
    assert "add --overwrite" in run(database_url, "backup", saved).stderr
    assert "add --overwrite" in run(database_url, "restore", saved).stderr
    assert member.totals()["calls"] == before["calls"] + 1

    assert run(database_url, "restore", "--overwrite", saved).exit_code == 0
    assert member.totals() == before
    assert member.send(line(2))["created"] == 1
    assert admin.post("/api/v1/users", json={"username": "later"}).status_code == 201


def test_a_restore_brings_back_neither_a_revoked_token_nor_a_spent_link(database_url, app, member, tmp_path):
    leaked, link = member.with_scopes("read"), run(database_url, "admin", "sign-in", "--url", "/").stdout.strip()
    run(database_url, "backup", tmp_path / "saved.zip")
    member.delete(f"/api/v1/tokens/{leaked.token_id}")
    assert app.test_client().get(link).status_code == 303

    assert run(database_url, "restore", "--overwrite", tmp_path / "saved.zip").exit_code == 0

    assert [person.get("/api/v1/me").status_code for person in (member, leaked)] == [200, 401]
    assert app.test_client().get(link).status_code == 401


def rewritten(archive, member, change):
    output = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(archive)) as old, zipfile.ZipFile(output, "w") as new:
        for name in old.namelist():
            if (content := change(old.read(name)) if name == member else old.read(name)) is not None:
                new.writestr(name, content)
    return output.getvalue()


def test_a_damaged_backup_changes_nothing(database_url, member, saved):
    member.send(line(2))
    before, whole = (contents(database_url), query(database_url, EPOCH)), saved.read_bytes()
    inside = zipfile.ZipFile(saved).getinfo("tables/calls.tsv").header_offset + 150
    for damaged, words in [
        (b"", "damaged"),
        (whole[: len(whole) // 2], "damaged"),
        (whole[:inside] + bytes([whole[inside] ^ 1]) + whole[inside + 1 :], "damaged"),
        (rewritten(whole, "tables/calls.tsv", lambda rows: None), "damaged"),
        (rewritten(whole, "tables/users.tsv", lambda rows: rows + b"not a row\n"), "nothing was changed"),
        (rewritten(whole, "tables/users.tsv", lambda rows: b""), "nothing was changed"),
        (rewritten(whole, "manifest.json", lambda text: text.replace(b'version":', b'version":99')), "newer Hookmeter"),
    ]:
        result = run(database_url, "restore", "--overwrite", "-", input=damaged)
        assert (result.exit_code, words in result.stderr, len(result.stderr.splitlines())) == (1, True, 1)
        assert (contents(database_url), query(database_url, EPOCH)) == before


def test_a_failed_backup_leaves_no_file(blank_url, tmp_path):
    assert "no Hookmeter data" in run(blank_url, "backup", tmp_path / "a.zip").stderr
    assert "No Hookmeter data in" in run("", "backup", tmp_path / "a.zip", "--data-dir", tmp_path / "typo").stderr
    assert "No such file or directory" in run(blank_url, "backup", tmp_path / "typo/a.zip").stderr
    assert "No such file or directory" in run(blank_url, "restore", tmp_path / "a.zip").stderr
    assert list(tmp_path.iterdir()) == []


def test_a_backup_is_one_snapshot_whatever_is_written_meanwhile(database_url, blank_url, member):
    class Meddling(io.BytesIO):
        """Stores a call whenever the backup writes."""

        def write(self, data):
            member.send(line(self.tell()))
            return super().write(data)

    member.send(line(10**6))
    backup.write(database_url, output := Meddling())
    assert backup.restore(blank_url, backup.read(output), overwrite=False).calls == 1
    assert rollups_that_differ(blank_url) == []
    assert member.totals()["calls"] > 10


def test_an_older_backup_is_migrated_and_later_tables_are_covered(saved, blank_url, tmp_path, monkeypatch):
    later = tmp_path / "later.sql"
    later.write_text(
        'CREATE TABLE "Later table" (id serial, user_id int REFERENCES users, n int GENERATED ALWAYS AS (1) STORED);'
        'INSERT INTO "Later table" (user_id) SELECT id FROM users; ALTER TABLE devices RENAME name TO label;'
    )
    known = migrations.available()
    monkeypatch.setattr(migrations, "available", lambda: known | {max(known) + 1: later})
    assert run(blank_url, "restore", saved).exit_code == 0
    assert query(blank_url, 'SELECT count(*) FROM "Later table"') == [(2,)]
    assert rollups_that_differ(blank_url) == []
    assert query(blank_url, "SELECT nspname FROM pg_namespace WHERE nspname LIKE 'hookmeter%'") == []


@pytest.mark.slow
def test_backup_wipe_restore_and_later_calls_come_back_by_themselves(tmp_path):
    with Node(tmp_path, "--data-dir", "wiped") as node:
        token = node.new_member("member")
        kit = Scratch(tmp_path / "machine")
        kit.write("shop/one.jsonl", call_line("early"))
        kit.install(node.url, token).wait_until_idle()
        at_backup = node.usage(by="user,device,model")
        assert hookmeter(tmp_path, "backup", "saved.zip", "--data-dir", "wiped").returncode == 0
        kit.write("shop/two.jsonl", call_line("later"))
        kit.sync()
        at_wipe = node.usage(by="user,device,model")
    assert (at_backup["totals"]["calls"], at_wipe["totals"]["calls"]) == (1, 2)

    assert hookmeter(tmp_path, "restore", "saved.zip", "--data-dir", "new").returncode == 0
    with Node(tmp_path, "--data-dir", "new") as node:
        assert node.usage(token, by="user,device,model") == at_backup
        kit.point_at(node.url)
        kit.hook("SessionStart", kit.write("shop/three.jsonl", b""), source="startup")
        kit.wait_until_idle()
        assert node.usage(token, by="user,device,model") == at_wipe


def test_it_moves_from_the_embedded_database_to_postgresql_15(database_url, saved):
    with services.system_postgres() as url:
        assert run(url, "restore", saved).exit_code == 0
        assert contents(url) == contents(database_url)
