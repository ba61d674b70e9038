"""The allow-list is written once, and everything else follows it."""

import json
import re
from pathlib import Path

import pytest
from msgspec import inspect
from msgspec.json import Decoder

from hookmeter.sources.claude import format as formats
from hookmeter.sources.claude.allowed import LINES
from hookmeter.sources.claude.as_jq import as_jq
from hookmeter.sources.claude.redact import Redactor
from hookmeter.sources.records import split_records
from tests.support import line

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
