"""Codex's and Gemini's files as curl sends them."""

import gzip
import io
import json
import random
from itertools import permutations

import pytest

from hookmeter.limits import MAX_VALUES
from hookmeter.sources.agents import recognise
from hookmeter.sources.lines import read_lines
from tests.sources.samples import (
    AT,
    CASES,
    HERE,
    as_bytes,
    assert_totals,
    case,
    count,
    each_case,
    files,
    head,
    message,
    meta,
    record,
    rollout,
    turn,
)
from tests.support import line

LABELS = "app,session,agent,model,project"
LATER = "2026-11-11T09:00:00.000Z"


def text_of(path):
    return b"".join(text + b"\n" for text in read_lines(io.BytesIO(path.read_bytes())))


def redacted(path):
    source, lines = recognise(read_lines(io.BytesIO(path.read_bytes())))
    redactor = source.redactor(path, lambda cwd: "project")
    for text in lines:
        redactor.read(text)
    return redactor.take()


@each_case
def test_a_case_is_right_a_file_at_a_time_or_joined_in_either_order(new_person, case):
    bodies, joined = [path.read_bytes() for path in files(case)], [text_of(path) for path in files(case)]
    orders = [bodies, bodies[::-1], [b"".join(joined)], [b"".join(joined[::-1])]] if bodies[1:] else [bodies]
    reports = []
    for order in orders:
        person = new_person()
        for body in order:
            assert person.send(body)["rejected"] == []
        reports.append(person.usage(by=LABELS))
    assert_totals(reports[0]["totals"], case)
    assert all(report == reports[0] for report in reports)


def test_all_cases_are_right_with_their_redacted_lines_shuffled_and_then_again_raw(member):
    assert len(CASES) == 32
    paths = [path for case in CASES for path in files(case)]
    lines = [text for path in paths for text in redacted(path)]
    random.Random(1).shuffle(lines)
    for start in range(0, len(lines), 40):
        assert member.send(*lines[start : start + 40])["rejected"] == []
    assert_totals(member.totals(), *CASES)

    before = member.usage(by=LABELS)
    assert member.send(gzip.compress(b"".join(map(text_of, paths))))["created"] == 0
    assert member.usage(by=LABELS) == before


def test_one_body_may_join_three_agents_files_that_lack_their_last_newline(new_person):
    document = files(case("gemini/v36_tools"))[0].read_bytes()
    parts = [json.dumps(line()).encode(), as_bytes(meta("t"), turn("1"), record(1, "1", 500)).rstrip(), document]
    for body in (document + parts[0] + parts[1], document + parts[1] + parts[0], b"\n".join(parts) + document):
        person = new_person()
        assert person.send(body)["rejected"] == []
        assert person.by("app") == {"claude-code": 1100, "codex": 500, "gemini-cli": 30252}


def test_bad_lines_are_named_by_number_and_cost_no_others(member):
    document = json.dumps(head("old", messages=[message("a"), message("b", -1), message("c")]), indent=2).encode()
    torn = json.dumps(record(2, "1", 7)).encode()[:60] + json.dumps(record(3, "1", 30)).encode()
    answer = member.send(document, meta("t"), record(1, "1", "many"), torn, b"{", b'  "other": 1', b"}", line())
    after = document.count(b"\n") + 1
    assert [bad["line"] for bad in answer["rejected"]] == [1, *range(after + 2, after + 7)]
    assert "tokens.input" in answer["rejected"][0]["reason"]
    assert answer["rejected"][1]["reason"] == "payload.usage.input_tokens is not a number."
    assert member.by("app") == {"claude-code": 1100, "codex": 30, "gemini-cli": 2000}


def test_a_raw_line_of_very_many_values_is_refused_by_name(member):
    answer = member.send(head("s", messages=[0] * MAX_VALUES), message("a"))
    assert (answer["created"], "MAX_VALUES" in answer["rejected"][0]["reason"]) == (1, True)


def test_a_token_count_with_no_start_of_file_is_refused(member):
    answer = member.send(turn("1"), count(100, 100))
    assert (answer["created"], "send the whole file" in answer["rejected"][0]["reason"]) == (0, True)


def test_an_old_subagents_copy_of_a_recorded_call_counts_once_in_any_order(new_person):
    parent = [meta("p", "0.145.0"), turn("1"), count(100, 100), turn("2"), record(1, "2", 200), count(200, 300)]
    child = [meta("c", "0.145.0", LATER, parent_thread_id="p"), turn("1"), count(100, 100, LATER)]
    child += [turn("2"), count(200, 300, LATER), turn("3"), count(400, 700, LATER)]
    for order in permutations([parent, child]):
        person = new_person()
        for lines in order:
            person.send(*lines)
        assert person.by("agent") == {None: 300, "subagent": 400}
        assert person.by("day") == {"2026-11-10": 300, "2026-11-11": 400}


def test_threads_with_no_turn_ids_keep_calls_of_one_size_apart_and_share_what_a_fork_copied(member):
    calls = [turn(None), count(100, 100)]
    member.send(meta("a", "0.77.0"), *calls, meta("b", "0.77.0"), *calls)
    member.send(meta("fork", "0.77.0", LATER), meta("a", "0.77.0"), *calls, count(50, 150, LATER))
    assert member.by("session") == {"a": 100, "b": 100, "fork": 50}


def test_a_session_meta_copied_into_the_middle_of_a_fork_starts_no_new_file(member):
    copied = meta("parent", at=LATER, timestamp=AT)
    member.send(meta("fork", at=LATER, forked_from_id="parent"), turn("1"), copied, turn("2"), record(1, "2", 100))
    assert member.by("session") == {"fork": 100}


@pytest.mark.parametrize("name", ["v77_resume", "v145_fork_agent"])
def test_a_file_that_codex_migrated_adds_nothing(member, name):
    for path in (*files(case(f"codex/{name}")), HERE / f"rewritten/{name}.jsonl"):
        answer = member.send(path.read_bytes())
    assert (answer["created"], answer["unchanged"] > 0) == (0, True)
    assert_totals(member.totals(), case(f"codex/{name}"))


def test_a_gateways_one_response_id_does_not_join_calls(member):
    member.send(meta("t"), turn("1"), record(1, "1", 100, response_id="r"), record(2, "1", 200, response_id="r"))
    assert member.totals()["total_tokens"] == 300


def test_a_web_search_is_charged_to_its_call(member):
    search = rollout("response_item", type="web_search_call")
    member.send(meta("t"), turn("1"), search, search, record(1, "1", 1000), count(1000, 1000), record(2, "1", 1000))
    assert (member.totals()["web_searches"], member.totals()["cost_usd"]) == (2, 0.025)


def test_subagents_and_forks_are_labelled(member, sql):
    for name in ("codex/subagent", "gemini/subagent", "codex/fork"):
        member.send(*(text for path in files(case(name)) for text in redacted(path)))
    labels = "app, left(session, 13), left(agent_id, 13)"
    assert sql(f"SELECT {labels}, count(*) FROM calls WHERE agent <> '' GROUP BY {labels} ORDER BY app") == [
        ("codex", "01a2968a-ccd6", "01a2968a-cfc1", 2),
        ("gemini-cli", "f15c0c94-236e", "6daab48c-08b0", 2),
    ]
    forks = sql("SELECT left(id, 13), left(parent, 13) FROM sessions WHERE copied_at IS NOT NULL")
    assert forks == [("01a2967e-1e26", "01a2967e-09e8")]


@pytest.mark.parametrize("name", ["codex/tools", "gemini/tools"])
def test_their_otlp_events_are_taken_and_not_counted(member, name):
    member.send(files(case(name))[0].read_bytes())
    exports = (case(name) / "otlp-logs.jsonl").read_bytes().splitlines()
    assert b"input_token_count" in b"".join(exports)
    for export in exports:
        assert member.post("/v1/logs", data=export, content_type="application/json").status_code == 200
    assert_totals(member.totals(), case(name))
    assert member.totals()["calls"] == 3


def test_codexs_plan_percentages_are_read_but_not_from_a_replay():
    source, lines = recognise(text_of(files(case("codex/rate_limits"))[0]).splitlines())
    reader, lines = source.reader("laptop"), list(lines)
    for text in lines:
        reader.read(text)
    latest = {reading.window: (reading.used_percentage, reading.app) for reading in reader.batch.readings}
    assert latest == {"five_hour": (100, "codex"), "seven_day": (45, "codex")}

    reader = source.reader("laptop")
    for text in (as_bytes(meta("01a2968f-0000-7000-8000-000000000000", at="2026-12-22T00:00:00Z")), *lines):
        reader.read(text)
    assert reader.batch.readings == []
