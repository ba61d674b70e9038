"""Every case gives its expected totals, however its files and telemetry are cut, ordered and repeated."""

import gzip
import json
import random
from itertools import pairwise

import pytest

from tests.support import CASES, COUNTING, RECORDED, assert_expected

EVERY_DIMENSION = "hour,model,project,branch,session,skill,agent,device,kind"


EVERY_CASE = COUNTING + RECORDED + sorted((CASES / "reported").iterdir())


def transcripts(case):
    return sorted((case / "projects").rglob("*.jsonl*"))


def exports(case):
    return (case / "otlp-logs.jsonl").read_bytes().splitlines()


def send(person, route, body):
    assert person.post(route, data=body).status_code == 200


def test_each_case_gives_its_totals_and_a_repeat_changes_nothing(new_person):
    for case in EVERY_CASE:
        person = new_person()
        for path in transcripts(case):
            person.send(path.read_bytes())
        before = person.usage(by=EVERY_DIMENSION)
        assert_expected(case, before["totals"])
        for path in transcripts(case):
            again = person.send(gzip.compress(path.read_bytes()))
            assert (again["created"], again["updated"]) == (0, 0), case.name
        assert person.usage(by=EVERY_DIMENSION) == before, case.name
        assert person.get("/api/v1/audit").json["rows"] == [], case.name


@pytest.mark.parametrize("reverse", [False, True])
def test_files_joined_into_one_body_give_the_same(new_person, reverse):
    for case in EVERY_CASE:
        person = new_person()
        person.send(*(path.read_bytes() for path in sorted(transcripts(case), reverse=reverse)))
        assert_expected(case, person.totals())


def test_a_line_at_a_time_gives_the_same(new_person):
    for case in EVERY_CASE:
        person = new_person()
        for path in transcripts(case):
            for text in path.read_bytes().splitlines():
                if b'"usage"' in text or b"cost-state" in text:
                    person.send(text)
        assert_expected(case, person.totals())


@pytest.mark.parametrize("seed", range(3))
def test_pieces_and_telemetry_in_any_order_give_the_same(new_person, seed):
    chance = random.Random(seed)
    for case in RECORDED:
        queues = [[("/v1/logs", body)] for body in exports(case) if chance.random() < 0.4 * seed + 0.2]
        for path in transcripts(case):
            lines = path.read_bytes().splitlines(keepends=True)
            cuts = sorted({0, len(lines), *(chance.randrange(len(lines)) for _ in range(3))})
            queues.append([("/api/v1/transcripts", b"".join(lines[a:b])) for a, b in pairwise(cuts)])
        person = new_person()
        while queues := [queue for queue in queues if queue]:
            send(person, *chance.choice(queues).pop(0))
        assert_expected(case, person.totals())
        assert person.get("/api/v1/audit").json["rows"] == [], case.name


def test_an_old_clients_lines_and_events_add_up_to_what_it_was_billed(new_person):
    case = CASES / "old-client"
    expected = json.loads((case / "expected.json").read_text())
    lines = [("/api/v1/transcripts", text) for text in transcripts(case)[0].read_bytes().splitlines()]
    events = [("/v1/logs", body) for body in exports(case)]
    mixed = random.Random(1).sample((lines + events) * 2, 2 * len(lines + events))
    reports = []
    for posts in (lines, lines + events, events + lines, mixed):
        wanted = "transcripts_alone" if posts is lines else "totals"
        person = new_person()
        for post in posts:
            send(person, *post)
        assert {name: person.totals()[name] for name in expected[wanted]} == pytest.approx(expected[wanted])
        assert person.get("/api/v1/audit").json["rows"] == []
        reports.append(person.usage(by=EVERY_DIMENSION))
    assert reports[1] == reports[2] == reports[3]
    assert person.totals()["calls"] == 9
    assert person.send(*(text for _, text in lines))["updated"] == 0


@pytest.mark.slow
def test_every_grouping_is_the_same_for_any_order_of_whole_files_and_telemetry(new_person):
    chance = random.Random(7)
    for case in RECORDED:
        posts = [("/v1/logs", body) for body in exports(case)]
        posts += [("/api/v1/transcripts", path.read_bytes()) for path in transcripts(case)]
        reports = []
        for order in (posts, posts[::-1], chance.sample(posts, len(posts))):
            person = new_person()
            for post in order:
                send(person, *post)
            reports.append(person.usage(by=EVERY_DIMENSION))
        assert reports[0] == reports[1] == reports[2], case.name
        assert_expected(case, reports[0]["totals"])
