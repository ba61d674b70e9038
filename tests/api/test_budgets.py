"""Budgets and their alerts."""

import json
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest
import responses

from hookmeter.jobs.alerts import Alerts
from hookmeter.server.app import stop
from hookmeter.store import budgets
from tests.support import line

ROUTE = "/api/v1/budgets"
HOOK = "http://127.0.0.1:9/services/secret"


@pytest.fixture
def webhook(app, admin):
    stop(app)  # the tests run the job themselves
    with responses.RequestsMock(assert_all_requests_are_fired=False) as mock:
        assert admin.put("/api/v1/webhook", json={"url": HOOK}).status_code == 204
        yield mock


def texts(webhook):
    return [json.loads(call.request.body)["text"] for call in webhook.calls]


def test_spend_and_forecast_for_a_user_a_project_and_the_team(admin, member, other, db):
    member.send(line(1), line(2, cwd="/api"), line(3, "2026-10-31T09:00:00Z"))
    other.send(line(4))
    for subject in ({}, {"project": "shop"}, {"user": "member"}, {"user": "other", "period": "day"}):
        assert admin.put(ROUTE, json={"period": "month", "amount_usd": 1} | subject).status_code == 200
    rows = budgets.list_budgets(db, None, datetime(2026, 11, 16, tzinfo=UTC))
    assert [(budgets.subject(row), float(row["spent_usd"]), float(row["forecast_usd"])) for row in rows] == [
        ("The team", 0.018, 0.036),
        ("shop", 0.012, 0.024),
        ("member", 0.012, 0.024),
        ("other", 0, 0),
    ]


def test_a_member_sets_only_their_own_and_cannot_undo_an_admins(admin, member, other):
    budget = {"period": "day", "amount_usd": 5}
    by_admin = admin.put(ROUTE, json=budget | {"user": "member"}).json["id"]
    admin.put(ROUTE, json=budget)
    own = member.put(ROUTE, json=budget).json["id"]
    assert member.put(ROUTE, json=budget | {"amount_usd": 9}).json["id"] == own
    assert [row["amount_usd"] for row in member.get(ROUTE).json["rows"]] == [5, 9]
    assert other.get(ROUTE).json["rows"] == []
    assert other.put(ROUTE, json=budget | {"user": "member"}).status_code == 403
    deletions = [(other, own), (member, by_admin), (member, own), (admin, by_admin)]
    assert [person.delete(f"{ROUTE}/{id}").status_code for person, id in deletions] == [404, 404, 204, 204]


def test_the_webhook_fires_once_at_80_and_once_at_100_percent_on_any_number_of_workers(member, db, webhook):
    webhook.post(HOOK)
    member.put(ROUTE, json={"period": "month", "amount_usd": 10})
    for price, expected in ((7.99, 0), (0.01, 1), (1, 1), (1, 2), (50, 2)):
        member.log(price=price)
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda _: Alerts(db).run(), range(4)))
        assert len(webhook.calls) == expected
    assert texts(webhook) == [
        "Hookmeter: member reached 80% of a monthly budget, with $8.00 of $10.00.",
        "Hookmeter: member reached 100% of a monthly budget, with $10.00 of $10.00.",
    ]


def test_an_alert_is_retried_until_it_is_taken_and_ingest_never_sends_one(admin, member, db, sql, webhook):
    for answer in ({"status": 500}, {"status": 302, "headers": {"Location": HOOK}}, {"status": 200}):
        webhook.post(HOOK, **answer)
    member.put(ROUTE, json={"period": "month", "amount_usd": 10})
    member.log(price=9)
    for attempts in (0, 1, 2, 3, 3):
        assert len(webhook.calls) == attempts
        sql("UPDATE budget_alerts SET next_attempt_at = now()")
        Alerts(db).run()
        Alerts(db).run()
    assert admin.get("/api/v1/webhook").json == {"host": "127.0.0.1", "waiting": 0}


def test_a_name_stays_text_in_the_message(member, db, webhook):
    webhook.post(HOOK)
    name = "<!channel> & @here"
    member.put(ROUTE, json={"period": "month", "amount_usd": 1, "project": name})
    member.post("/api/v1/entries", json={"tokens": 1, "cost_usd": 0.9, "project": name})
    Alerts(db).run()
    assert "&lt;!channel&gt; &amp; @\u200bhere" in texts(webhook)[0]


def test_a_repositorys_name_means_its_project_among_those_that_the_budget_covers(admin, member, other):
    member.send(line(project="example.org/acme/shop"))
    budget = {"period": "month", "amount_usd": 1, "project": "shop"}
    found = [person.put(ROUTE, json=budget).json["project"] for person in (admin, member, other)]
    assert found == ["example.org/acme/shop", "example.org/acme/shop", "shop"]


def test_setting_a_budget_again_keeps_its_zone_and_fires_nothing_again(member, db, sql):
    budget, now = {"period": "month", "amount_usd": 0.001}, datetime.now(UTC).replace(day=15)
    member.log(initialTime=now.isoformat())
    for given, zone in (({"tz": "Asia/Kathmandu"}, "Asia/Kathmandu"), ({}, "Asia/Kathmandu"), ({"tz": "UTC"}, "UTC")):
        member.put(ROUTE, json=budget | given)
        budgets.queue_alerts(db, now)
        assert (member.get(ROUTE).json["rows"][0]["tz"], len(sql("SELECT 1 FROM budget_alerts"))) == (zone, 2)


def test_100_percent_waits_for_80_and_neither_outlasts_the_webhook(admin, member, db, webhook):
    webhook.post(HOOK, status=500)
    member.put(ROUTE, json={"period": "month", "amount_usd": 1})
    member.log(price=2)
    for _ in range(2):
        Alerts(db).run()
    assert ["80%" in text for text in texts(webhook)] == [True]
    admin.delete("/api/v1/webhook")
    assert admin.get("/api/v1/webhook").json["waiting"] == 0


def test_an_amount_is_taken_as_people_type_it(member):
    for typed, amount in (("$5", 5), ("1,200", 1200), ("1,2", None), ("0", None)):
        answer = member.put(ROUTE, json={"period": "month", "amount_usd": typed})
        assert not amount or member.get(ROUTE).json["rows"][0]["amount_usd"] == amount
        assert amount or answer.json["error"]["fields"].keys() == {"amount_usd"}
