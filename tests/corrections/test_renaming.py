"""Renaming and merging projects and devices, and remotes that differ in letter case."""

import pytest

from hookmeter.ledger import renames
from hookmeter.store.write import renaming
from tests.builders import PROJECT, SECOND, call, emit, event, hook, read, rows, start
from tests.corrections.lines import reading
from tests.support import assert_rollups_equal_calls, burn, cost_state, line


def rename(person, old, new, dimension="project", status=200, **more):
    answer = person.post("/api/v1/renames", json={"dimension": dimension, "from": old, "to": new} | more)
    assert answer.status_code == status, answer.text
    return answer.json


def budget(person, project, amount=5, **more):
    body = {"period": "month", "amount_usd": amount, "project": project} | more
    assert person.put("/api/v1/budgets", json=body).status_code == 200


def budgets(person):
    return sorted((row["project"], row["amount_usd"]) for row in rows(person, "budgets"))


def test_a_project_is_renamed_in_all_that_is_stored_and_all_that_comes(member, other, sql):
    def send(person, n):
        session = {"sessionId": f"session-{n}"}
        person.send(start(f"0{n}:00:00", **session), call(n, f"0{n}:01:00", **session), hook(f"0{n}:02:00", str(n)))
        person.send(cost_state(1300, 100, start=n, timestamp=f"2026-11-10T0{n}:03:00Z", **session))
        burn(person, project_hint="shop", tokens_burned=10, activity_date=f"2026-11-0{n}")
        person.post("/api/v1/entries", json={"tokens": 1, "project": PROJECT})

    send(member, 1), send(other, 1)
    budget(member, PROJECT)
    assert rename(member, PROJECT, "Store")["calls"] == 1
    member.send(call(1, "01:01:00", sessionId="session-1"))
    send(member, 2)
    assert (member.by("project"), other.by("project")) == ({"Store": 2822}, {PROJECT: 1411})
    for table in ("sessions", "commits", "entries", "budgets", "calls"):
        assert {row["project"] for row in rows(member, table)} == {"Store"}, table
        if table in ("sessions", "commits", "calls"):
            assert len(rows(member, table, project=PROJECT)) == 2, table
    assert member.totals(project=PROJECT) == member.totals()
    assert_rollups_equal_calls(sql)


def test_a_merge_keeps_the_budget_of_the_name_that_stays(member):
    member.send(line(1), call(2, "09:00:00"))
    budget(member, "shop", 1), budget(member, "shop", 2, period="day"), budget(member, PROJECT, 3)
    done = rename(member, "shop", PROJECT)
    assert (done["budgets"], done["budgets_dropped"]) == (1, 1)
    assert (member.by("project"), budgets(member)) == ({PROJECT: 2200}, [(PROJECT, 2), (PROJECT, 3)])


def test_an_admins_rename_covers_the_team_and_those_who_join_later(admin, member, other, new_person):
    member.send(line()), other.send(line())
    budget(admin, "shop", 1), budget(member, "shop", 2)
    rename(member, "shop", "mine", user="other", status=403)
    rename(admin, "shop", "theirs", user="other")
    assert (admin.by("project"), budgets(admin)) == ({"shop": 1100, "theirs": 1100}, [("shop", 1), ("shop", 2)])
    rename(admin, "shop", "ours")
    new_person().send(line())
    assert (admin.by("project"), budgets(admin)) == ({"ours": 2200, "theirs": 1100}, [("ours", 1), ("ours", 2)])
    rename(admin, "hidden", "also hidden")
    [shown] = rows(member, "renames")
    assert (shown["to"], member.delete(f"/api/v1/renames/{shown['id']}").status_code) == ("ours", 404)


def test_a_name_that_only_one_member_had_still_answers_for_the_admin(admin, member):
    member.send(line())
    rename(member, "shop", "store")
    assert admin.totals(project="shop")["calls"] == 1


def test_names_can_be_swapped_given_back_and_let_go(member):
    def reported(first):
        member.send(line(first, project="a"), line(first + 1, project="b", usage={"input_tokens": 0}))
        return member.by("project")

    reported(1)
    rename(member, "a", "spare"), rename(member, "b", "a"), rename(member, "spare", "b")
    assert reported(3) == {"b": 2200, "a": 200}
    assert member.totals(project="a")["total_tokens"] == 200
    rename(member, "a", "c"), rename(member, "a", "c"), rename(member, "c", "a")
    assert reported(5) == {"b": 3300, "a": 300}
    for row in rows(member, "renames"):
        member.delete(f"/api/v1/renames/{row['id']}")
    assert reported(7) == {"b": 3400, "a": 1400}


def test_a_rename_that_cannot_be_meant_is_refused_by_its_field(member):
    member.send(line())
    rename(member, "shop", "store")
    for field, change in {
        "from": ("shop", "other"),
        "to": ("store", "store"),
        "dimension": ("main", "trunk", "branch"),
    }.items():
        assert list(rename(member, *change, status=400)["error"]["fields"]) == [field]
    for bad in (" ", "x" * 256, "a\nb"):
        rename(member, "store", bad, status=400)
    assert member.by("project") == {"store": 1100}


def test_two_devices_become_one(member, sql):
    def send(n, device):
        headers = {"X-Hookmeter-Device": device, "User-Agent": f"hookmeter-kit/1.{n}.0"}
        member.send(line(n, sessionId=str(n)), reading(str(n)), headers=headers)

    send(1, "desk"), send(2, "laptop")
    emit(member, event("session.start"))
    rename(member, "laptop", "desk", "device")
    rename(member, "desk", "studio", "device")
    send(3, "laptop")
    emit(member, event("session.start", data={"cc_session_id": SECOND}))
    assert member.by("device") == member.by("device", device="laptop") == {"studio": 3300}
    assert [(row["name"], row["kit_version"]) for row in rows(member, "devices")] == [("studio", "1.3.0")]
    assert sql("SELECT device FROM plan_readings") == [("studio",)] * 3
    assert [row["device"] for row in rows(member, "sessions")] == ["studio"] * 5


def test_likely_merges_are_suggested(admin, member, other):
    names = ["shop", "old.example/acme/shop", "workshop", PROJECT]
    for n, (project, device) in enumerate(zip(names, ["Mac.local", "pc", "pc", "mac"], strict=True)):
        member.send(call(n, f"0{n}:00:00", project=project), headers={"X-Hookmeter-Device": device})
    assert {(row["from"], row["to"]) for row in rows(member, "renames/suggestions")} == {
        ("shop", PROJECT),
        ("shop", "old.example/acme/shop"),
        ("old.example/acme/shop", PROJECT),
        ("Mac.local", "mac"),
    }
    assert rows(other, "renames/suggestions") == []
    assert [(row["dimension"], row["user"]) for row in rows(admin, "renames/suggestions")] == [("project", None)] * 3


def test_a_remote_is_one_project_in_any_letter_case_and_a_folder_is_not(member):
    names = [PROJECT, "git.example/Acme/Shop", "Notes", "notes"]
    member.send(*(line(n, project=name) for n, name in enumerate(names)), hook("09:00:00", project=names[1]))
    emit(member, event("session.start", workspace_id="git.example/ACME/shop"))
    assert member.by("project") == {PROJECT: 2200, "Notes": 1100, "notes": 1100}
    assert {row["project"] for row in rows(member, "commits") + rows(member, "sessions")} == {PROJECT}
    assert len(read(member, "/api/sessions", workspace_id="git.example/ACME/shop")["sessions"]) == 1


@pytest.mark.parametrize("seconds", [0, 60])
def test_what_an_earlier_release_stored_in_several_cases_becomes_one(admin, member, db, sql, monkeypatch, seconds):
    stored = "git.example/Acme/Shop"
    with monkeypatch.context() as earlier:
        earlier.setattr(renames, "fold_case", str)
        member.send(*(line(n, project=stored) for n in range(5)), start("08:00:00", project=stored))
        member.send(line(9, project=PROJECT, sessionId=SECOND), cost_state(6000, 500, timestamp="2026-11-10T09:00:00Z"))
        budget(admin, stored), budget(member, stored)
    sql("UPDATE users SET has_unfolded_projects = true")
    assert member.by("project") == {stored: 6500, PROJECT: 1100}
    monkeypatch.setattr(renaming, "PAGE_SIZE", 2)
    for _ in range(10):
        renaming.fold_projects(db, seconds)
    assert member.by("project") == member.by("project", project=stored) == {PROJECT: 7600}
    assert {row["project"] for row in rows(admin, "budgets") + rows(member, "sessions")} == {PROJECT}
    rename(member, stored, "store")
    assert member.by("project", project=stored) == {"store": 7600}
    assert_rollups_equal_calls(sql)


def test_a_pasted_address_and_a_name_as_the_pages_show_it_mean_the_stored_project(member):
    member.send(line(1, project="github.com/acme/store"), line(2, project="github.com/acme/api", sessionId="other"))
    assert rename(member, "acme/store", "https://github.com/Acme/api.git")["to"] == "github.com/acme/api"
    assert member.by("project", "calls") == {"github.com/acme/api": 2}
    assert "No usage matches" not in member.get("/settings/corrections?project=API").text
