"""Unpriced usage is marked beside each cost, and never passes for a fall in usage."""

import re
from datetime import UTC, datetime, timedelta

import pytest

from tests.support import SESSION, line


@pytest.mark.parametrize("page", ["/?period=7d", "/heatmap", "/now", "/team/member", f"/sessions/{SESSION}"])
def test_a_chart_marks_only_the_period_that_has_it(member, page):
    now = datetime.now(UTC)
    member.send(line(1, (now - timedelta(days=2)).isoformat()), line(2, now.isoformat(), "claude-new-9"))

    assert len(re.findall(r"<title>[^<]*\$0.00 \+ unpriced", member.get(page).text)) == 1


def test_more_calls_of_a_model_with_no_price_are_not_fewer_calls(member):
    member.send(line(1, "2026-11-09T09:00:00Z"), line(2, model="claude-new-9"), line(3, model="claude-new-9"))

    rows = member.get("/api/v1/causes/change?from=2026-11-10&to=2026-11-10").json["rows"]

    assert {row["factor"]: row["change_usd"] for row in rows if row["change_usd"]} == {"calls": 0.006, "other": -0.012}


def test_the_period_before_is_marked_for_its_own(member):
    member.send(line(1, "2026-11-09T09:00:00Z"), line(2, "2026-11-09T09:01:00Z", "claude-new-9"), line(3))

    change = member.get("/why?from=2026-11-10&to=2026-11-10").text.partition('id="change"')[2]

    assert ["unpriced" in part for part in change.split("This period")] == [True, False]
