"""The allow-list is written once, and everything else follows it."""

import json
import re
from datetime import timedelta
from pathlib import Path

import pytest
from msgspec import inspect
from msgspec.json import Decoder

from hookmeter.limits import LATEST
from hookmeter.sources.claude import format as formats
from hookmeter.sources.claude.allowed import LINES
from hookmeter.sources.claude.as_jq import as_jq
from hookmeter.sources.claude.redact import Redactor
from hookmeter.sources.claude.transcripts import TranscriptReader
from hookmeter.sources.records import split_records
from tests.support import RECORDED, line, transcripts

TOP = Path(__file__).parents[2]


def keys_of(kind):
    parts = [*getattr(kind, "types", ()), *(getattr(kind, name, None) for name in ("item_type", "value_type"))]
    fields = getattr(kind, "fields", ())
    inner = [*filter(None, parts), *(field.type for field in fields)]
    return {field.encode_name for field in fields}.union(*map(keys_of, inner))


ALLOWED = set().union(*map(keys_of, inspect.multi_type_info(list(LINES.values()))))


def test_the_kits_allow_list_is_the_importers():
    assert (TOP / "hook_kit/jq/claude/allowed.jq").read_text() == as_jq(), "see hookmeter/sources/claude/as_jq.py"


def test_the_server_reads_no_field_that_is_not_sent():
    decoders = [value for name, value in vars(formats).items() if isinstance(value, Decoder) and name != "KIT_LINE"]
    read = set().union(*(keys_of(inspect.type_info(decoder.type)) for decoder in decoders))
    assert {"requestedModel", "costUSD"} <= read <= ALLOWED


def test_the_manual_names_every_field_that_is_sent():
    named = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]+)`", (TOP / "docs/privacy.md").read_text()))))
    assert {key for key in ALLOWED - named if not key.lower().endswith("tokens")} == set()


@pytest.mark.parametrize(
    ("requested", "sent"),
    [
        ("arn:aws:bedrock:us-east-1:123456789012:inference-profile/us.anthropic.claude-x", "us.anthropic.claude-x"),
        ("arn:aws:bedrock:us-east-1:123456789012:odd", None),
    ],
)
def test_a_requested_model_names_no_account(requested, sent):
    redactor = Redactor(lambda cwd: "shop")
    redactor.read(json.dumps(line(requestedModel=requested)).encode())
    assert json.loads(redactor.take()[0]).get("requestedModel") == sent


@pytest.mark.parametrize("case", RECORDED, ids=lambda case: case.name)
def test_the_redactor_places_a_cost_state_in_time_as_the_server_does_in_a_raw_file(case):
    def places(lines):
        states = [state for batch in TranscriptReader().batches(lines) for state in batch.folded().cost_states]
        return {state.id: (state.at, state.next_at or LATEST) for state in states}

    for path in case.glob("projects/*/*.jsonl"):
        raw, redactor = path.read_bytes().splitlines(), Redactor(lambda cwd: "shop")
        for text in raw:
            redactor.read(text)
        redactor.finish()
        sent, read = places(redactor.take()), places(raw)
        assert {id: next_at for id, (_, next_at) in sent.items()} == {id: next_at for id, (_, next_at) in read.items()}
        # The server takes the latest time of any line, and a redactor only that of a call or of the last line.
        assert all(timedelta(0) <= read[id][0] - at < timedelta(seconds=1) for id, (at, _) in sent.items())


def test_an_ordinary_line_never_takes_the_path_for_damaged_ones(monkeypatch):
    monkeypatch.delattr(Redactor, "_read_odd")
    redactor = Redactor(lambda cwd: "shop")
    redactor.read(b'{"type":"user","message":{"role":"user","content":"Typed"},"toolUseResult":"Error"}')
    for case in RECORDED:
        for path in transcripts(case):
            for text in path.read_bytes().replace(b"PRIVATE", b"text").splitlines():
                redactor.read(text)
    assert redactor.take()


def test_every_whole_record_is_found_wherever_another_is_torn():
    quoting = line(1, note=json.dumps(line(2)) + "}{", data={"message": {"type": "assistant", "usage": {}}})
    whole = json.dumps(quoting, separators=(",", ":")).encode()
    for cut in range(1, len(whole)):
        start, end = whole[:cut], whole[cut:]
        for text in (start + whole, whole + start, whole + end, start + b"\0" + whole, whole + b"\0" + end):
            records, _ = split_records(text)
            assert records == [whole], text
        assert split_records(start + whole + start + whole) == ([whole, whole], True)
    assert split_records(b"\0" + whole + b" \r" + whole) == ([whole, whole], False)
