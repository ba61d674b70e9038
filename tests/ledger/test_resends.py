"""What 1.0.0 stored or sent wrongly gives way to the same lines from today's kit."""

from itertools import permutations

import pytest

from hookmeter.store.write import prices
from tests.builders import call, hook, rows, start
from tests.support import MODEL, SESSION, cost_state, line, otlp_export

ALIASED, REMOTE = "work/acme/shop", "git.example/acme/shop"


def as_stored_by_the_first_release(sql):
    sql("UPDATE calls SET basis = NULL, workings = NULL")


def test_maxima_give_way_to_the_last_line_but_not_to_the_first(member, sql):
    first, last = {"input_tokens": 25000, "output_tokens": 0}, {"cache_read_input_tokens": 24000}
    member.send(line(usage=last | {"input_tokens": 25000}))
    as_stored_by_the_first_release(sql)
    member.send(line(usage=first))
    assert member.totals()["cache_read_tokens"] == 24000
    member.send(line(usage=last))
    assert member.totals()["total_tokens"] == 25100


@pytest.mark.parametrize(
    ("old", "new", "kept"),
    [("api", "shop", "shop"), ("a/shop", REMOTE, REMOTE), ("shop", REMOTE, REMOTE), (REMOTE, "shop", REMOTE)],
)
def test_a_newer_kit_names_the_project_unless_it_has_lost_the_remote(new_person, old, new, kept):
    for order in permutations([line(project=old), line(project=new, edition=2), line()]):
        person = new_person()
        for report in (cost_state(1300, 100), *order):
            person.send(report)
        assert person.by("project") == {kept: 1400}
        assert [row["project"] for row in rows(person, "sessions")] == [kept]


def test_a_session_and_its_commits_follow_its_calls(member):
    elsewhere = hook("2026-11-12T09:00:00Z", "b", project=ALIASED)
    member.send(start("08:59:00", project=ALIASED), call(1, "09:00:00", project=ALIASED))
    member.send(hook("09:05:00", project=ALIASED), elsewhere)
    member.send(call(1, "09:00:00", project=REMOTE, edition=2))
    assert [row["project"] for row in rows(member, "sessions")] == [REMOTE]
    assert {row["project"]: row["session"] for row in rows(member, "commits")} == {REMOTE: SESSION, ALIASED: None}


def test_the_repricing_of_an_upgrade_pairs_the_events_that_were_set_aside(member, db, sql):
    member.send(line(usage={"output_tokens": 1}))
    member.post("/v1/logs", json=otlp_export({"request_id": None, "output_tokens": 1}))
    sql("UPDATE calls SET output_tokens = 500 WHERE superseded")
    sql("UPDATE users SET models_to_reprice = %s", ([MODEL],))
    prices.reprice(db)
    assert member.totals()["output_tokens"] == 500


@pytest.mark.parametrize(
    ("old", "new", "kept"),
    [
        ("z.example/first/app", "git.example/second/site", "z.example/first/app"),
        ("git.example/acme/was", REMOTE, "git.example/acme/was"),
        (ALIASED, REMOTE, REMOTE),
        ("api", "shop", "shop"),
    ],
)
def test_an_upgrades_resend_mends_a_name_but_moves_nothing_to_todays_repository_or_device(member, old, new, kept):
    def history(**labels):
        total = cost_state(3300, 300, timestamp="2026-11-10T09:30:00Z", **labels)
        return line(1, **labels), line(2, "2026-11-10T09:01:00Z", **labels), total

    member.send(*history(project=old)[::2], headers={"X-Hookmeter-Device": "old-laptop"})
    for _ in ("first", "repeated"):
        member.send({"type": "resend"}, *history(project=new, edition=2), headers={"X-Hookmeter-Device": "desk"})
        assert (member.by("project"), member.by("device")) == ({kept: 3600}, {"old-laptop": 3600})
        assert [(row["project"], row["device"]) for row in rows(member, "sessions")] == [(kept, "old-laptop")]
    assert member.totals()["calls"] == 2
