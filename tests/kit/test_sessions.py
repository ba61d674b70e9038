"""The real kit and real git, against a real server with its archive on."""

from datetime import UTC, datetime

from tests.builders import CALL_USD, PROJECT, jsonl, said
from tests.conftest import serving
from tests.kit.scratch import Scratch, wait_for
from tests.support import SESSION, line


def test_a_commit_made_while_the_server_was_away_gets_its_cost_and_the_upload_counts_once(database_url, tmp_path):
    with serving(database_url, HOOKMETER_ARCHIVE="1", HOOKMETER_WORKERS="1") as server:
        user = server.new_member()
        kit = Scratch(tmp_path).install(server.url, user.token, "--no-sync")
        repository = kit.repository("shop", f"https://{PROJECT}.git")
        kit.command("git-hooks", cwd=repository)
        kit.command("archive", "on")

        def rows(path):
            return user.request("GET", f"/api/v1/{path}").json()["rows"]

        with kit.server_at():
            path = kit.write(f"-shop/{SESSION}.jsonl", b"")
            kit.hook("SessionStart", path, cwd=str(repository), source="startup")
            call = line(1, datetime.now(UTC).isoformat(), cwd=str(repository))
            path.write_bytes(jsonl(said("Mend the invoices", cwd=str(repository)), call))
            kit.git(repository, "commit", "--allow-empty", "-qm", "Mend them")
            kit.wait_until_idle()
            kit.hook("SessionEnd", path, cwd=str(repository), reason="logout")
            kit.wait_until_idle()
        kit.sync()

        head = kit.git(repository, "rev-parse", "HEAD").stdout.strip()
        found = [(row["sha"], row["subject"], row["session"], row["cost_usd"]) for row in rows("commits")]
        assert found == [(head, "Mend them", SESSION, CALL_USD)]
        assert wait_for(lambda: rows("search?q=invoice"))[0]["session"] == SESSION
        assert [(row["end_reason"], row["project"], row["calls"]) for row in rows("sessions")] == [
            ("logout", PROJECT, 1)
        ]
