"""The 5-hour window and the last 7 days."""

from datetime import UTC, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

from hookmeter.store.read.pace import now_figures
from tests.support import day, line, sync


def figures(db, at, zone="UTC"):
    return now_figures(db, 1, ZoneInfo(zone), datetime.fromisoformat(f"2026-11-10T{at}Z"))


def test_a_window_opens_at_the_hour_of_the_first_call_outside_the_last(member, db):
    member.send(*(line(n, f"2026-11-10T{at}:00Z") for n, at in enumerate(["03:40", "07:59", "09:30", "10:00"])))
    sync(member, day("2026-11-10", 99_000, 50))
    window = figures(db, "10:30")["window"]
    assert (window["start"], window["end"]) == (
        datetime(2026, 11, 10, 9, tzinfo=UTC),
        datetime(2026, 11, 10, 14, tzinfo=UTC),
    )
    assert (window["calls"], window["cost_usd"]) == (2, Decimal("0.012"))
    assert (window["cost_per_hour_usd"], window["projected_cost_usd"]) == (Decimal("0.012"), Decimal("0.054"))
    assert figures(db, "14:00")["window"] is None


def test_today_and_the_week_are_cut_in_the_readers_zone(member, db):
    member.send(line(1, "2026-11-09T19:00:00Z"), line(2, "2026-11-03T19:00:00Z"), line(3, "2026-11-03T18:00:00Z"))
    in_india, in_utc = figures(db, "12:00", "Asia/Kolkata"), figures(db, "12:00")
    assert [each[period]["calls"] for each in (in_india, in_utc) for period in ("today", "week")] == [1, 2, 0, 1]


def test_the_route_gives_the_askers_own_even_to_an_admin(admin, member):
    member.log()
    assert member.with_scopes("ingest").get("/api/v1/now").json["window"]["calls"] == 1
    assert admin.get("/api/v1/now").json["window"] is None


def test_another_providers_call_opens_no_window(member):
    member.post("/api/v1/entries", json={"model": "other-model", "input_tokens": 5, "source": "openai"})
    now = member.get("/api/v1/now").json
    assert (now["week"]["calls"], now["window"]) == (1, None)
