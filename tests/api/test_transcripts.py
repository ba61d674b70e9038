"""POST /api/v1/transcripts"""

import gzip
import json

import hypothesis
import pytest
from hypothesis import strategies as st

from hookmeter.sources import lines
from tests.support import COUNTING, RECORDED, cost_state, line, otlp_export, transcripts

ROUTE = "/api/v1/transcripts"
TWO_CALLS = json.dumps(line(1, cwd="C:\\Users\\dev\\café"), ensure_ascii=False) + "\n" + json.dumps(line(2)) + "\n"


def test_it_counts_what_was_created_updated_and_unchanged(member):
    assert member.send(line(1), line(1), line(2)) == {"created": 2, "updated": 0, "unchanged": 0, "rejected": []}
    answer = member.send(line(1), line(2, usage={"output_tokens": 900}), line(3))
    assert answer == {"created": 1, "updated": 1, "unchanged": 1, "rejected": []}


def test_a_bad_line_is_named_and_never_fails_the_others(member):
    bad = {
        "Not valid JSON": b'{"type": "assistant", "message": {"PRIVATE',
        "Not a JSON object": b"[1]",
        "--data-binary": b'{"type": "user"}{"type": "user"}',
        "message.usage.input_tokens": line(usage={"input_tokens": -1}),
        "MAX_COUNTER": line(usage={"output_tokens": 10**13}),
        "MAX_ID": line(requestId="r" * 201),
        "timestamp": line(at="yesterday"),
        "timestamp is missing": line(at=None),
        "EARLIEST": line(at="0001-01-01T00:00:00+14:00"),
        "MAX_NESTING": b'{"type": "assistant", "x": ' + b"[" * 100_000,
        "type is missing": {"requestId": "meant for the hook log"},
    }
    answer = member.send(line(1), *bad.values(), b"", {"type": "novel", "version": 2}, line(2))
    assert answer["created"] == 2
    assert [rejected["line"] for rejected in answer["rejected"]] == list(range(2, 2 + len(bad)))
    for cause, rejected in zip(bad, answer["rejected"], strict=True):
        assert cause in rejected["reason"]
        assert "PRIVATE" not in rejected["reason"]


def test_an_overlong_line_is_passed_over_by_its_limits_name(member, monkeypatch):
    monkeypatch.setattr(lines, "MAX_LINE", 300_000)
    answer = member.send(line(1), line(2, padding="x" * 900_000), line(3))
    assert answer["created"] == 2
    assert [(each["line"], "MAX_LINE" in each["reason"]) for each in answer["rejected"]] == [(2, True)]


@pytest.mark.parametrize(
    "body",
    [
        TWO_CALLS.encode("utf-8-sig"),
        TWO_CALLS.replace("\n", "\r\n").encode("utf-16"),
        TWO_CALLS.encode("utf-16-be"),
        gzip.compress(TWO_CALLS.encode("utf-16")),
        b"".join(gzip.compress(text.encode("utf-8-sig")) for text in TWO_CALLS.splitlines(keepends=True)),
    ],
    ids=["bom", "utf-16", "utf-16 unmarked", "gzipped utf-16", "joined gzip files"],
)
def test_files_as_people_save_them_give_the_clean_files_result(member, body):
    answer = member.post(ROUTE, data=body, content_type="application/x-www-form-urlencoded")
    assert answer.json["rejected"] == []
    assert member.by("project") == {"café": 1100, "shop": 1100}


def test_damaged_or_foreign_compression_is_refused_with_its_cause(member):
    packed = gzip.compress(TWO_CALLS.encode())
    for cause, body in (("cut short", packed[:-9]), ("damaged", packed[:12] + b"x" * 50), ("zip", b"PK\x03\x04....")):
        answer = member.post(ROUTE, data=body)
        assert (answer.status_code, cause in answer.json["error"]["message"]) == (400, True)


def test_characters_that_the_database_cannot_hold_lose_no_call(member):
    member.send(line(1, gitBranch="a\x00b \ud83d \\u0000"), line(2, gitBranch="x" * 5000))
    assert set(member.by("branch")) == {"a\ufffdb \ufffd \\u0000", "x" * 255}


def test_no_text_and_no_path_is_stored(member, sql):
    for case in COUNTING + RECORDED:
        member.send(*(path.read_bytes() for path in transcripts(case)))
    for case in RECORDED:
        for body in (case / "otlp-logs.jsonl").read_bytes().splitlines():
            member.post("/v1/logs", data=body)
    tables = [name for (name,) in sql("SELECT tablename FROM pg_tables WHERE schemaname = 'public'")]
    dump = "".join(str(sql(f"SELECT t::text FROM {table} t")) for table in tables)
    assert "claude-opus-5-5" in dump
    assert "PRIVATE" not in dump
    assert "/home/dev" not in dump


def test_a_body_of_many_batches_is_stored_whole(member):
    assert member.send(*(line(n) for n in range(5200)))["created"] == 5200
    assert member.totals()["calls"] == 5200


def paths(value, path=()):
    children = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, child in children:
        yield (*path, key)
        yield from paths(child, (*path, key))


def mutated(sample):
    """The sample with one of its values replaced by anything."""
    scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.sampled_from(["\x00", "\ud83d"])
    times = st.sampled_from(["0001-01-01T00:00:00+23:00", "9999-12-31T23:59:59-23:00", 2**63, -(2**63), 1e300])
    anything = st.recursive(
        scalars | times, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner), max_leaves=3
    )

    def put(path, value):
        copy = place = json.loads(json.dumps(sample))
        for key in path[:-1]:
            place = place[key]
        place[path[-1]] = value
        return json.dumps(copy).encode()

    return st.builds(put, st.sampled_from(list(paths(sample))), anything)


USAGE = {"cache_creation": {"ephemeral_1h_input_tokens": 1}, "iterations": [{"type": "compaction", "input_tokens": 1}]}
SAMPLES = [
    line(usage=USAGE, requestSessionId="parent"),
    line(type="progress", data={"agentId": "a", "message": line()}),
    line(type="attachment", attachment={"type": "model_call", "sent": {"model": "m"}, "came": {"usage": USAGE}}),
    line(type="user", toolUseResult={"gitOperation": {"commit": {"sha": "abcdef1", "branch": "main"}}}),
    line(type="git", action="commit", sha="abc", subject="s", files=["a"], insertions=1),
    line(type="session-end", reason="other"),
    cost_state(2000, 200, timestamp="2026-11-10T09:00:00Z", nextTimestamp="2026-11-10T09:01:00Z", project="p"),
]
FUZZING = hypothesis.settings(
    max_examples=300, deadline=None, database=None, suppress_health_check=list(hypothesis.HealthCheck)
)


@pytest.mark.slow
@hypothesis.seed(1)
@FUZZING
@hypothesis.given(st.one_of(*map(mutated, SAMPLES), st.binary()))
def test_no_line_fails_the_request(member, text):
    assert member.post(ROUTE, data=b" " * 8 + b"\n" + text).status_code == 200


@hypothesis.seed(1)
@FUZZING
@hypothesis.given(mutated(otlp_export({"status_code": 500})) | st.binary())
def test_no_export_fails_the_otlp_route(member, body):
    assert member.post("/v1/logs", data=body).status_code in (200, 400, 415)


def test_a_raw_line_from_one_of_claude_codes_worktrees_belongs_to_the_folder_around_it(member):
    member.send(line(cwd="/home/dev/shop/.claude/worktrees/agent-a1/src"))
    assert member.by("project") == {"shop": 1100}
