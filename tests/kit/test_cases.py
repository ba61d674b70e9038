"""The counting and recorded cases, through `hookmeter-kit sync`."""

import json
from pathlib import Path

import pytest
import requests

from tests.kit.scratch import CASES, SHELLS
from tests.support import assert_expected, transcripts

CLAUDE_CASES = ("counting", "recorded", "reported")
ALL_CASES = sorted(path.parent for path in CASES.glob("*/*/expected.json") if path.parts[-3] in CLAUDE_CASES)
HARDEST = [
    CASES / name for name in ("recorded/compact", "recorded/fork_family", "counting/half_an_emoji", "reported/nul_hole")
]
RUNS = [(SHELLS[0], case) for case in ALL_CASES] + [(shell, case) for shell in SHELLS[1:] for case in HARDEST]


@pytest.mark.parametrize(("shell", "case"), RUNS, ids=lambda value: getattr(value, "name", value))
def test_a_case_gives_its_totals_and_none_of_its_text_is_sent(kit, relay, user, case):
    kit.sync(CLAUDE_CONFIG_DIR=str(case))

    assert_expected(case, user.usage()["totals"])
    assert relay.bodies()
    wire = repr(relay.requests)
    assert "PRIVATE" not in wire
    assert "/home/dev" not in wire


def test_sending_everything_again_changes_nothing(kit, relay, user):
    kit.add_case(CASES / "recorded/fork_family")
    kit.sync()
    first, sent = user.usage(by="session,kind"), relay.bodies()

    kit.sync()
    assert relay.bodies() == sent
    kit.sync("--all")

    assert relay.bodies() == sent * 2
    assert user.usage(by="session,kind") == first


@pytest.mark.parametrize("name", ["compact", "fork_family"])
def test_files_that_grow_between_syncs_give_the_same_totals(kit, user, name):
    case = CASES / "recorded" / name
    for share in (0.3, 0.55, 0.8, 1):
        for source in transcripts(case):
            content = source.read_bytes()
            kit.write(source.relative_to(case / "projects"), content[: int(len(content) * share)])
        kit.sync()

    assert_expected(case, user.usage()["totals"])


def test_the_server_accepts_what_the_first_released_kit_sent(server, user):
    payload = (Path(__file__).parent / "released/1.0.0.jsonl").read_bytes()
    kinds = {json.loads(line)["type"] for line in payload.splitlines()}
    assert kinds == {
        *("assistant", "progress", "attachment", "user", "cost-state"),
        *("opt-out", "session-start", "session-end", "git"),
    }

    headers = {"Authorization": f"Bearer {user.token}", "X-Hookmeter-Zone": "UTC"}
    answer = requests.post(f"{server.url}/api/v1/transcripts", payload, headers=headers, timeout=60)

    assert answer.json()["rejected"] == []
    names = ("recorded/compact", "recorded/commit", "counting/nested_in_progress", "recorded/advisor")
    expected = [json.loads((CASES / name / "expected.json").read_text())["totals"] for name in names]
    assert user.usage()["totals"]["total_tokens"] == sum(totals["total_tokens"] for totals in expected)


def test_the_server_accepts_what_the_second_released_kit_sent(user):
    """Five sets of Claude Code's, two of Codex's and one of Gemini's, and a reading from the status line."""
    answer = user.request(
        "POST", "/api/v1/transcripts", data=(Path(__file__).parent / "released/1.1.0.jsonl").read_bytes()
    )

    assert answer.json()["rejected"] == []
    usage = user.usage(by="app")
    assert (usage["totals"]["total_tokens"], round(usage["totals"]["cost_usd"], 5)) == (800_441, 1.03816)
    assert {row["app"] for row in usage["rows"]} == {"claude-code", "codex", "gemini-cli"}
