"""POST /api/burn/ingest and GET /api/burn/verify-token"""

from datetime import UTC, datetime, timedelta
from itertools import permutations
from zoneinfo import ZoneInfo

from tests.support import MODEL, assert_rollups_equal_calls, burn, day, line, sync


def test_a_burn_is_unpriced_and_marked_by_how_it_was_collected(member):
    answer = burn(member, session_id="s", token_precision="exact", metadata={"model": MODEL, "note": "PRIVATE"}).json
    assert [answer[name] for name in ("status", "project_id", "project_matched", "day_total")] == [
        "ok",
        None,
        False,
        1000,
    ]
    [row] = member.usage(by="day,kind,verification,model")["rows"]
    assert list(row.values())[:4] == ["2026-11-10", "session_total", "extension_tracked", MODEL]
    assert {name: value for name, value in member.totals().items() if value} == {
        "total_tokens": 1000,
        "unpriced_tokens": 1000,
    }
    assert member.get("/api/v1/entries").json["rows"][0]["precision"] == "exact"
    assert b"PRIVATE" not in member.get("/api/v1/me/data").data


def test_a_known_session_is_a_409_and_a_larger_total_replaces_the_smaller(member, other):
    first = burn(member, session_id="s").json
    for tokens, stands in ((1000, 1000), (400, 1000), (2500, 2500)):
        again = burn(member, session_id="s", tokens_burned=tokens)
        assert (again.status_code, again.json["code"], again.json["burn_id"]) == (
            409,
            "DUPLICATE_SESSION",
            first["burn_id"],
        )
        assert again.json["day_total"] == member.totals()["total_tokens"] == stands
    assert burn(other, session_id="s").status_code == 200


def test_burns_without_a_session_add_up_by_project_day_and_source(member):
    answers = [burn(member), burn(member), burn(member, source="openai"), burn(member, activity_date=None)]
    assert [answer.json["day_total"] for answer in answers] == [1000, 2000, 3000, 1000]
    assert len({answer.json["burn_id"] for answer in answers}) == 3
    assert member.by("day") == {"2026-11-10": 3000, datetime.now(UTC).date().isoformat(): 1000}


def test_a_hint_resolves_exactly_then_by_an_unambiguous_name(member, other):
    names = ["git.example/a/shop", "git.example/a/api", "git.example/b/api"]
    member.send(*(line(n, project=name, sessionId=name) for n, name in enumerate(names)))
    for hint, project in {
        "https://user:password@git.example/a/shop.git": names[0],
        "git@git.example:b/api.git": names[2],
        "a/api": names[1],
        "Shop": names[0],
        "fork/shop": names[0],
        "/home/dev/shop": names[0],
        "api": None,
        "hop": "hop",
    }.items():
        answer = burn(member, project_hint=hint).json
        assert (answer["project_id"], answer["project_matched"]) == (project, project is not None), hint
    assert burn(other, project_hint="shop").json["project_id"] == "shop"
    held = member.get("/api/v1/me/data").text
    assert "password" not in held
    assert "/home" not in held


def test_a_burn_is_attributed_when_its_project_appears(member):
    burn(member, project_hint="a/shop", session_id="s")
    member.post("/api/v1/entries", json={"tokens": 5, "project": "shop"})
    assert member.by("project") == {"a/shop": 1005}
    member.send(line(project="git.example/a/shop"))
    assert member.by("project") == {"git.example/a/shop": 2105}


def test_each_invalid_field_is_named(member):
    for name, values in {
        "tokens_burned": [None, 0, -5, 1.5, "9"],
        "source": [None, "bing"],
        "verification": [None, "trust_me"],
        "token_precision": ["rough"],
        "activity_date": ["19/02/2026", "2026-02-30"],
        "tool": ["x" * 51],
        "session_id": ["x" * 101],
        "metadata": ["text"],
    }.items():
        for value in values:
            answer = burn(member, **{name: value})
            assert (answer.status_code, answer.json["code"], list(answer.json["fields"])) == (
                400,
                "VALIDATION_ERROR",
                [name],
            )


def test_the_61st_request_of_a_minute_is_refused(member, other, stranger):
    assert [member.get("/api/burn/verify-token").status_code for _ in range(60)] == [200] * 60
    refused = burn(member)
    assert (refused.status_code, refused.json["code"], "Retry-After" in refused.headers) == (429, "RATE_LIMITED", True)
    assert (burn(other).status_code, member.log().status_code) == (200, 200)
    assert (burn(stranger).status_code, burn(stranger).json["code"]) == (401, "UNAUTHORIZED")


def test_verify_token_gives_ones_own_five_latest_burns(admin, member):
    for n in range(1, 8):
        burn(member, activity_date=f"2026-11-0{n}", tokens_burned=n)
    answer = member.with_scopes("ingest").get("/api/burn/verify-token").json
    assert (answer["username"], answer["display_name"]) == ("member", "member")
    assert [each["tokens"] for each in answer["recent_burns"]] == [7, 6, 5, 4, 3]
    assert answer["recent_burns"][0] == {
        "date": "2026-11-07",
        "tokens": 7,
        "project": None,
        "verification": "extension_tracked",
    }
    assert admin.get("/api/burn/verify-token").json["recent_burns"] == []


def report(person, session, tokens, seconds, date=None, **fields):
    """What its hook sends when a session ends."""
    metadata = {"model": MODEL, "messages": 34, "duration_s": seconds, "claude_code_version": "2.1.44"}
    sent = {"tool": "claude_code", "token_precision": "exact", "project_hint": "acme/shop", "metadata": metadata}
    date = date or datetime.now(UTC).date().isoformat()
    return burn(person, session_id=session, tokens_burned=tokens, activity_date=date, **sent | fields)


def test_hints_alone_make_projects_in_any_order(new_person):
    for order in (hints := ["shop", "api", "Acme/Shop", "a/api", "b/api"], hints[::-1]):
        person = new_person()
        for hint in order:
            burn(person, project_hint=hint, session_id=hint)
        assert person.by("project") == {"acme/shop": 2000, "a/api": 1000, "b/api": 1000, None: 1000}


def test_a_burns_session_is_listed_and_has_a_page(member, other):
    answer = report(member, "s-1", 47_832, 1847).json
    assert (answer["project_id"], answer["project_matched"], answer["is_future"]) == ("acme/shop", True, False)
    [row] = member.get("/api/v1/sessions").json["rows"]
    assert (row["id"], row["project"], row["total_tokens"], row["state"]) == ("s-1", "acme/shop", 47_832, "ended")
    assert datetime.fromisoformat(row["ended_at"]) - datetime.fromisoformat(row["started_at"]) == timedelta(
        seconds=1847
    )
    assert [person.get("/sessions/s-1").status_code for person in (member, other)] == [200, 404]
    member.send(line(sessionId="s-1"))
    assert [row["total_tokens"] for row in member.get("/api/v1/sessions").json["rows"]] == [1100]


def test_a_burn_dated_in_the_future_is_kept_and_flagged(member):
    assert report(member, "s", 5, 60, "2098-01-01").json["is_future"]
    report(member, "t", 5, 60)
    assert [row["is_future"] for row in member.get("/api/v1/entries").json["rows"]] == [True, False]
    assert member.totals()["total_tokens"] == 10


def test_a_session_over_several_synced_days_counts_once_in_any_order(new_person, sql):
    steps = [
        lambda person: report(person, "s", 9000, 2 * 86400, "2026-11-10"),
        lambda person: sync(person, day("2026-11-05", 700, 7), day("2026-11-08", 1000, 1), day("2026-11-09", 3000, 3)),
        lambda person: sync(person, day("2026-11-10", 5000, 5)),
    ]
    for order in permutations(steps):
        person = new_person()
        for step in order:
            step(person)
        assert person.by("day") == {"2026-11-05": 700, "2026-11-08": 1000, "2026-11-09": 3000, "2026-11-10": 5000}
    for date in ("08", "09"):
        person.delete(f"/api/v1/entries/day:2026-11-{date}")
    assert person.by("day") == {"2026-11-05": 700, "2026-11-10": 9000}
    assert_rollups_equal_calls(sql)


def test_a_burn_gives_way_only_to_days_that_it_may_span(member, other):
    for person in (member, other):
        sync(person, day("2026-11-09", 4000, 4))
    report(member, "short", 10_000, 600, "2026-11-10")
    burn(other, session_id="of no known length", tokens_burned=10_000)
    assert member.totals()["total_tokens"] == other.totals()["total_tokens"] == 14_000
    sync(other, day("2026-11-10", 6000, 6))
    assert other.by("day") == {"2026-11-09": 4000, "2026-11-10": 6000}


def test_a_session_that_ends_now_lies_on_its_users_own_day(new_person):
    for zone in ("Pacific/Kiritimati", "Etc/GMT+12"):  # at any hour, one of them has another date than UTC
        person = new_person()
        person.send(headers={"X-Hookmeter-Zone": zone})
        sync(person, day(datetime.now(ZoneInfo(zone)).date().isoformat(), 1000, 1))
        report(person, "s", 1000, 0)
        assert person.by("kind") == {"session_total": 1000}
