"""`hookmeter delete`, `rename`, `retention`, `users rename|remove`, and `import` of an export."""

import gzip
import os
import shlex
from unittest import mock

from click.testing import CliRunner

from hookmeter.cli.main import main
from tests.builders import PROJECT
from tests.cli.conftest import Terminal
from tests.support import cost_state, line


def answering(hookmeter, answer, *arguments):
    with mock.patch.dict(os.environ, hookmeter.env, clear=True):
        result = CliRunner().invoke(main, arguments, input=answer, catch_exceptions=False)
    return result.exit_code, result.output


def test_delete_shows_what_would_go_and_asks_first(hookmeter):
    hookmeter.send(line(1, project=PROJECT), line(2, project="api", sessionId="other"))
    assert "Say what to delete" in hookmeter("delete", "--yes", status=2)
    assert "1 call, 1,100 tokens, $0.01, with 1 whole session" in hookmeter("delete", "--project", "shop", "--dry-run")
    for answer in ("n\n", "\n", ""):
        status, output = answering(hookmeter, answer, "delete", "--project", "shop")
        assert (status, "Would delete" in output, hookmeter.totals()["calls"]) == (1, True, 2)
    assert "Deleted" in answering(hookmeter, "y\n", "delete", "--project", "shop")[1]
    assert hookmeter.json("delete", "--call", f"req_{2:024}", "--yes")["totals"]["calls"] == 1
    assert "nothing to delete" in hookmeter("delete", "--since", "2026-01")


def test_rename_suggests_a_command_that_merges(hookmeter):
    hookmeter.send(line(1), line(2, project=PROJECT))
    suggested = shlex.split(hookmeter("rename").splitlines()[1], comments=True)
    assert "Try one of" in hookmeter.fails("rename", "project", "shpo", "x")
    assert "in 1 call" in hookmeter(*suggested[1:])
    assert [row["project"] for row in hookmeter.user.usage(by="project")["rows"]] == [PROJECT]
    [made] = hookmeter.json("rename")["renames"]
    hookmeter("rename", "--forget", made["id"])
    assert hookmeter("rename") == "No merge to suggest.\n"


def test_retention_is_set_and_shown(hookmeter):
    assert "for 7 days" in hookmeter("retention", 7, "--yes") == hookmeter("retention")
    assert "until you delete it" in hookmeter("retention", 0)


def test_a_user_is_renamed_and_removed(hookmeter, as_admin):
    hookmeter.send(line())
    name = f"प्रिया-{hookmeter.user.username}"
    as_admin("users", "rename", hookmeter.user.username, name)
    status, output = answering(as_admin, "n\n", "users", "remove", name, "--erase")
    assert (status, "1 call, 1,100 tokens" in output, hookmeter.totals()["calls"]) == (1, True, 1)
    kept_as = as_admin("users", "remove", name, "--yes").split()[-1].rstrip(".")
    assert as_admin("users", "remove", kept_as, "--erase", "--yes") == f"Erased {kept_as}.\n"
    assert "no such user" in as_admin.fails("users", "remove", kept_as)


def test_import_takes_an_export_plain_or_packed(hookmeter, server, tmp_path):
    hookmeter.send(line(1), cost_state(1300, 100))
    exported = hookmeter.user.request("GET", "/api/v1/me/data").content
    (plain := tmp_path / "hookmeter.jsonl").write_bytes(exported + b'{"table" : "calls", "ro')
    (packed := tmp_path / "saved.gz").write_bytes(gzip.compress(exported))
    moved = Terminal(tmp_path / "new", server.new_member())
    assert "1 call added" in moved("import", packed)
    assert "1 broken line" in moved("import", plain, status=1)
    assert moved.totals() == hookmeter.totals()


def test_a_new_name_that_is_short_for_another_project_is_taken_as_typed_and_the_merge_is_offered(hookmeter):
    hookmeter.send(line(1, project="git.example/acme/infra"), line(2, project="git.example/acme/app"))
    offered = shlex.split(hookmeter("rename", "project", "infra", "app").splitlines()[-1])
    assert len(hookmeter.user.usage(by="project")["rows"]) == 2
    assert len(hookmeter(*offered[1:]).splitlines()) == 1
    assert [row["project"] for row in hookmeter.user.usage(by="project")["rows"]] == ["git.example/acme/app"]
