"""Renaming and removing users, and their names in any script."""

import unicodedata
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest

from hookmeter.store import accounts, budgets
from tests.builders import ago, hook, jsonl, rows, said, upload
from tests.corrections.lines import reading
from tests.support import SESSION, Person, assert_rollups_equal_calls, burn, cost_state, day, line, sync

SERVERS_TOKEN = "s" * 40


def names(admin):
    return [row["username"] for row in rows(admin, "users")]


def fill(person, admin, db):
    """Something in every kind of table, all of it marked."""
    mark = f"{person.username}-mark"
    labels = {"project": mark, "gitBranch": mark}
    lines = [line(1, ago(), **labels), line(2, **labels), cost_state(3000, 200), hook("09:00:00", subject=mark)]
    person.send(*lines, reading(), headers={"X-Hookmeter-Device": mark})
    person.delete(f"/api/v1/usage?call=req_{2:024}")
    person.send(line(3, sessionId="talk"))
    upload(person, jsonl(said(f"{mark} words", sessionId="talk")), "talk")
    person.put(f"/api/v1/sessions/{SESSION}/tags", json={"tags": [mark]})
    person.post("/api/v1/renames", json={"dimension": "device", "from": f"old-{mark}", "to": mark})
    person.post("/api/track", json={"skill_id": mark, "tool_name": "b", "ts": "2026-11-10T09:00:00Z"})
    burn(person, project_hint=mark), sync(person, day("2026-11-01", 10, 1))
    person.post("/api/v1/tokens", json={"name": mark})
    person.put("/api/v1/budgets", json={"period": "month", "amount_usd": 0.001})
    admin.put(f"/api/v1/users/{person.username}/email", json={"email": f"{mark}@example.com"})
    budgets.queue_alerts(db, datetime.now(UTC))


@pytest.mark.parametrize("name", ["प्रिया", "สมชาย", "می\u200cشود", "李雷", "Jose\u0301", "a.b+c@d-e_f"])
def test_a_name_in_any_script_is_taken_and_found(admin, name):
    made = admin.post("/api/v1/users", json={"username": name})
    assert made.json["username"] == unicodedata.normalize("NFC", name)
    assert admin.get(f"/settings/users/{name}").status_code == 200
    assert admin.patch(f"/api/v1/users/{name}", json={"username": f"{name}2"}).status_code == 200


def test_a_name_that_is_unfit_or_looks_taken_is_refused(admin, member):
    admin.post("/api/v1/users", json={"username": "Émile"})
    unfit = dict.fromkeys(["", "a b", "a/b", "..", "\u0301a", "a\u202eb", "a\n", "x" * 51, "😀"], 400)
    for name, status in (unfit | dict.fromkeys(["émile", "E\u0301MILE", "ad\u200dmin"], 409)).items():
        assert admin.post("/api/v1/users", json={"username": name}).status_code == status, name
        assert admin.patch("/api/v1/users/member", json={"username": name}).status_code == status, name


def test_a_renamed_user_keeps_their_usage_and_tokens(admin, member):
    member.send(line())
    assert member.patch("/api/v1/users/member", json={"username": "Ana"}).status_code == 403
    assert admin.patch("/api/v1/users/member", json={"username": "ana"}).json == {"username": "ana"}
    assert admin.patch("/api/v1/users/ana", json={"username": "Ana"}).status_code == 200
    assert (member.get("/api/v1/me").json["username"], admin.by("user")) == ("Ana", {"Ana": 1100})
    assert admin.patch("/api/v1/users/member", json={"username": "x"}).status_code == 404


@pytest.mark.parametrize("settings", [{"archive": True}])
def test_erasing_leaves_nothing_in_a_dump(admin, other, new_person, db, sql, work, dump):
    leaver = new_person("leaver")
    fill(other, admin, db), fill(leaver, admin, db)
    work()
    before, [(id,)] = other.usage(by="kind,project"), sql("SELECT id FROM users WHERE username = 'leaver'")
    assert "leaver reached 100%" in dump()
    assert admin.delete("/api/v1/users/leaver?erase=true").json == {"kept_as": None}
    assert "leaver" not in dump()
    for (table,) in sql("SELECT table_name FROM information_schema.columns WHERE column_name = 'user_id'"):
        assert sql(f"SELECT 1 FROM {table} WHERE user_id = {id}") == [], table
    assert (leaver.get("/api/v1/me").status_code, other.usage(by="kind,project")) == (401, before)
    assert "other reached 100%" in dump()
    other.delete("/api/v1/me/data")
    assert "other reached" not in dump()
    assert_rollups_equal_calls(sql)


@pytest.mark.parametrize("settings", [{"archive": True}])
def test_a_removed_users_usage_stays_under_a_neutral_name(admin, member, db, work, dump):
    fill(member, admin, db)
    work()
    before = admin.totals()
    kept_as = admin.delete("/api/v1/users/member").json["kept_as"]
    assert (admin.totals(user=kept_as), member.get("/api/v1/me").status_code) == (before, 401)
    assert [text for text in ("member,", "member reached", "@example.com", "mark words") if text in dump()] == []
    assert admin.post("/api/v1/users", json={"username": "member"}).status_code == 201
    admin.delete(f"/api/v1/users/{kept_as}?erase=true")
    assert (names(admin), admin.totals()["calls"]) == (["admin", "member"], 0)


def test_the_last_admin_stays_even_when_two_remove_each_other(admin, new_person):
    assert admin.delete("/api/v1/users/admin").status_code == 409
    second = new_person("second", accounts.SCOPES)
    with ThreadPoolExecutor() as pool:
        answers = pool.map(
            Person.open, (admin, second), ["DELETE"] * 2, ("/api/v1/users/second", "/api/v1/users/admin")
        )
    assert [answer.status_code for answer in answers].count(200) == 1
    assert sorted(person.get("/api/v1/users").status_code for person in (admin, second)) == [200, 401]


def test_a_start_makes_no_new_admin_after_a_rename(app, db):
    accounts.bootstrap(db, SERVERS_TOKEN)
    owner = Person(app, None, SERVERS_TOKEN)
    owner.patch("/api/v1/users/admin", json={"username": "ana"})
    assert (accounts.bootstrap(db, SERVERS_TOKEN), names(owner)) == (None, ["ana"])
    owner.post("/api/v1/users", json={"username": "admin"})
    accounts.bootstrap(db, "t" * 40)
    for token in ("t" * 40, accounts.new_admin_token(db)):
        assert Person(app, None, token).get("/api/v1/me").json["username"] == "ana"


@pytest.mark.parametrize("erase", [True, False])
def test_a_start_brings_back_neither_a_removed_admin_nor_their_token(app, db, new_person, erase):
    accounts.bootstrap(db, SERVERS_TOKEN)
    second = new_person("second", accounts.SCOPES)
    second.delete(f"/api/v1/users/admin?erase={erase}")
    assert accounts.bootstrap(db, SERVERS_TOKEN) is None
    assert ("admin" in names(second), Person(app, None, SERVERS_TOKEN).get("/api/v1/me").status_code) == (False, 401)
    assert Person(app, None, accounts.new_admin_token(db)).get("/api/v1/me").json["username"] == "second"
