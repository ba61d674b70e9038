"""Cursors, and files as people have them."""

import codecs
import gzip
import json
import os

from tests.kit.lines import TRANSCRIPT, append, at, call, cost_state, encode, output_of, prompt, sent_calls, sent_lines
from tests.kit.scratch import under_each_shell


@under_each_shell
def test_it_reads_only_the_new_tail_and_waits_for_a_cut_line(kit, relay):
    path = kit.write(TRANSCRIPT, call(1) + prompt(1) + call(2)[:90])
    assert kit.sync().stderr == ""
    assert sent_calls(relay) == [1]

    append(path, call(2)[90:] + call(4).rstrip())
    kit.sync()
    assert sent_calls(relay) == [2, 4]

    append(path, b"\n" + call(8))
    kit.sync()
    assert sent_calls(relay) == [4, 8]


@under_each_shell
def test_it_notices_a_file_that_shrank_or_was_replaced(kit, relay):
    path = kit.write(TRANSCRIPT, call(1) + call(2) + call(3))
    kit.sync()
    sent_calls(relay)

    for numbers in ([4], [5], [6, 7]):
        path.write_bytes(b"".join(map(call, numbers)))
        kit.sync()
        assert sent_calls(relay) == numbers

    kit.write("new", call(8) + call(7) + call(9)).rename(path)
    kit.sync()
    assert sent_calls(relay) == [8, 7, 9]

    path.write_bytes(call(1) + call(7) + call(9) + call(2))
    kit.sync()
    assert sent_calls(relay) == [1, 7, 9, 2]


def test_it_catches_up_on_a_transcript_outside_the_claude_folders(kit, user):
    path = kit.home / "elsewhere.jsonl"
    path.write_bytes(call(1))
    kit.hook("PostToolUse", path)
    kit.wait_until_idle()
    append(path, call(2))
    kit.sync()
    assert output_of(user) == 3


def test_it_reads_each_of_several_claude_folders(kit, user):
    for number in (1, 2):
        (folder := kit.home / f"claude{number}/projects").mkdir(parents=True)
        (folder / "session.jsonl").write_bytes(call(number))
    said = kit.sync(CLAUDE_CONFIG_DIR=f"{kit.home}/claude1,claude2", HOOKMETER_URL="http://127.0.0.1:1")
    assert output_of(user) == 3
    assert "HOOKMETER_URL is not used" in said.stderr


def test_a_torn_cursor_means_reading_again(kit, relay):
    path = kit.write(TRANSCRIPT, call(1))
    kit.sync()
    (cursor,) = (kit.state / "cursors").iterdir()
    cursor.write_bytes(cursor.read_bytes()[:-9])
    append(path, call(2))

    kit.sync()

    assert sent_calls(relay) == [1, 1, 2]


def test_a_cost_state_keeps_its_context_across_cursors(kit, relay):
    snapshot = encode({"type": "file-history-snapshot", "snapshot": {"timestamp": at(50), "cwd": "/home/dev/other"}})
    path = kit.write(TRANSCRIPT, call(1) + prompt(2, gitBranch="fix") + snapshot * 40)
    older = b"".join(prompt(minute) for minute in (0, 1, 2, 1, 1))
    for piece in (b"", cost_state(5, 50), older + snapshot + prompt(7) + prompt(8), prompt(9)):
        append(path, piece)
        kit.sync()

    states = [line for line in sent_lines(relay) if line["type"] == "cost-state"]
    assert [state.get("nextTimestamp") for state in states] == [None, at(7)]
    assert {(state["timestamp"], state["project"], state["gitBranch"]) for state in states} == {(at(2), "shop", "fix")}


@under_each_shell
def test_a_call_that_is_written_again_after_a_cost_state_is_not_taken_for_a_later_one(kit, user):
    first, second = call(1, timestamp=at(1)), call(2, timestamp=at(5))
    path = kit.write(TRANSCRIPT, first + second)
    for piece in (
        b"",
        first + prompt(2),
        cost_state(0, 10),
        prompt(3) * 3 + second + prompt(9),
        call(4, timestamp=at(20)),
    ):
        append(path, piece)
        kit.sync()
    assert output_of(user) == 14


FORMS = {
    "bom.jsonl": lambda text: codecs.BOM_UTF8 + text,
    "crlf.jsonl": lambda text: text.replace(b"\n", b"\r\n"),
    "cr.JSONL": lambda text: (prompt(1) + text).replace(b"\n", b"\r"),
    "powershell.jsonl": lambda text: text.decode().replace("\n", "\r\n").encode("utf-16"),
    "big-endian.jsonl": lambda text: text.decode().encode("utf-16-be"),
    "utf-32.jsonl": lambda text: text.decode().encode("utf-32"),
    "spaces.jsonl": lambda text: b"\n  " + json.dumps(json.loads(text)).encode() + b"\n\n",
    "no-newline.jsonl": bytes.rstrip,
    "packed.jsonl.gz": gzip.compress,
    "packed-utf-16.jsonl.gz": lambda text: gzip.compress(text.decode().encode("utf-16")),
    "crashed.jsonl": lambda text: b"\0" * 50 + b"\n" + text,
    "half-an-emoji.jsonl": lambda text: text.replace(b"PRIVATE", rb"\ud83d\ude00 \udc00 \ud83d"),
    "latin-1.jsonl": lambda text: text.replace(b"PRIVATE", b"caf\xe9"),
    "long.jsonl": lambda text: prompt(1, "x" * 3_000_000) + text,
    "windows.jsonl": lambda text: text.replace(b"/home/dev/shop", rb"C:\\Users\\dev\\shop\\"),
    "-a b/é 'q' \"r\" $(s) `t` \\ * \t\n.jsonl": bytes,
    os.fsdecode(b"caf\xe9.jsonl"): bytes,
}


@under_each_shell
def test_files_as_people_have_them_give_the_clean_result(kit, user):
    kit.write("p/empty.jsonl", b"")
    paths = [kit.write(f"p/{name}", form(call(2**n))) for n, (name, form) in enumerate(FORMS.items())]
    kit.sync()
    assert output_of(user) == 2 ** len(FORMS) - 1

    for path in paths[-2:]:
        append(path, call(2**18 + len(path.name)))
    kit.sync()

    (row,) = user.usage(by="project")["rows"]
    assert (row["project"], row["calls"]) == ("shop", len(FORMS) + 2)


def test_what_cannot_be_read_is_named_and_the_rest_is_sent(kit, user):
    odd_count = call(2).replace(b'"output_tokens":2', b'"output_tokens":"2"')
    kit.write("p/mixed.jsonl", b"a title\n" + call(1)[:-20] + b"\n" + odd_count + call(4))
    kit.write("p/damaged.jsonl.gz", gzip.compress(call(8))[:-30])

    done = kit.sync(check=False)

    assert done.returncode == 1
    assert "mixed.jsonl: 3 line(s)" in done.stderr
    assert "damaged.jsonl.gz is a damaged or incomplete gzip file" in done.stderr
    assert output_of(user) == 4


@under_each_shell
def test_it_reads_on_past_zeros_and_a_torn_record(kit, relay):
    path = kit.write(TRANSCRIPT, call(1) + b"\0" * 5000 + call(2) + call(3).rstrip() + b"\0" + call(9)[50:])
    kit.sync()
    assert set(sent_calls(relay)) == {1, 2, 3}  # an awk that stops at zeros reads the file twice

    append(path, call(9)[:80] + call(4) + b"\0\0" + call(5))
    kit.sync()
    assert sent_calls(relay) == [4, 5]


def test_a_long_history_goes_in_bounded_batches(kit, relay, user):
    for file in range(120):
        kit.write(f"p/{file}.jsonl", call(1000 + file))
    kit.write("p/long.jsonl", call(1) * 4500)

    assert "121 of 121 transcript files" in kit.sync().stdout

    assert max(body.count(b"\n") for body in relay.bodies()) == 4000
    assert user.usage()["totals"]["calls"] == 121


def test_the_cursors_of_deleted_transcripts_are_removed(kit):
    kit.write("p/kept.jsonl", call(1))
    deleted = kit.write("p/deleted.jsonl", call(2))
    kit.sync()
    deleted.unlink()
    for cursor in (kit.state / "cursors").iterdir():
        os.utime(cursor, (0, 0))

    kit.sync()

    (cursor,) = (kit.state / "cursors").iterdir()
    assert "kept.jsonl" in cursor.read_text()
