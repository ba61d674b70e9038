from datetime import date, datetime
from zoneinfo import ZoneInfo

import pytest

from hookmeter.ledger.typed import find_meant, read_edge, read_moment

NOW = datetime(2026, 9, 10, 0, 30, tzinfo=ZoneInfo("Asia/Kolkata"))
PROJECTS = ["github.com/acme/shop", "github.com/acme/workshop", "github.com/a/api", "gitlab.com/b/API", "Büro"]
MODELS = ["claude-opus-4-5", "claude-opus-5-5", "claude-3-opus", "claude-sonnet-5", "gpt-5", "gpt-5.1-codex"]


@pytest.mark.parametrize(
    ("typed", "first", "last"),
    [
        ("20260901", "2026-09-01", "2026-09-01"),
        (" 2026-9-1", "2026-09-01", "2026-09-01"),
        ("2026-02", "2026-02-01", "2026-02-28"),
        ("2026-12", "2026-12-01", "2026-12-31"),
        ("2026", "2026-01-01", "2026-12-31"),
        ("2026-W36", "2026-08-31", "2026-09-06"),
        ("Today", "2026-09-10", "2026-09-10"),
        ("yesterday", "2026-09-09", "2026-09-09"),
        ("7d", "2026-09-04", "2026-09-03"),
        ("2w", "2026-08-28", "2026-08-27"),
    ],
)
def test_days(typed, first, last):
    assert [read_edge(typed, NOW, is_end) for is_end in (False, True)] == list(map(date.fromisoformat, (first, last)))


@pytest.mark.parametrize(
    "typed", ["2026-09-09T09:00:00+0000", "2026-9-9 9:00 UTC", "2026-09-09 11:00:00 +0200", "20260909T090000Z", "10h"]
)
def test_instants(typed):
    assert read_edge(typed, NOW) == datetime.fromisoformat("2026-09-09T09:00Z")


def test_a_stretch_that_stands_alone_is_that_long_ago_or_ahead():
    assert [read_moment(typed, NOW) for typed in ("7d", "2026-09")] == [date(2026, 9, 3), date(2026, 9, 1)]
    assert [read_moment(typed, NOW, ahead=True).day for typed in ("7d", "24h")] == [17, 11]


def test_what_is_not_plain_is_refused():
    for typed in ("03/04/2026", "3.4.26", "03-04-2026 10:00"):
        with pytest.raises(ValueError, match="ambiguous"):
            read_edge(typed, NOW)
    for typed in ("2026-13", "2026-02-30", "0d", "260901", "17801011012", "99999w", "", "2026-09-01 noon"):
        with pytest.raises(ValueError, match="is neither"):
            read_edge(typed, NOW.replace(year=1000))


@pytest.mark.parametrize(
    ("dimension", "typed", "names", "candidates"),
    [
        ("project", "Shop", PROJECTS[:1], []),
        ("project", "git@github.com:acme/shop.git", PROJECTS[:1], []),
        ("project", "BÜRO", ["Büro"], []),
        ("project", "b/api", ["gitlab.com/b/API"], []),
        ("project", "api", [], PROJECTS[2:4]),
        ("project", "other/shop", [], PROJECTS[:2]),
        ("model", "OPUS", sorted(MODELS[:3]), []),
        ("model", "Opus 4.5", MODELS[:1], []),
        ("model", "gpt-5", ["gpt-5"], []),
        ("model", "codex", ["gpt-5.1-codex"], []),
        ("model", "sonet", [], ["claude-sonnet-5"]),
        ("model", "claude-opus-4", [], MODELS[:1]),
    ],
)
def test_names(dimension, typed, names, candidates):
    assert find_meant(dimension, typed, PROJECTS if dimension == "project" else MODELS)[:2] == (names, candidates)
