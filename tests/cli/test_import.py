import gzip
import json
import os
import pty
import signal
import threading
import time
from contextlib import suppress

import psutil
import pytest

from bench.generate import write_history
from hookmeter.cli.importer.workers import GROUP_BYTES
from tests.kit.scratch import wait_for
from tests.support import CASES, COUNTING, RECORDED, assert_expected, line

TWO_CALLS = "".join(json.dumps(line(n, cwd="C:\\Users\\dev\\café")) + "\n" for n in (1, 2))


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """Large enough to be shared out among processes."""
    folder = tmp_path_factory.mktemp("history")
    return folder, write_history(folder, int(GROUP_BYTES * 3.2))


@pytest.mark.parametrize(
    "case", [*COUNTING, *RECORDED, *sorted((CASES / "reported").iterdir())], ids=lambda case: case.name
)
def test_it_gives_each_cases_totals(hookmeter, case):
    assert ("broken" in hookmeter("import", CLAUDE_CONFIG_DIR=str(case))) == (case.name in ("resaved", "torn_record"))
    assert_expected(case, totals := hookmeter.totals())
    assert "0 calls added, 0 updated" in hookmeter("import", "--all", case)
    assert hookmeter.totals() == totals


def test_it_finds_both_claude_folders_or_says_where_it_looked(hookmeter):
    assert ".claude/projects or " in hookmeter.fails("import")
    hookmeter.write("a/one.jsonl", line(1))
    hookmeter.write("../../.config/claude/projects/b/two.jsonl", line(2))
    assert hookmeter("import") == "Read 2 files: 2 calls added, 0 updated, 0 already known.\n"


def test_it_reads_a_linked_file_once_and_not_a_plugins_samples(hookmeter):
    path = hookmeter.write("a/one.jsonl", line(1))
    hookmeter.write("../plugins/meter/sample.jsonl", line(2))
    (path.parent / "loop").symlink_to(path.parent.parent)
    assert hookmeter("import", hookmeter.home / ".claude", path).startswith("Read 1 file: 1 call added")


def test_it_skips_unchanged_files_for_the_same_user_only(hookmeter, server):
    hookmeter.write("a/one.jsonl", line(1))
    hookmeter.write("a/two.jsonl", line(2))
    hookmeter("import")
    hookmeter.write("a/two.jsonl", line(2), line(3))
    output = hookmeter("import")
    assert "Read 1 file: 1 call added, 0 updated, 1 already known." in output
    assert "Skipped 1 file unchanged" in output
    assert "3 calls added" in hookmeter("import", HOOKMETER_TOKEN=server.new_member().token)


def test_it_sends_everything_again_to_a_restored_ledger(hookmeter, stand_in, forward):
    def answer(request):
        status, headers, body = forward(request)
        return status, headers | restored, body

    restored = {}
    hookmeter.env["HOOKMETER_URL"] = stand_in(answer)
    hookmeter.write("a/one.jsonl", line(1))
    hookmeter("import")
    hookmeter.user.request("DELETE", "/api/v1/me/data")
    assert "0 calls added" in hookmeter("import")
    restored["X-Hookmeter-Epoch"] = "another"
    assert "1 call added" in hookmeter("import")


def test_it_works_where_it_cannot_keep_its_state(hookmeter):
    blocked = hookmeter.write("a/one.jsonl", line(1))
    output = hookmeter("import", XDG_CACHE_HOME=str(blocked))
    assert "Cannot write" in output
    assert "1 call added" in output


def test_an_opted_out_repository_stays_out_until_the_marker_goes(hookmeter):
    (marker := hookmeter.home / ".hookmeter-ignore").touch()
    hookmeter.write("a/one.jsonl", line(1, cwd=str(hookmeter.home / "secret"), sessionId="secret"), line(2))
    assert "Skipped 1 session opted out" in hookmeter("import")
    assert [row["project"] for row in hookmeter.user.usage(by="project")["rows"]] == ["shop"]
    marker.unlink()
    assert "1 call added" in hookmeter.spawn("import").communicate()[0]


def test_it_names_the_device(hookmeter):
    hookmeter("import", "--device", "Zoë's laptop", hookmeter.write("one.jsonl", line(1)))
    assert hookmeter.user.usage(by="device")["rows"][0]["device"] == "Zoë's laptop"


@pytest.mark.parametrize(
    "content",
    [
        TWO_CALLS.encode("utf-8-sig"),
        TWO_CALLS.replace("\n", "\r\n\r\n").encode("utf-16"),
        gzip.compress(TWO_CALLS.rstrip().encode("utf-16-be")),
        b"".join(text.encode("utf-8-sig") for text in TWO_CALLS.splitlines(keepends=True)),
    ],
    ids=["byte-order mark", "from PowerShell", "gzip", "joined by cat"],
)
def test_it_reads_files_as_people_have_them(hookmeter, content):
    hookmeter.write("mes données/été 1.jsonl", content)
    hookmeter.write("empty.jsonl")
    assert hookmeter("import").splitlines() == [
        "Read 2 files: 2 calls added, 0 updated, 0 already known.",
        "Found no usage in 1 file.",
    ]
    assert hookmeter.user.usage(by="project")["rows"][0]["project"] == "café"


def test_it_names_broken_lines_and_keeps_the_others(hookmeter):
    path = hookmeter.write(
        "one.jsonl",
        {"type": "summary"},
        b"oops\n",
        line(1, usage={"input_tokens": -1}),
        line(2, usage={"output_tokens": "many"}),
        line(3),
        json.dumps(line(4)).encode()[:90],
    )
    reasons = hookmeter("import").splitlines()[2:]
    assert [reason.partition(": ")[0] for reason in reasons] == [f"  {path}:{number}" for number in (2, 3, 4, 6)]
    for reason, cause in zip(reasons, ("Not a JSON", "input_tokens", "output_tokens", "cut short"), strict=True):
        assert cause in reason
    assert hookmeter.totals()["total_tokens"] == 2100


def test_an_unreadable_file_fails_the_run_but_not_the_others(hookmeter):
    hookmeter.write("a.jsonl.gz", gzip.compress(TWO_CALLS.encode())[:-20])
    hookmeter.write("b.jsonl", line(3))
    hookmeter.write("c.jsonl", json.dumps([line(4)], indent=2).encode())
    for _ in range(2):
        output = hookmeter("import", status=1)
        assert "a.jsonl.gz: The gzip data is cut short." in output
        assert "c.jsonl: Neither a transcript" in output
    assert hookmeter.totals()["calls"] >= 1


def test_a_dropped_answer_counts_nothing_twice(hookmeter, stand_in, forward, monkeypatch):
    def answer(request):
        answered = forward(request)
        return drops.pop() if request.command == "POST" and drops else answered

    drops = [None]
    monkeypatch.setattr("hookmeter.cli.client.sleep", lambda seconds: None)
    monkeypatch.setattr("hookmeter.cli.importer.sender.THIS_MACHINE", ())  # compress, as for a server elsewhere
    hookmeter("import", hookmeter.write("one.jsonl", line(1)), HOOKMETER_URL=stand_in(answer))
    assert (drops, hookmeter.totals()["calls"]) == ([], 1)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_it_carries_on_after_an_interruption(hookmeter, stand_in, forward, history, how):
    def answer(request):
        if request.command == "POST" and not first.acquire(blocking=False) and not released.is_set():
            released.wait(60)
            return None
        return forward(request)

    first, released = threading.Lock(), threading.Event()
    folder, expected = history
    hookmeter.env["HOOKMETER_URL"] = stand_in(answer)
    with hookmeter.spawn("import", folder) as process:
        wait_for(lambda: list(hookmeter.home.glob(".cache/hookmeter/*.msgpack")), "the first files")
        assert psutil.Process(process.pid).children()
        (os.killpg if how == signal.SIGINT else os.kill)(process.pid, how)
        # Its output ends only when the workers are gone too.
        assert "Traceback" not in process.communicate(timeout=30)[0]
    released.set()
    assert "unchanged since the last import" in hookmeter.spawn("import", folder).communicate()[0]
    assert hookmeter.totals().items() >= expected.items()


def test_its_workers_need_neither_fork_nor_posix_modules(hookmeter, history, tmp_path):
    """As on Windows."""
    (tmp_path / "sitecustomize.py").write_text(
        "import multiprocessing, os, subprocess, sys\n"
        "sys.modules.update(dict.fromkeys(['fcntl', 'grp', 'pwd', 'resource']))\n"
        "del os.fork\n"
        "multiprocessing.set_start_method('spawn')\n"
    )
    folder, expected = history
    output = hookmeter.spawn("import", folder, PYTHONPATH=str(tmp_path)).communicate(timeout=120)[0]
    assert output.startswith("Read "), output
    assert hookmeter.totals().items() >= expected.items()


def test_it_shows_progress_in_a_terminal(hookmeter):
    screen, terminal = pty.openpty()
    hookmeter.spawn("import", hookmeter.write("one.jsonl", line(1)), stderr=terminal).communicate()
    os.close(terminal)
    shown = b""
    with suppress(OSError), os.fdopen(screen, "rb", buffering=0) as stream:
        while chunk := stream.read(1000):
            shown += chunk
    assert b"Importing 1 file" in shown
    assert b"100%" in shown


def test_huge_lines_take_little_memory(hookmeter):
    """Holding the file, or decoding one of these lines as text, would take more."""
    result = b'{"type":"user","toolUseResult":"' + b"x" * 20_000_000 + "😀".encode() + b'\\ud83d"}\n'
    with (path := hookmeter.write("huge.jsonl")).open("wb") as file:
        for n in range(10):
            file.writelines([json.dumps(line(n)).encode() + b"\n", result if n == 5 else result.replace(b"\\ud", b"")])
    peak = 0
    with hookmeter.spawn("import") as process, suppress(psutil.Error):
        while process.poll() is None:
            peak = max(peak, psutil.Process(process.pid).memory_info().rss)
            time.sleep(0.002)
    path.unlink()
    assert 40e6 < peak < 200e6
    assert hookmeter.totals()["calls"] == 10
