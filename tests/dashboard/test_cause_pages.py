"""The pages that say why, and a session's context."""

import re
from datetime import UTC, datetime, timedelta

from tests.api.test_causes import BY_HAND, call
from tests.support import SESSION, line

DAY = "from=2026-11-10&to=2026-11-10"


def test_each_cause_leads_to_its_sessions_and_a_name_stays_text(member):
    member.send(*BY_HAND, call(20, -1440, 1000, 0, sessionId="before"))
    member.put(f"/api/v1/sessions/{SESSION}/name", json={"name": "<b>tax</b>"})
    assert f'data-load="/why/panel?{DAY}"' in member.get(f"/?{DAY}").text.replace("&amp;", "&")
    panel = member.get(f"/why/panel?{DAY}").text.replace("&amp;", "&")
    assert round(sum(map(float, re.findall('data-value="([0-9.]+)"', panel))), 9) == 0.66375
    page = member.get(re.search('href="([^"#]*rebuilt_after_pause)', panel)[1]).text
    assert "Cache rebuilt after a pause: the sessions with most" in page
    assert "&lt;b&gt;tax&lt;/b&gt;" in page
    assert "More calls" in page


def test_a_sessions_chart_marks_rebuilds_switches_and_commits_and_keeps_subagents_apart(member):
    commit = {"type": "user", "timestamp": "2026-11-10T09:02:30Z", "sessionId": SESSION}
    member.send(*BY_HAND, commit | {"toolUseResult": {"gitOperation": {"commit": {"sha": "abcdef1"}}}})
    main, _, subagents = member.get(f"/sessions/{SESSION}").text.partition('id="subagents"')
    assert re.findall(r"<td>(Call \d+), [0-9:]+, (.*?)</td>", main) == [
        ("Call 3", "commit"),
        ("Call 4", "cache rebuilt"),
        ("Call 5", "cache rebuilt, model switch"),
        ("Call 6", "cache rebuilt"),
    ]
    assert [part.count("<td>Call ") for part in (main, subagents)] == [8, 1]


def test_the_overview_names_usage_dated_ahead_and_does_not_draw_the_decades_until_it(member):
    member.send(line(1), line(2, "2093-03-01T00:30:00Z"))
    page = member.get("/?period=all").text
    assert 'id="future"' in page
    assert 'id="calls" data-value="2"' in page
    assert page.count('class="column') < 100
    assert 'id="app"' not in page


def test_this_months_change_is_exported_against_the_same_days_as_it_is_shown(member):
    now = datetime.now(UTC)
    last_month = (now.replace(day=1) - timedelta(days=1)).replace(day=1, hour=0, minute=0, second=0, microsecond=0)
    member.send(line(1, last_month.isoformat()), line(2, now.isoformat()))
    page = member.get("/why?period=month").text.replace("&amp;", "&")
    exported = member.get(re.search(r'href="(/api/v1/causes/change\?[^"]*)"', page)[1].replace("csv", "json")).json
    assert datetime.fromisoformat(exported["before"]["from"]) == last_month
    assert f">1 {last_month:%b} to " in page


def test_a_period_with_no_last_day_is_compared_as_the_api_does(member):
    now = datetime.now(UTC)
    member.send(line(1, (now - timedelta(days=9)).isoformat()), line(2, now.isoformat()), line(3, now.isoformat()))
    assert member.get("/api/v1/causes/change?from=7d").json["change_usd"] == 0.006
    assert "More calls" in member.get("/why?from=7d").text
    assert "▲ 100%" in member.get("/?from=7d").text
    assert [member.get(f"{page}?from={day}").status_code for page in ("/", "/why") for day in (2000, 2099)] == [200] * 4
