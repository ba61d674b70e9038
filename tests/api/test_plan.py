"""A plan's limits: readings across machines, accounts kept apart, hits, and what 1% was worth."""

import csv
import io
import re
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from hookmeter.ledger.batch import Batch
from hookmeter.ledger.plan import Reading
from hookmeter.store.read import plan
from hookmeter.store.read.pace import now_figures
from hookmeter.store.write.ledger import record
from tests.builders import CALL_USD, read, rows
from tests.support import SESSION, line

HOUR, DAY = 60, 24 * 60


class Clock:
    """Lines at so many minutes from now."""

    def __init__(self):
        self.now = datetime.now(UTC).replace(microsecond=0)
        self._calls = 0

    def at(self, minutes):
        return self.now + timedelta(minutes=minutes)

    def reading(self, minutes, five_hour=None, seven_day=None, session=SESSION):
        """A window is given as its share and the minutes to its reset."""
        windows = {
            name: {"used_percentage": window[0], "resets_at": int(self.at(window[1]).timestamp())}
            for name, window in (("five_hour", five_hour), ("seven_day", seven_day))
            if window
        }
        return {"type": "plan-reading", "sessionId": session, "at": int(self.at(minutes).timestamp()), **windows}

    def call(self, minutes, session=SESSION, **fields):
        self._calls += 1
        return line(self._calls, self.at(minutes).isoformat(), sessionId=session, **fields)

    def hit(self, minutes, reset, window="five_hour", session=SESSION):
        limits = {"status": "rejected", "resetsAt": int(self.at(reset).timestamp()), "rateLimitType": window}
        return self.call(minutes, session, model="<synthetic>", apiError="usage_limit_reached", quotaLimits=limits)

    def route(self, credential, session=SESSION, minutes=None):
        timed = {} if minutes is None else {"timestamp": self.at(minutes).isoformat()}
        return {"type": "api-request-route", "credential": credential, "sessionId": session} | timed


@pytest.fixture
def t():
    return Clock()


def on(device):
    return {"headers": {"X-Hookmeter-Device": device}}


def shares(person):
    return sorted((row["window"], row["used_percentage"]) for row in rows(person, "plan"))


def calls_by_share(person, window="five_hour"):
    return {row["used_percentage"]: row["calls"] for row in rows(person, "plan") if row["window"] == window}


def test_each_open_window_has_its_latest_reading_across_machines(t, admin, member, other):
    member.send(t.reading(-20, (60, HOUR), (40, 3 * DAY)), **on("laptop"))
    member.send(t.reading(-10, (85, HOUR), (40.5, 3 * DAY), session="b"), **on("desk"))
    member.send(t.reading(-6 * HOUR, (99, -5 * HOUR), (30, 3 * DAY)), **on("laptop"))

    answer = read(member, "/api/v1/plan")
    short, week = answer["rows"]
    assert (short["window"], short["used_percentage"], short["devices"]) == ("five_hour", 85, ["desk", "laptop"])
    assert [datetime.fromisoformat(short[name]) for name in ("at", "resets_at")] == [t.at(-10), t.at(HOUR)]
    assert short["age_seconds"] >= 600
    assert (week["used_percentage"], week["account"], answer["estimate"]) == (40.5, short["account"], None)
    assert rows(other, "plan") == rows(admin, "plan") == []
    assert "used_by" not in rows(member.with_scopes("ingest"), "plan")[0]
    table = csv.DictReader(io.StringIO(member.get("/api/v1/plan?format=csv").text))
    assert [float(row["used_percentage"]) for row in table] == [85, 40.5]


def test_an_idle_sessions_old_share_does_not_count_but_a_fall_within_a_session_does(t, member):
    member.send(t.reading(-10, (85, HOUR)), t.reading(-5, (40, HOUR), session="idle"))
    assert shares(member) == [("five_hour", 85)]
    member.send(t.reading(-1, (21, HOUR)))
    assert shares(member) == [("five_hour", 21)]
    assert rows(member, "plan/history")[0]["peak_percentage"] == 85


@pytest.mark.parametrize(
    ("readings", "runs_out_in"),
    [
        ([(0, 75)], 60),  # 75% in the three hours since it opened
        ([(0, 30)], None),
        ([(-170, 9), (-30, 10), (0, 40)], 60),  # a burst after a pause
        ([(-170, 9), (-90, 95)], None),  # nothing for the last hour
    ],
)
def test_it_runs_out_at_the_pace_of_the_last_hour(t, member, db, readings, runs_out_in):
    member.send(*(t.reading(minutes, (used, 2 * HOUR)) for minutes, used in readings))
    assert plan.open_windows(db, 1, t.now)[0]["runs_out_at"] == (runs_out_in and t.at(runs_out_in))


def test_with_no_reading_there_is_an_estimate_that_leaves_out_a_key_beside_a_login(t, member, db):
    member.send(t.route("key", "key"), t.call(-1, "key"))
    assert read(member, "/api/v1/plan")["estimate"]["is_estimate"] is True
    member.send(t.route("login"), t.call(-3), t.call(-2))
    assert now_figures(db, 1, ZoneInfo("UTC"), t.now)["window"]["calls"] == 2
    assert "estimate" in member.get("/now").text


def test_the_estimate_begins_after_a_known_reset(t, member, db):
    member.send(t.call(-30), t.reading(-29, (90, -10)))
    assert now_figures(db, 1, ZoneInfo("UTC"), t.now)["window"] is None
    member.send(t.call(-1))
    assert now_figures(db, 1, ZoneInfo("UTC"), t.now)["window"]["calls"] == 1


def test_what_used_a_window_adds_up_and_leaves_out_a_key(t, member):
    member.send(t.route("login"), t.call(-4 * HOUR), t.call(-30, project="shop"), t.reading(-29, (10, 2 * HOUR)))
    member.send(t.route("login", "p"), t.call(-20, "p", project="docs"), t.call(-19, "p", project="docs", model="new"))
    member.send(t.route("key", "key"), t.call(-10, "key"))

    (window,) = rows(member, "plan")
    assert (window["calls"], window["cost_usd"], window["unpriced_tokens"]) == (3, 2 * CALL_USD, 1100)
    assert {row["name"]: row["calls"] for row in window["used_by"]["project"]} == {"shop": 1, "docs": 2}
    assert {row["name"]: row["calls"] for row in window["used_by"]["session"]} == {SESSION: 1, "p": 2}
    assert sum(row["total_tokens"] for row in window["used_by"]["model"]) == window["total_tokens"]
    assert window["left_out"]["calls"] == 1


@pytest.mark.parametrize(("reset", "week_ends"), [(2 * HOUR, 5 * DAY), (HOUR, 5 * DAY), (2 * HOUR, 3 * DAY)])
def test_two_accounts_on_one_machine_stay_apart_whichever_reset_they_share(t, member, reset, week_ends):
    work = [t.call(-31), t.reading(-30, (80, HOUR), (50, 3 * DAY))]
    home = [t.call(-22, "b"), t.call(-21, "b"), t.reading(-20, (10, reset), (50, week_ends), session="b")]
    member.send(*work, *home, t.call(-5, "unknown"), **on("laptop"))
    counted = calls_by_share(member)
    assert counted == {80: 1, 10: 2}


def test_a_session_that_changes_account_or_goes_over_to_a_key_is_split(t, member):
    member.send(t.route("login", minutes=-50), t.call(-41), t.reading(-40, (80, HOUR), (50, 3 * DAY)))
    member.send(t.call(-32), t.call(-31), t.reading(-30, (10, 2 * HOUR), (5, 5 * DAY)))
    member.send(t.route("key", minutes=-20), t.call(-19), t.call(-18), t.call(-17))
    assert calls_by_share(member) == {80: 1, 10: 2}
    assert calls_by_share(member, "seven_day") == {50: 1, 5: 2}


def test_a_hit_is_recorded_once_from_the_transcript_alone(t, member):
    lines = [t.hit(-30, HOUR), t.hit(-29, HOUR), t.hit(-28, HOUR, session="b"), t.hit(-9 * DAY, -8 * DAY, "seven_day")]
    overloaded = t.call(-5, model="<synthetic>", error="rate_limit")
    for body in (lines[::-1], lines):
        assert member.send(*body, overloaded)["rejected"] == []

    history = rows(member, "plan/history")
    assert [(row["window"], row["locked_out_seconds"]) for row in history] == [
        ("five_hour", 90 * 60),
        ("seven_day", 24 * 3600),
    ]
    assert shares(member) == [("five_hour", 100)]
    assert member.totals()["calls"] == 0
    assert "You hit a limit 2 times" in member.get("/now/history").text


def test_1_percent_is_worth_the_cost_between_readings_where_there_are_enough(t, member, db):
    def window(end, used, calls_each, **fields):
        for step, share in enumerate(used):
            yield from (t.call(end - 100 + 10 * step - 1 - n, **fields) for n in range(calls_each))
            yield t.reading(end - 100 + 10 * step, (share, end))

    member.send(*window(-28 * DAY, [10, 20, 30], 4), t.route("key", "key"), t.call(-28 * DAY - 95, "key"))
    member.send(*window(-21 * DAY, [10, 20, 30], 2))
    member.send(*window(-14 * DAY, [10, 12, 14], 2), *window(-13 * DAY, [10, 50], 2))
    member.send(*window(-7 * DAY, [10, 20, 30], 2, model="unknown-model"))

    found = plan.worth(db, plan.read_plans(db, 1, t.at(-60 * DAY)), ZoneInfo("UTC"))
    assert [row["usd_per_percent"] for row in found] == [Decimal("0.0024"), Decimal("0.0012")]
    assert [row["week"] for row in rows(member, "plan/worth")] == [row["week"] for row in found]
    assert "What 1% was worth" in member.get("/now/history").text


def test_an_account_keeps_its_history_from_week_to_week_beside_another(t, member):
    for week in range(-3, 1):
        start = week * 7 * DAY
        member.send(t.reading(start - 20, seven_day=(70, start + DAY), session=f"a{week}"))
        member.send(t.reading(start - 10, seven_day=(20, start + 4 * DAY), session=f"b{week}"))
    history = rows(member, "plan/history")
    assert (len(history), len({(row["account"], row["peak_percentage"]) for row in history})) == (8, 2)


def test_the_plans_price_stands_beside_its_last_30_days(t, member, other):
    member.send(t.call(-31 * DAY), t.call(-29 * DAY), t.call(-1), t.route("key", "key"), t.call(-1, "key"))
    assert member.put("/api/v1/plan/price", json={"monthly_price_usd": 0}).status_code == 400
    assert member.put("/api/v1/plan/price", json={"monthly_price_usd": 100}).status_code == 204
    price = read(member, "/api/v1/plan")["price"]
    assert (price["monthly_price_usd"], price["cost_usd"]) == (100, 2 * CALL_USD)
    assert read(other, "/api/v1/plan")["price"] is None
    member.delete("/api/v1/plan/price")
    assert read(member, "/api/v1/plan")["price"] is None


def test_a_bad_reading_is_named_and_one_of_a_session_that_opted_out_is_dropped(t, member):
    in_milliseconds = t.reading(0, (5, HOUR))
    in_milliseconds["five_hour"]["resets_at"] *= 1000
    rejected = member.send(t.reading(0, (-1, HOUR)), in_milliseconds, t.reading(0, seven_day=(7, DAY)))["rejected"]
    assert [each["reason"].split()[0] for each in rejected] == ["five_hour.used_percentage:", "five_hour.resets_at"]
    member.send({"type": "opt-out", "sessionId": "private"})
    member.send(t.reading(0, (50, HOUR), session="private"))
    assert shares(member) == [("seven_day", 7)]


def test_the_now_page_shows_each_accounts_limits_and_no_estimate(t, member):
    member.send(t.call(-31, project="<b>shop"), t.reading(-30, (80, HOUR), (50, 3 * DAY)))
    member.send(t.call(-21, "b"), t.reading(-20, (10, 2 * HOUR), (5.5, 5 * DAY), session="b"))
    page = member.get("/now").text
    assert re.findall(r"<dd>([0-9.]+)%</dd>", page) == ["10", "5.5", "80", "50"]
    assert ("&lt;b&gt;shop" in page, "<b>shop" in page, "estimate" in page) == (True, False, False)


def test_another_apps_limit_stands_beside_claudes_and_neither_takes_the_others_calls(t, member, db):
    codex = [
        Reading(app="codex", window=window, used_percentage=7, resets_at=t.at(HOUR + drift), at=t.at(-9), session="c")
        for window in ("five_hour", "1440_minutes")
        for drift in (0, 0.5)
    ]
    record(db, 1, Batch(readings=codex))
    member.send(t.call(-2))
    assert read(member, "/api/v1/plan")["estimate"]["calls"] == 1
    member.send(t.reading(-1, (20, HOUR)))
    assert [(row["app"], row["window"], row["calls"]) for row in rows(member, "plan")] == [
        ("claude-code", "five_hour", 1),
        ("codex", "1440_minutes", 0),
        ("codex", "five_hour", 0),
    ]
    assert '24-hour limit <span class="tag">Codex</span>' in member.get("/now").text
