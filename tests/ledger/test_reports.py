"""Which report's counters a call keeps, and how its iterations are billed."""

import json
import tracemalloc
from itertools import permutations

import pytest

from hookmeter.ledger.models import parse_model
from hookmeter.sources.claude.transcripts import TranscriptReader
from tests.support import MODEL, SESSION, cost_state, line, otlp_export

DECLINER, SMALL = "claude-fable-5", "claude-haiku-5-5"
SPLIT = ("input_tokens", "output_tokens", "cache_write_tokens", "cache_read_tokens")


def usage(input_tokens, output_tokens, writes=0, reads=0, **more):
    counts = {"input_tokens": input_tokens, "output_tokens": output_tokens}
    return counts | {"cache_creation_input_tokens": writes, "cache_read_input_tokens": reads} | more


def split(person, **query):
    return tuple(map(person.totals(**query).get, SPLIT))


def in_every_order(new_person, *reports):
    for order in permutations(reports):
        person = new_person()
        for report in order:
            person.post("/v1/logs", json=report) if "resourceLogs" in report else person.send(report)
        yield person


def test_an_opening_estimate_gives_way_to_the_event_that_ends_the_call(new_person):
    ended = otlp_export({"output_tokens": 380, "cache_read_tokens": 24000})
    for person in in_every_order(new_person, line(usage=usage(25000, 0)), ended, line(usage=usage(0, 900))):
        assert split(person) == (1000, 900, 0, 24000)


def test_the_one_hour_share_is_never_more_than_the_writes(new_person):
    guess = line(usage=usage(10, 1, cache_creation={"ephemeral_1h_input_tokens": 5000}))
    for person in in_every_order(new_person, guess, line(usage=usage(10, 2, 1000)), line(usage=usage(10, 3, 4000))):
        assert person.totals()["cache_write_cost_usd"] == 0.032


def test_a_hook_log_that_knows_no_cache_takes_none_away(member):
    member.send(line(usage=usage(1000, 1, reads=9000)))
    member.log(requestId=f"{SESSION}:msg_{1:024}")
    assert split(member) == (1000, 100, 0, 9000)


def fallback(declined_output, writes=0):
    attempts = [
        usage(500, declined_output, 3000, type="message", model=DECLINER),
        usage(400, 200, type="fallback_message", model=MODEL),
    ]
    return line(model=DECLINER, usage=usage(400, 200, writes, iterations=attempts))


def test_a_fallbacks_entries_stand_in_for_earlier_lines_and_events(new_person):
    earlier = line(model=DECLINER, usage=usage(500, 700, 3000))
    event = otlp_export({"model": DECLINER, "output_tokens": 900})
    for person in in_every_order(new_person, earlier, event, fallback(700)):
        assert (split(person, model=DECLINER), split(person, model=MODEL)) == ((500, 700, 3000, 0), (400, 200, 0, 0))


def test_a_declined_attempts_cache_count_does_not_come_back_as_unitemised(member):
    state = cost_state(400, 200, model=DECLINER)
    state["modelUsage"][DECLINER]["cacheCreationInputTokens"] = 3000
    member.send(fallback(0, writes=3000), state)
    assert member.by("model") == {MODEL: 600}


@pytest.mark.parametrize(
    "tallied",
    [
        {DECLINER: (400, 200, 0), MODEL: (1000, 100, 0)},
        {MODEL: (1400, 300, 0)},
        {DECLINER: (500, 700, 3000), MODEL: (1400, 300, 0)},
    ],
)
def test_a_side_call_is_found_however_the_client_tallies_a_fallback(member, tallied):
    names = ("inputTokens", "outputTokens", "cacheCreationInputTokens")
    models = {name: dict(zip(names, counts, strict=True)) for name, counts in (tallied | {SMALL: (450, 30, 0)}).items()}
    member.send(fallback(700), line(2), cost_state(0, 0, modelUsage=models))
    assert member.by("model", kind="unitemised") == {SMALL: 480}


@pytest.mark.parametrize(("second", "cost"), [(60_000, 0.0121), (150_000, 0.0813)])
def test_each_pass_is_tiered_by_its_own_prompt(new_person, second, cost):
    passes = [usage(60_000, 100, type="message"), usage(second, 100, type="message")]
    summed = line(model=SMALL, usage=usage(60_000 + second, 200, iterations=passes))
    event = otlp_export({"model": SMALL, "input_tokens": 60_000 + second, "output_tokens": 200})
    for person in in_every_order(new_person, summed, event):
        assert (person.totals()["calls"], person.totals()["cost_usd"]) == (1, cost)


@pytest.mark.parametrize(
    ("requested", "cost"),
    [
        (f"eu.anthropic.{MODEL}-v1", 0.0066),
        (f"arn:aws-us-gov:bedrock:us-gov-west-1:123456789012:inference-profile/us-gov.anthropic.{MODEL}-v1:0", 0.0072),
        (f"global.anthropic.{MODEL}-v1", 0.006),
        ("us.anthropic.claude-opus-4-6-v1", 0.006),
    ],
)
def test_a_requested_id_gives_its_region_only_to_its_own_model(new_person, dump, requested, cost):
    for person in in_every_order(new_person, line(), line(requestedModel=requested, isSidechain=True)):
        assert person.by("model", "cost_usd") == {MODEL: cost}
    assert "123456789012" not in dump()


def test_thinking_is_dropped_wherever_a_gateway_puts_it_and_the_rest_is_matched_exactly():
    ends = ("-thinking", "-20250929-thinking", "-thinking-20250929", ":thinking", "-thinking[1m]", "-thinking@20250929")
    assert {parse_model(f"gateway/claude-sonnet-4.5{end}").name for end in ends} == {"claude-sonnet-4-5"}
    for kept in ("claude-sonnet-4-5-thinking-max", "kimi-k2-thinking"):
        assert parse_model(kept).name == kept


def test_whole_records_count_beside_a_broken_one_but_not_inside_its_text(member):
    one, two, three = (json.dumps(line(n)).encode() for n in (1, 2, 3))
    quoting = json.dumps(line(4, quoted=three.decode())).encode()
    answer = member.send(b" " + one + b"\0\0" + one, two + quoting[:-1])
    assert (answer["created"], [each["line"] for each in answer["rejected"]]) == (2, [2])


@pytest.mark.parametrize("length", [1001, 3_000_000])
def test_a_huge_list_of_iterations_is_refused_before_it_is_built(length):
    text = json.dumps(line(usage={"iterations": [{}] * length})).encode()
    reader = TranscriptReader()
    tracemalloc.start()
    [batch] = reader.batches([text, json.dumps(line(2)).encode()])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "MAX_ITERATIONS" in reader.rejected[0]["reason"]
    assert len(batch.calls) == 1
    assert peak < 1_000_000 + len(text)


def anonymous(second, output_tokens, **more):
    at = f"2026-11-10T09:00:{second:02}Z"
    return {"request_id": None, "event.timestamp": at, "output_tokens": output_tokens} | more


def test_an_event_with_no_id_lends_its_output_to_one_line_only(new_person):
    early, late = line(1, usage=usage(1000, 1)), line(2, "2026-11-10T09:00:30Z", usage=usage(1000, 1), gitBranch="late")
    for person in in_every_order(new_person, early, late, otlp_export(anonymous(31, 500))):
        assert person.by("branch", "output_tokens") == {"main": 1, "late": 500}


def test_events_with_no_id_that_no_line_has_are_calls_of_their_own(new_person):
    events = otlp_export(anonymous(1, 500), anonymous(9, 70), anonymous(0, 8, model=SMALL))
    for person in in_every_order(new_person, line(usage=usage(1000, 1)), events):
        assert (person.totals()["calls"], person.by("model", "output_tokens")) == (3, {MODEL: 570, SMALL: 8})


def test_an_event_with_no_id_pairs_with_a_line_that_a_gateway_named(member):
    member.send(line(model="team-default", usage=usage(1000, 1), requestId=None))
    member.post("/v1/logs", json=otlp_export(anonymous(1, 500)))
    assert split(member) == (1000, 500, 0, 0)


def test_an_event_with_no_id_adds_nothing_where_a_fork_took_its_line(new_person):
    for person in in_every_order(new_person, line(), line(sessionId="a-fork"), otlp_export(anonymous(1, 100))):
        assert split(person) == (1000, 100, 0, 0)
