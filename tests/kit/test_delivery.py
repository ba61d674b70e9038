"""Nothing is discarded until Hookmeter itself has taken it."""

import json
import shutil
import subprocess

import pytest

from tests.kit.lines import TRANSCRIPT, append, call, output_of, sent_calls
from tests.kit.relay import OURS
from tests.kit.scratch import under_each_shell, wait_for

ERROR = json.dumps({"error": {"message": "The reason."}}).encode()
NOT_DELIVERED = [
    ((200, {}, b"<html>Sign in to the Wi-Fi</html>"), "something other than Hookmeter"),
    ((302, {"Location": "/portal"}, b""), "something other than Hookmeter"),
    ((413, {}, b"A proxy's limit"), "something other than Hookmeter"),
    ((400, {"X-Hookmeter-Version": "1.0.0"}, ERROR), "HTTP 400 (The reason.)"),
    ((401, {"X-Hookmeter-Version": "1.0.0"}, ERROR), "refused the API token"),
    ((429, OURS, ERROR), "HTTP 429"),
    ((500, OURS, ERROR), "HTTP 500"),
]


def answer_batches_with(relay, answer, holding=b""):
    relay.intercept = lambda path, body: answer if "transcripts" in path and holding in body else None


def test_no_failure_discards_a_batch(kit, relay, user):
    path = kit.write(TRANSCRIPT, call(1))
    with kit.server_at():
        assert "cannot reach" in kit.sync(check=False).stderr
    path.unlink()

    for answer, advice in NOT_DELIVERED:
        answer_batches_with(relay, answer)
        done = kit.sync(check=False)
        assert (done.returncode, advice in done.stderr, len(kit.spooled())) == (1, True, 1), done.stderr

    relay.behave()
    kit.sync()
    assert (output_of(user), kit.spooled()) == (1, [])


@pytest.mark.parametrize(("status", "place"), [(422, "dead"), (500, "spool")])
def test_a_bad_batch_is_kept_and_holds_up_no_other(kit, relay, user, status, place):
    bad = kit.write("p/bad.jsonl", call(1, gitBranch="bad"))
    answer_batches_with(relay, (status, OURS, ERROR), holding=b"bad")
    kit.sync(check=False)
    bad.unlink()
    kit.write("p/good.jsonl", call(2))

    assert kit.sync(check=False).returncode == 1
    assert (output_of(user), len(list((kit.state / place).iterdir()))) == (2, 1)
    assert "FAIL" in kit.command("doctor", check=False).stdout

    relay.behave()
    kit.sync("--all")
    assert output_of(user) == 3


def test_a_new_epoch_has_everything_sent_again(kit, relay):
    kit.write("p/old.jsonl", call(1))
    path = kit.write(TRANSCRIPT, call(2))
    kit.sync()
    sent_calls(relay)

    relay.amend = lambda path, status, headers, body: (status, OURS, body)
    kit.sync()
    assert sorted(sent_calls(relay)) == [1, 2]

    relay.behave()
    append(path, call(4))
    kit.hook("PostToolUse", path)
    kit.wait_until_idle()
    assert set(sent_calls(relay)) == {1, 2, 4}


@under_each_shell
def test_a_full_disk_moves_no_cursor(kit, user):
    kit.write(TRANSCRIPT, call(1))
    gzip = kit.tools / "gzip"
    gzip.unlink(missing_ok=True)
    gzip.write_text(f'#!/bin/sh\nexec {shutil.which("gzip")} "$@" >/dev/full\n')
    gzip.chmod(0o755)

    done = kit.sync(check=False)
    assert (done.returncode, "is the disk full?" in done.stderr, kit.spooled()) == (1, True, [])

    gzip.unlink()
    kit.sync()
    assert output_of(user) == 1


def test_workers_killed_at_any_point_lose_nothing(kit, relay, user):
    """Each round kills all the kit's processes when a given one of them is seen."""
    path = kit.write(TRANSCRIPT, b"")
    stages = ("hook.sh", "session.sh", "collect.sh", "redact.jq", "spool.sh", "deliver.sh")
    for index, stage in enumerate(stages):
        append(path, call(2**index) * 300)
        kit.hook("PostToolUse", path)
        while (running := kit.workers()) and not any(stage in command for command in running.values()):
            pass
        kit.kill_workers()
    kit.wait_until_idle()

    kit.hook("PostToolUse", path)

    wait_for(lambda: output_of(user) == 2 ** len(stages) - 1)


def test_a_batch_whose_answer_never_came_counts_once(kit, relay, user):
    relay.amend = relay.hang
    kit.hook("PostToolUse", kit.write(TRANSCRIPT, call(1)))
    assert relay.holding.wait(60)
    kit.kill_workers()
    relay.behave()

    kit.sync()

    assert (sent_calls(relay), output_of(user)) == ([1, 1], 1)


def test_a_lock_held_by_a_stranger_or_a_zombie_does_not_block(kit, user):
    path = kit.write(TRANSCRIPT, call(1))
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as stranger, subprocess.Popen(["true"]) as zombie:
        (kit.state / f"run/session-{path.stem}.lock").write_text(f"{stranger.pid}\n")
        (kit.state / "run/deliver.lock").write_text(f"{zombie.pid}\n")

        kit.hook("PostToolUse", path)

        wait_for(lambda: output_of(user) == 1)


def test_the_log_stays_bounded(kit):
    log = kit.state / "log"
    log.write_text("an old line\n" * 20_000)

    for _ in range(2):
        kit.raw_hook("garbage")
        kit.wait_until_idle()

    assert log.read_text().count("\n") == 1


def test_a_rider_goes_with_the_next_batch_or_else_alone(kit, relay):
    for number in (1, 2):
        (kit.state / "run/rider-1").write_bytes(call(number))
        path = kit.write(TRANSCRIPT, call(4)) if number == 1 else kit.home / "none.jsonl"
        kit.hook("PostToolUse", path)
        kit.wait_until_idle()

    assert (len(relay.bodies()), sent_calls(relay)) == (2, [4, 1, 2])
