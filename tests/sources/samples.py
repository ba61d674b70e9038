"""Codex's and Gemini's cases, each a folder of that agent with its right totals, and builders of their lines."""

import json
from pathlib import Path

import pytest

HERE = Path(__file__).parent
CASES = sorted(path.parent for path in HERE.glob("cases/*/*/expected.json"))
each_case = pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case.parent.name}-{case.name}")
AT = "2026-11-10T09:00:00.000Z"


def case(name):
    return HERE / "cases" / name


def files(folder):
    return sorted(path for path in folder.rglob("*.json*") if path.parent != folder)


def assert_totals(totals, *cases):
    expected = [json.loads((case / "expected.json").read_text())["totals"] for case in cases]
    wanted = {name: sum(one[name] for one in expected) for name in expected[0]}
    assert {name: totals[name] for name in wanted} == pytest.approx(wanted, rel=0, abs=1e-6)


def as_bytes(*lines):
    return b"".join(json.dumps(line).encode() + b"\n" for line in lines)


def rollout(type, at=AT, /, **payload):
    return {"timestamp": at, "type": type, "payload": payload}


def meta(id, version="0.177.3", at=AT, cwd="/home/dev/shop", **fields):
    fields = {"timestamp": at, "base_instructions": {"text": "PRIVATE"}} | fields
    return rollout("session_meta", at, id=id, cli_version=version, cwd=cwd, **fields)


def turn(id, **fields):
    return rollout("turn_context", turn_id=id, **{"model": "gpt-5.4"} | fields)


def usage(tokens):
    return {"input_tokens": tokens, "output_tokens": 0}


def record(n, turn_id, tokens, **fields):
    fields = {"response_id": f"resp_{n:024}", "usage": usage(tokens)} | fields
    return rollout("token_usage_record", turn_id=turn_id, **fields)


def count(last, total, at=AT, **fields):
    info = {"last_token_usage": usage(last), "total_token_usage": usage(total)}
    return rollout("event_msg", at, type="token_count", info=info, **fields)


def head(id, **fields):
    return {"sessionId": id, "projectHash": "0" * 64, "startTime": AT} | fields


def message(id, tokens=1000, **fields):
    usual = {"timestamp": AT, "type": "gemini", "content": "PRIVATE", "model": "gemini-2.5-flash"}
    return {"id": id, **usual, "tokens": {"input": tokens, "output": 0}} | fields
