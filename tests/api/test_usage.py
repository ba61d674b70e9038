"""GET /api/v1/usage"""

import csv
import io
import re
from collections import Counter
from datetime import UTC, datetime, timedelta
from random import Random
from zoneinfo import ZoneInfo

import pytest

from tests.support import MODEL, SESSION, line

ROUTE = "/api/v1/usage"


def test_every_dimension_groups_and_filters(member):
    labels = {"attributionSkill": "review", "attributionAgent": "Plan", "isSidechain": True}
    member.send(line(1, "2026-11-10T09:30:00Z", **labels), headers={"X-Hookmeter-Device": "my%20desk"})
    member.send(line(2, "2026-12-02T10:00:00Z", "claude-haiku-4-5-20251001", cwd="/x", gitBranch="y", sessionId="z"))
    expected = {"hour": "2026-11-10T09:00:00+00:00", "day": "2026-11-10", "week": "2026-11-09", "month": "2026-11"}
    expected |= {"model": MODEL, "project": "shop", "branch": "main", "session": SESSION}
    expected |= {"skill": "review", "agent": "Plan", "device": "my desk"}
    [row, _] = member.usage(by=",".join([*expected, "user", "kind"]))["rows"]
    assert row.items() >= (expected | {"user": "member", "kind": "call", "calls": 1, "cost_usd": 0.006}).items()
    for name, value in expected.items():
        assert member.by(name, **{name: value}) == {value: 1100}
    assert member.by("skill", skill="") == {None: 1100}
    assert member.by("model", model="claude-haiku-4-5-20251001") == {"claude-haiku-4-5": 1100}


@pytest.mark.parametrize("name", ["UTC", "Asia/Kolkata", "Asia/Kathmandu", "America/New_York", "Pacific/Chatham"])
def test_days_hours_and_edges_equal_a_count_over_the_calls(member, name):
    """The calls span the end of daylight saving in New York, on 1 November."""
    chance, zone, start = Random(5), ZoneInfo(name), datetime(2026, 10, 29, tzinfo=UTC)
    times = [start + timedelta(seconds=chance.randrange(6 * 86400)) for _ in range(400)]
    times += [start + timedelta(minutes=15 * n) for n in range(200, 400)]
    member.send(*(line(n, at.isoformat(), sessionId=f"s{n % 40}") for n, at in enumerate(times)))
    local = [at.astimezone(zone) for at in times]
    assert member.by("day", "calls", tz=name) == Counter(at.date().isoformat() for at in local)
    assert member.by("month", "calls", tz=name) == Counter(at.strftime("%Y-%m") for at in local)
    assert member.by("hour", "calls", tz=name) == Counter(at.replace(minute=0, second=0).isoformat() for at in local)
    in_days = sum("2026-10-31" <= at.date().isoformat() <= "2026-11-01" for at in local)
    assert member.totals(tz=name, **{"from": "2026-10-31", "to": "2026-11-01"})["calls"] == in_days
    for span in (timedelta(seconds=1), timedelta(minutes=5), timedelta(minutes=20), timedelta(days=2, minutes=7)):
        for since in (times[0], times[450], times[451] - span):
            inside = Counter(at.astimezone(zone).date().isoformat() for at in times if since <= at < since + span)
            edges = {"from": since.isoformat(), "to": (since + span).isoformat()}
            assert member.by("day", "calls", tz=name, **edges) == inside


def test_a_member_gets_their_own_and_an_admin_everyones(admin, member, other):
    member.send(line(1))
    other.send(line(2), line(3))
    assert member.by("user", "calls") == {"member": 1}
    assert admin.by("user", "calls") == {"other": 2, "member": 1}
    assert admin.by("user", "calls", user="Member") == {"member": 1}
    assert admin.with_scopes("ingest", "read").by("user") == admin.by("user", user="nobody") == {}
    assert member.get(ROUTE, query_string={"user": "other"}).status_code == 403


def test_no_usage_is_zeros(member):
    assert member.usage(by="day")["rows"] == []
    assert set(member.totals().values()) == {0}


def test_csv_has_exact_figures_and_no_formulas(member):
    names = ['=HYPERLINK("x")', "+1", "@a", " -2", 'a,"b"\nc']
    member.send(
        *(line(n, gitBranch=name, usage={"input_tokens": 0, "output_tokens": 1}) for n, name in enumerate(names))
    )
    rows = list(csv.DictReader(io.StringIO(member.get(f"{ROUTE}?by=branch&format=csv").text, newline="")))
    assert {row["branch"] for row in rows} == {f"'{name}" for name in names[:4]} | {names[4]}
    assert rows[0]["cost_usd"] == "0.00002"


def test_an_offset_typed_with_a_bare_plus_is_read(member):
    member.send(line(at="2026-11-10T09:00:00Z"))
    assert member.get(f"{ROUTE}?from=2026-11-10T14:30:00+05:30").json["totals"]["calls"] == 1
    assert member.get(f"{ROUTE}?from=2026-11-10T14:30:01+05:30").json["totals"]["calls"] == 0


def test_a_bad_query_names_its_field(member):
    for field, query in [
        ("by[1]", "by=day,colour"),
        ("tz", "tz=Mars/Olympus"),
        ("tz", "tz=../../etc/passwd"),
        ("from", "from=last+week"),
        ("from", "from=2026-02-02&to=2026-02-01"),
        ("month", "month=2026-13"),
        ("format", "format=xml"),
        ("project", "project=%00"),
        ("projetc", "projetc=shop"),
    ]:
        answer = member.get(f"{ROUTE}?{query}")
        assert (answer.status_code, list(answer.json["error"]["fields"])) == (400, [field]), query


def test_too_many_periods_are_refused_by_the_limits_name(member, monkeypatch):
    monkeypatch.setattr("hookmeter.store.read.reports.MAX_REPORT_PERIODS", 60)
    member.send(line(1, "2001-01-01T00:00:00Z"), line(2))
    assert "MAX_REPORT_PERIODS" in member.get(f"{ROUTE}?by=hour").json["error"]["message"]
    assert len(member.usage(by="day", **{"from": "0001-01-01", "to": "9999-12-31"})["rows"]) == 2


def test_a_day_that_its_calls_have_left_is_not_a_row(member):
    """A rollup's span only ever widens, so it can reach over a midnight that none of its calls lies beyond."""
    member.send(line(1, "2026-11-10T01:00:00Z"), line(2, "2026-11-10T20:00:00Z", isSidechain=True))
    member.send(line(2, "2026-11-10T01:30:00Z"))
    assert member.by("day", "calls", tz="America/New_York") == {"2026-11-09": 2}


def test_a_mistyped_kind_is_named_and_not_taken_for_no_usage(member):
    assert "side_call" in member.get("/api/v1/usage?kind=cal").json["error"]["fields"]["kind"][0]


def test_the_request_log_has_the_reports_filters(member):
    labels = {"sessionId": "x", "project": "x", "gitBranch": "x", "attributionSkill": "x", "attributionAgent": "x"}
    member.send(line(1))
    member.send(line(2, model="x", **labels), headers={"X-Hookmeter-Device": "x"})
    for name in ("model", "project", "branch", "session", "skill", "agent", "device"):
        assert [row[name] for row in member.get(f"/api/v1/calls?{name}=x").json["rows"]] == ["x"]


@pytest.mark.parametrize(("zone", "start"), [("Australia/Lord_Howe", "2026-10-03"), ("Pacific/Chatham", "2026-09-26")])
def test_hours_are_right_where_the_clocks_change_off_the_hour(member, zone, start):
    times = [datetime.fromisoformat(f"{start}T12:05Z") + timedelta(minutes=15 * n) for n in range(24)]
    member.send(*(line(n, at.isoformat()) for n, at in enumerate(times)))
    expected = Counter(re.sub(r":\d\d:", ":00:", at.astimezone(ZoneInfo(zone)).isoformat(), count=1) for at in times)
    assert member.by("hour", "calls", tz=zone) == expected
    assert {hour: member.totals(hour=hour, tz=zone)["calls"] for hour in expected} == expected
