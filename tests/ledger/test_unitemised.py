"""What a session's cost-states total and its calls leave unexplained."""

from itertools import permutations

import pytest

from tests.support import MODEL, SESSION, cost_state, line, otlp_export

LATER = "2026-11-12T09:00:00Z"


def unitemised(person, by="day"):
    return person.by(by, kind="unitemised")


def test_it_is_its_own_kind_with_the_sessions_project_and_device(member):
    member.send(line(), cost_state(1300, 150), headers={"X-Hookmeter-Device": "desk"})
    [row] = member.usage(by="session,project,device,model", kind="unitemised")["rows"]
    assert [row[name] for name in ("session", "project", "device", "model")] == [SESSION, "shop", "desk", MODEL]
    assert (row["calls"], row["input_tokens"], row["output_tokens"], row["cost_usd"]) == (0, 300, 50, 0.0022)


def test_it_shrinks_as_its_calls_are_itemised(member):
    member.send(line(), cost_state(1300, 150))
    title = {"request_id": "req_title", "input_tokens": 200, "output_tokens": 50, "query_source": "title"}
    member.post("/v1/logs", json=otlp_export(title))
    assert member.by("kind") == {"call": 1100, "side_call": 250, "unitemised": 100}
    assert member.by("project") == {"shop": 1450}


@pytest.mark.parametrize("in_pieces", [False, True])
def test_a_resume_does_not_move_old_spend_to_its_own_day(member, in_pieces):
    runs = [[line(1), cost_state(1300, 100)], [line(2, LATER)], [line(2, LATER), cost_state(2350, 200)]]
    for count, piece in enumerate(runs, 1):
        member.send(*(piece if in_pieces else [each for run in runs[:count] for each in run]))
        assert unitemised(member)["2026-11-10"] == 300
    assert unitemised(member) == {"2026-11-10": 300, "2026-11-12": 50}


def test_a_client_that_starts_again_from_zero_keeps_the_earlier_amount(member):
    member.send(line(1), cost_state(1300, 100), line(2, LATER), cost_state(1020, 100, start=1794470000000))
    assert unitemised(member) == {"2026-11-10": 300, "2026-11-12": 20}


def fork(*copied, total):
    return [*copied, line(2, LATER, sessionId="fork"), cost_state(total, 200, sessionId="fork")]


def test_a_fork_records_nothing_until_its_parent_is_known(member):
    member.send(*fork(line(1, sessionId="fork", requestSessionId=SESSION), total=2340))
    assert unitemised(member) == {}
    member.send(line(1), cost_state(1300, 100))
    assert unitemised(member, "session") == {SESSION: 300, "fork": 40}


def test_a_fork_with_no_copied_call_still_does_not_count_its_parent_twice(new_person):
    for files in permutations([fork(total=2340), [line(1), cost_state(1300, 100)]]):
        person = new_person()
        for file in files:
            person.send(*file)
        assert unitemised(person, "session") == {SESSION: 300, "fork": 40}


def test_a_fork_that_does_not_name_its_parent_errs_low(new_person):
    for files in permutations([fork(line(1, sessionId="fork"), total=2340), [line(1), cost_state(1300, 100)]]):
        person = new_person()
        for file in files:
            person.send(*file)
        assert person.by("kind") == {"call": 2200}


def test_unrelated_sessions_that_started_in_the_same_millisecond_are_both_counted(member):
    member.send(line(1), cost_state(1300, 100))
    member.send(line(2, LATER, sessionId="twin"), cost_state(1400, 100, sessionId="twin"))
    assert unitemised(member, "session") == {SESSION: 300, "twin": 400}


def test_a_model_named_in_two_ways_adds_only_what_is_left_over_all_models(member):
    state = cost_state(1030, 100, model="team-default")
    state["modelUsage"]["claude-haiku-4-5"] = {"inputTokens": 20}
    member.send(line(), state)
    assert unitemised(member, "model") == {"claude-haiku-4-5": 20, "team-default": 30}


def test_it_is_priced_with_no_size_tier(member):
    member.send(line(model="claude-haiku-5-5"), cost_state(1_001_000, 100, model="claude-haiku-5-5"))
    assert member.totals(kind="unitemised")["cost_usd"] == 0.1


def test_a_compaction_record_cut_off_from_its_model_takes_the_sessions(member):
    came = {"type": "model_call", "came": {"requestId": "req_compact", "usage": {"input_tokens": 500}}}
    member.send({"type": "attachment", "sessionId": SESSION, "timestamp": LATER, "attachment": came})
    assert member.totals()["unpriced_tokens"] == 500
    member.send(line())
    assert member.by("model") == {MODEL: 1600}


def sent_in(person, *pieces):
    for piece in pieces:
        person.send(*piece)
    return person.totals()["total_tokens"]


def test_a_cost_state_that_came_alone_outlasts_a_resume(member):
    assert sent_in(member, [line(1)], [cost_state(1300, 150)], [line(2, LATER)]) == 2550


def test_a_resumed_call_is_later_however_much_is_unexplained(member):
    assert sent_in(member, [line(1), cost_state(5000, 1000)], [line(2, LATER)]) == 7100


def test_history_that_is_written_again_around_a_cost_state_is_not_later(member):
    assert sent_in(member, [line(1), line(2, LATER), line(1), cost_state(2300, 200), line(2, LATER)]) == 2500


def copy(n, at):
    return line(n, at, sessionId="fork", requestSessionId=SESSION)


def test_a_fork_inherits_a_cost_state_that_came_alone(member):
    blocks = ["2026-11-10T09:00:00Z", "2026-11-10T09:00:02Z"]
    forked = fork(*(copy(1, at) for at in blocks), total=2340)
    assert sent_in(member, [line(1, at) for at in blocks], [cost_state(1300, 100)], forked) == 2540


@pytest.mark.parametrize(("total", "output", "expected"), [(2340, 200, 3640), (3340, 300, 3600)])
def test_a_fork_of_a_resumed_parent_waits_only_if_its_total_may_hold_the_resumed_run(member, total, output, expected):
    resumed = "2026-11-11T09:00:00Z"
    forked = [copy(1, "2026-11-10T09:00:00Z"), copy(3, resumed), line(2, LATER, sessionId="fork")]
    parent = [line(1), cost_state(1300, 100), line(3, resumed)]
    assert sent_in(member, parent, [*forked, cost_state(total, output, sessionId="fork")]) == expected


def test_a_misnamed_model_explains_the_gap_that_it_fills_most_closely(member):
    state = cost_state(1000, 100)
    state["modelUsage"]["claude-haiku-4-5"] = {"inputTokens": 5000, "outputTokens": 500}
    member.send(line(model="team-default"), state)
    assert unitemised(member, "model") == {"claude-haiku-4-5": 5500}


KILLED = "2026-11-11T09:00:00Z"
RESTARTED = 1794470000000  # an hour before LATER


def test_a_run_that_was_killed_does_not_take_back_earlier_side_calls(member):
    member.send(line(1), cost_state(1300, 100), line(2, KILLED), line(3, LATER), cost_state(2320, 200))
    assert unitemised(member) == {"2026-11-10": 300}


def test_a_side_call_that_is_itemised_after_its_cost_state_is_still_taken_back(member):
    member.send(line(1), cost_state(1300, 100), line(2, LATER), cost_state(2300, 200))
    title = {"request_id": "req_title", "input_tokens": 300, "output_tokens": 0, "event.timestamp": LATER}
    member.post("/v1/logs", json=otlp_export(title | {"query_source": "title"}))
    assert member.by("kind") == {"call": 2200, "side_call": 300}


@pytest.mark.parametrize("total", [(1300, 100), (2300, 200)])
def test_calls_from_before_the_start_are_left_out_only_of_a_total_that_cannot_hold_them(member, total):
    member.send(line(1, KILLED), line(2, LATER), cost_state(*total, start=RESTARTED))
    assert unitemised(member) == {"2026-11-12": 300}


def test_a_small_total_with_no_call_since_its_start_adds_nothing(member):
    assert sent_in(member, [line(1), cost_state(900, 90, start=RESTARTED)]) == 1100


def test_a_fork_inherits_the_total_that_it_began_with_though_its_parent_ran_again(member):
    parent = [line(1), cost_state(1300, 100), line(3, KILLED), cost_state(2300, 200)]
    sent_in(member, parent, fork(copy(1, "2026-11-10T09:00:00Z"), total=2340))
    assert unitemised(member, "session") == {SESSION: 300, "fork": 40}


def test_a_fork_inherits_from_one_that_only_compacted_though_that_was_resumed_later(member):
    copied = line(1, sessionId="middle", requestSessionId=SESSION)
    came = {"type": "model_call", "sent": {"model": MODEL}, "came": {"requestId": "c", "usage": {"input_tokens": 500}}}
    compacted = {
        "type": "attachment",
        "sessionId": "middle",
        "timestamp": KILLED,
        "attachment": came,
        "isSidechain": True,
    }
    resumed = line(3, "2026-11-13T09:00:00Z", sessionId="middle")
    state = cost_state(1810, 100, sessionId="middle", timestamp=KILLED, nextTimestamp=resumed["timestamp"])
    middle = [copied, compacted, state, resumed]
    sent_in(member, [line(1), cost_state(1300, 100)], middle, fork(copy(1, "2026-11-10T09:00:00Z"), total=2850))
    assert unitemised(member, "session") == {SESSION: 300, "middle": 10, "fork": 40}


def test_a_resume_does_not_bring_deleted_usage_back_until_it_is_sent_again(member):
    before, resumed = [line(1), cost_state(1300, 100)], [line(2, LATER), cost_state(2350, 200)]
    member.send(*before)
    member.delete("/api/v1/me/data")
    assert sent_in(member, resumed) == 1100
    assert sent_in(member, before + resumed) == 2550


def test_a_cost_state_that_is_sent_again_alone_does_not_bring_deleted_usage_back(member):
    state = cost_state(1300, 100, timestamp="2026-11-10T09:00:00Z")
    member.send(line(1), state, line(2, LATER, sessionId="later"))
    member.delete("/api/v1/me/data")
    assert sent_in(member, [state | {"nextTimestamp": "2026-11-13T09:00:00Z"}]) == 0


STEPPED_BACK = ("2026-11-10T08:30:00Z", "2026-11-10T08:50:00Z")  # before the start, and only before the first call


@pytest.mark.parametrize("at", STEPPED_BACK)
@pytest.mark.parametrize("size", [1, 2, 9])
def test_a_call_that_a_later_total_has_room_for_is_part_of_it_whatever_its_time(member, at, size):
    resumed = line(2, at, usage={"input_tokens": 400, "output_tokens": 40})
    lines = [line(1), cost_state(1300, 100), resumed, cost_state(1750, 140)]
    assert sent_in(member, *(lines[n : n + size] for n in range(0, 4, size))) == 1890


def test_a_call_from_a_clock_set_back_is_told_from_a_killed_runs(member):
    killed = line(3, "2026-11-10T08:35:00Z", usage={"input_tokens": 9000})
    lines = [killed, line(1), cost_state(1300, 100), line(2, STEPPED_BACK[0]), cost_state(2350, 200)]
    assert sent_in(member, lines) == 9100 + 2550


@pytest.mark.parametrize(("total", "output", "own"), [(3390, 300, 50), (2390, 200, 90)])
def test_a_fork_that_was_cut_back_inherits_from_whichever_holder_of_its_last_line_fits(new_person, total, output, own):
    first = "2026-11-10T09:00:00Z"
    copied = line(1, sessionId="middle", requestSessionId=SESSION)
    middle = [copied, line(3, KILLED, sessionId="middle"), cost_state(2340, 200, sessionId="middle")]
    last = [copy(1, first), line(2, LATER, sessionId="fork"), cost_state(total, output, sessionId="fork")]
    for files in permutations([[line(1), cost_state(1300, 100)], middle, last]):
        sent_in(person := new_person(), *files)
        assert unitemised(person, "session") == {SESSION: 300, "middle": 40, "fork": own}
