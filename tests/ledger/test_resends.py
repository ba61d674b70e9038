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
