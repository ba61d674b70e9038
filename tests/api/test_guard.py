"""The verdicts that the kit's guard goes by."""

from datetime import UTC, datetime

from hookmeter.store.read import guard
from tests.builders import rows
from tests.support import SESSION, line


def spend(person, dollars, session=SESSION, **fields):
    usage = {"input_tokens": 0, "output_tokens": round(dollars * 50_000)}
    person.send(
        line(hash((dollars, session)) % 10**9, datetime.now(UTC).isoformat(), usage=usage, sessionId=session, **fields)
    )


def set_budget(person, period, amount, **fields):
    answer = person.put("/api/v1/budgets", json={"period": period, "amount_usd": amount} | fields)
    assert answer.status_code == 200, answer.text


def levels(person):
    return [(row["level"], row["session"], row["project"]) for row in rows(person, "guard")]


def test_only_a_budget_that_says_so_stops(member, other):
    set_budget(member, "month", 100)
    spend(member, 79)
    assert levels(member) == []
    spend(member, 1)
    assert rows(member, "guard")[0]["message"] == "Hookmeter: your monthly budget of $100.00 is 80% used."
    spend(member, 20)
    assert levels(member) == [("warn", None, None)]
    set_budget(member, "month", 100, action="stop")
    set_budget(member, "month", 99)
    assert (levels(member), levels(other)) == ([("stop", None, None)], [])
    assert member.put("/api/v1/budgets", json={"period": "day", "amount_usd": 1, "action": "kill"}).status_code == 400


def test_a_budget_for_each_session_judges_each_by_itself(admin, member, other):
    set_budget(admin, "session", 20, action="stop")
    for session, dollars in (("small", 1), ("large", 16), ("runaway", 21)):
        spend(member, dollars, session)
    assert levels(member) == [("stop", "runaway", None), ("warn", "large", None), ("near", "large", None)]
    assert levels(other) == []
    assert rows(admin, "budgets")[0]["spent_usd"] == 21


def test_a_member_heeds_the_teams_budgets_and_learns_no_spend_and_no_others_project(admin, member, other):
    spend(member, 1, project="shop")
    spend(other, 777, project="shop")
    spend(other, 555, "elsewhere", project="secret")
    for project in ("shop", "secret", None):
        set_budget(admin, "month", 432, action="stop", project=project)
    assert set(levels(member)) == {("stop", None, "shop"), ("stop", SESSION, "shop"), ("stop", None, None)}
    told = member.get("/api/v1/guard").text
    assert [word for word in ("432", "777", "778", "1333", "$", "secret", "elsewhere") if word in told] == []


def test_a_verdict_does_not_outlast_its_day(member, db):
    member.send(line(1, "2026-11-10T09:00:00Z"))
    set_budget(member, "day", 0.001, action="stop", tz="UTC")
    asker = guard.Asker(1, "http://server", may_read=False)
    (verdict,) = guard.verdicts(db, asker, datetime(2026, 11, 10, 23, 56, 30, tzinfo=UTC))
    assert (verdict["level"], verdict["minutes"], "$" in verdict["message"]) == ("stop", 3, False)


def test_unpriced_usage_is_marked_in_budgets(member):
    set_budget(member, "month", 1)
    spend(member, 0.9)
    spend(member, 5, model="unknown-model")
    assert rows(member, "budgets")[0]["unpriced_tokens"] == 250_000
    assert "not counting unpriced usage" in rows(member, "guard")[0]["message"]
    assert "$0.90+" in member.get("/budgets").text


def test_only_a_member_is_sent_to_an_admin(admin, member):
    set_budget(admin, "day", 1, action="stop")
    spend(member, 2)
    assert ["an admin" in rows(person, "guard")[0]["message"] for person in (member, admin)] == [True, False]
