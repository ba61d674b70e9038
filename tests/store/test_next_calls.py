"""The write in one statement is taken only where it stores what the full write would."""

import pytest

from hookmeter.store.write import next_calls
from tests.support import MODEL, SESSION, assert_rollups_equal_calls, cost_state, day, line, otlp_export, sync


def at(minute):
    return f"2026-11-10T09:{minute:02}:00Z"


@pytest.fixture
def taken(monkeypatch):
    """For each batch, whether the one statement stored it."""
    answers, add = [], next_calls.add
    monkeypatch.setattr(next_calls, "add", lambda *given: answers.append(add(*given)) or answers[-1])
    return answers


def test_a_session_under_way_takes_one_statement_and_is_read_at_once(member, taken, sql):
    for n in range(1, 6):
        assert member.send(line(n, at(n)), headers={"X-Hookmeter-Device": "laptop"})["created"] == 1
        assert member.totals()["calls"] == n
    assert taken == [False, False, True, True, True]
    assert sql("SELECT subjects FROM changes ORDER BY xid DESC LIMIT 1") == [
        ({"created": [f"req_{5:024}"], "sessions": [SESSION]},)
    ]
    assert sql("SELECT extract(minute FROM last_at) FROM sessions") == [(5,)]
    assert_rollups_equal_calls(sql)


RENAME = {"dimension": "project", "from": "shop", "to": "mall"}
MEANWHILE = {
    "nothing": lambda person, admin: None,
    "the same call": lambda person, admin: person.send(line(9, at(9), usage={"output_tokens": 5})),
    "its message": lambda person, admin: person.log(requestId=f"{SESSION}:msg_{9:024}", initialTime=at(9)),
    "an earlier line": lambda person, admin: person.send(line(8, at(0), cwd="/home/dev/other", gitBranch="fix")),
    "a cost-state": lambda person, admin: person.send(cost_state(90_000, 9000, timestamp=at(30))),
    "telemetry": lambda person, admin: person.post("/v1/logs", json=otlp_export({"request_id": None})),
    "an opt-out": lambda person, admin: person.send({"type": "opt-out", "sessionId": SESSION}),
    "a day's total": lambda person, admin: sync(person, day("2026-11-10", 50_000, 1)),
    "a deletion": lambda person, admin: person.delete(f"/api/v1/usage?session={SESSION}"),
    "a rename": lambda person, admin: person.post("/api/v1/renames", json=RENAME),
    "a rename for the team": lambda person, admin: admin.post("/api/v1/renames", json=RENAME),
    "a new price": lambda person, admin: admin.put("/api/v1/prices", json={"model": MODEL, "input": 7, "output": 1}),
    "a wipe": lambda person, admin: person.delete("/api/v1/me/data"),
}


@pytest.mark.parametrize("meanwhile", MEANWHILE)
def test_whatever_another_process_did_meanwhile_the_ledger_is_as_by_the_full_write(
    meanwhile, member, other, admin, db, sql, monkeypatch
):
    def story(person):
        for n in range(1, 4):
            person.send(line(n, at(n)))
        before = {name: kept.copy() if name == "sessions" else kept for name, kept in db.cache.items()}
        assert getattr(MEANWHILE[meanwhile](person, admin), "status_code", 200) < 300
        db.cache.update(before)
        person.log(requestId="logged", sessionId=SESSION, initialTime=at(7), completeTime=at(8))
        person.send(line(9, at(9)))
        person.send(line(10, at(10), project="GitHub.com/Acme/Shop"))
        person.send(line(11, at(11), project="GitHub.com/Acme/Shop"))
        person.send(line(12, at(12), project="GitHub.com/Acme/Shop"))

    def rows(person):
        mine = "user_id = (SELECT id FROM users WHERE username = %s)"
        row = "to_jsonb(t) - 'user_id' - 'token_id'"
        tables = {"calls": f"{row} - 'hook_log'", "sessions": row, "audits": row, "entries": "superseded"}
        return [
            sql(f"SELECT {columns} FROM {table} t WHERE {mine} ORDER BY 1", [person.username])
            for table, columns in tables.items()
        ]

    story(member)
    monkeypatch.setattr(next_calls, "add", lambda *given: False)
    story(other)
    assert rows(member) == rows(other)
    assert_rollups_equal_calls(sql)


def test_a_price_that_another_process_changed_holds_for_the_next_call(member, admin, db):
    member.log()
    before = db.cache["prices"]
    admin.put("/api/v1/prices", json={"model": MODEL, "input": 7000, "output": 0})
    db.cache["prices"] = before
    member.log()
    assert member.totals()["cost_usd"] == 14


def test_a_days_total_gives_way_to_the_next_call(member):
    member.log(initialTime="2026-11-01T09:00:00Z")
    sync(member, day("2026-11-10", 50_000, 1))
    member.log(initialTime=at(1))
    assert member.by("kind") == {"call": 2200, "day_total": 48_900}


def test_the_teams_rename_holds_for_the_next_call_of_one_who_joined_later(new_person, other, admin):
    other.send(line())
    admin.post("/api/v1/renames", json=RENAME)
    member = new_person()
    for n in range(1, 5):
        member.send(line(n, at(n)))
    assert member.by("project") == {"mall": 4400}
