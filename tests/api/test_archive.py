import gzip
import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from hookmeter.jobs import archive
from hookmeter.limits import MAX_TOOL_RESULT
from hookmeter.settings import Settings
from hookmeter.sources.claude.messages import Conversation
from hookmeter.store import archive_queue
from hookmeter.store.write import corrections
from tests.builders import CALL_USD, ago, answered, jsonl, read, rows, said, start, upload
from tests.support import RECORDED, SESSION, transcripts

ONE = f"/api/sessions/{SESSION}"
TALK = jsonl(
    said("Why do the invoices round wrongly?"),
    answered(1, {"type": "thinking", "thinking": "Look first."}),
    answered(1, {"type": "tool_use", "id": "t1", "name": "Read", "input": {"path": "money.py"}}),
    said([{"type": "tool_result", "tool_use_id": "t1", "content": [{"type": "text", "text": "float(x)"}]}], 2),
    {"type": "file-history-snapshot", "sessionId": SESSION},
    said("Why do the invoices round wrongly?"),
    answered(2, {"type": "text", "text": "Floats. Use <b>decimals</b>."}),
)


@pytest.fixture
def settings():
    return {"archive": True}


@pytest.fixture
def owner(member):
    member.send(start("09:00:00"))
    assert upload(member, TALK).status_code == 202
    return member


def status(person):
    session = read(person, ONE)["session"]
    return session["parse_status"], session["lifecycle"]


def test_an_upload_is_kept_and_parsed_into_messages_and_blocks(owner, work):
    assert (status(owner), owner.get(f"{ONE}/transcript").status_code) == (("pending", "ended"), 404)

    work()

    messages = read(owner, f"{ONE}/transcript")["messages"]
    outline = [(each["role"], [block["block_type"] for block in each["content_blocks"]]) for each in messages]
    assert outline == [
        ("user", ["text"]),
        ("assistant", ["thinking", "tool_use"]),
        ("user", ["tool_result"]),
        ("assistant", ["text"]),
    ]
    assert (messages[1]["cost_usd"], messages[1]["content_blocks"][1]["tool_input"]) == (CALL_USD, {"path": "money.py"})
    assert status(owner) == ("completed", "parsed")
    assert read(owner, ONE)["session"]["initial_prompt"] == "Why do the invoices round wrongly?"
    assert [row["text"] for row in rows(owner, f"archive/{SESSION}", offset=2, limit=1)] == ["float(x)"]
    assert gzip.decompress(owner.get(f"/api/v1/archive/{SESSION}/raw").data) == TALK


def test_a_long_tool_result_is_cut_and_odd_text_is_kept(owner, work):
    long = {"type": "tool_result", "tool_use_id": "t2", "content": "x" + "é" * MAX_TOOL_RESULT, "is_error": True}
    words = " ".join(f"w{n}-x{n}" for n in range(70_000))
    odd = {"type": "tool_use", "id": "t3", "name": "Bash", "input": {"command": "\x00\ud83d"}}
    upload(
        owner,
        TALK + jsonl(said([long, {"type": "image"}], 3), said("a\x00\ud83d", 4), said(words, 5), answered(3, odd)),
    )
    work()

    result, image, text, whole, use = rows(owner, f"archive/{SESSION}", offset=4)

    assert (len(result["text"].encode()), result["truncated"], result["is_error"]) == (MAX_TOOL_RESULT - 1, True, True)
    assert (image["text"], text["text"], whole["text"] == words) == ("[image]", "a\ufffd\ufffd", True)
    assert json.loads(use["text"]) == {"command": "\ufffd\ufffd"}


def test_the_recorded_transcripts_have_a_message_for_each_answer():
    for path in (path for case in RECORDED for path in transcripts(case)):
        lines, conversation = path.read_bytes().splitlines(), Conversation()
        answers = {line["message"]["id"] for line in map(json.loads, lines) if line["type"] == "assistant"}

        list(conversation.read(lines))

        assert conversation.counts.assistant_messages == len(answers), path


def test_a_transcript_of_many_pages_is_read_whole(owner, work):
    upload(owner, jsonl(*(said(f"Step {n}", n) for n in range(1200))), subagent_id="a1")
    work()

    assert [each["ordinal"] for each in read(owner, f"{ONE}/transcript", subagent_id="a1")["messages"]] == [
        *range(1, 1201)
    ]
    assert len(rows(owner, f"archive/{SESSION}", agent_id="a1", limit=120)) == 120


def test_search_finds_words_by_their_stems(owner, work):
    work()

    assert [(row["session"], row["ordinal"]) for row in rows(owner, "search", q="rounding invoice")] == [(SESSION, 1)]
    assert rows(owner, "search", q="invoice")[0]["excerpt"] == "Why do the invoices round wrongly?"
    assert rows(owner, "search", q="invoice -wrongly") == rows(owner, "search", q="'); & !(") == []
    assert owner.get("/api/v1/search").status_code == 400


def test_a_search_that_takes_too_long_is_stopped(owner, sql, monkeypatch):
    monkeypatch.setattr("hookmeter.store.archive.SEARCH_SECONDS", 0.05)
    sql("BEGIN; LOCK transcript_blocks")

    answer = owner.get("/api/v1/search?q=-invoice")

    sql("ROLLBACK")
    assert (answer.status_code, "rarer word" in answer.json["error"]["message"]) == (400, True)


def test_text_is_for_its_owner_alone(owner, admin, other, stranger, work):
    work()
    other.send(start("09:00:00"))
    paths = [f"{ONE}/transcript", f"/api/v1/archive/{SESSION}", f"/api/v1/archive/{SESSION}/raw"]
    people = (owner, admin, other, owner.with_scopes("ingest"), stranger)

    for path in paths:
        assert [each.get(path, buffered=True).status_code for each in people] == [200, 404, 404, 403, 401]
    assert [len(rows(each, "search", q="invoices")) for each in people[:3]] == [1, 0, 0]
    assert "invoices" not in admin.get("/api/sessions").text + admin.get("/api/timeline").text
    assert [each.delete(paths[1]).status_code for each in people[1:]] == [404, 404, 403, 401]
    assert [each.post(f"{ONE}/reparse").status_code for each in (admin, other, stranger)] == [404, 409, 401]


def test_deleting_a_transcript_leaves_its_usage(owner, work, dump, sql):
    upload(owner, TALK, subagent_id="a1")
    work()

    assert [owner.delete(f"/api/v1/archive/{SESSION}").status_code for _ in range(2)] == [204, 404]

    assert "invoices" not in dump()
    assert (sql("SELECT count(*) FROM transcript_pieces"), owner.totals()["calls"]) == ([(0,)], 2)


def test_reparse_waits_for_the_end_of_the_session_and_of_the_parse(owner, db, work, sql):
    work()
    before = read(owner, f"{ONE}/transcript")
    sql("DELETE FROM transcript_blocks WHERE type = 'text'")

    assert [owner.post(f"{ONE}/reparse").status_code for _ in range(2)] == [202, 202]
    work()
    assert read(owner, f"{ONE}/transcript") == before

    owner.send(start(ago(minutes=1), source="resume"))
    assert "not ended" in owner.post(f"{ONE}/reparse").json["error"]
    upload(owner, TALK + TALK)
    archive_queue.claim(db)
    assert "being parsed" in owner.post(f"{ONE}/reparse").json["error"]


def test_work_is_taken_up_again_after_a_crash(owner, db, work, sql):
    crashed = archive_queue.claim(db)
    half = list(Conversation().read(TALK.splitlines()[:2]))
    archive_queue.add_messages(db, crashed, half)
    work()
    assert status(owner) == ("parsing", "ended")

    sql("UPDATE transcripts SET due_at = due_at - %s", [archive_queue.LEASE])
    work()

    assert len(rows(owner, f"archive/{SESSION}")) == 5
    with pytest.raises(archive_queue.ClaimLost):
        archive_queue.add_messages(db, crashed, half)


def test_a_stop_hands_the_work_back(owner, work, monkeypatch):
    stopping = threading.Event()
    with monkeypatch.context() as patch:
        patch.setattr(archive_queue, "clear_messages", lambda *_: stopping.set())
        work(stopping)
    assert status(owner) == ("pending", "ended")

    work()

    assert status(owner) == ("completed", "parsed")


@pytest.mark.parametrize("damage", ["transcript_pieces SET data = 'x'", "transcripts SET attempts = 8"])
def test_a_file_that_cannot_be_parsed_fails_and_says_so(owner, work, sql, damage):
    sql(f"UPDATE {damage}")

    work()

    assert status(owner) == ("failed", "failed")
    assert owner.get(f"{ONE}/transcript").json["error"] == read(owner, ONE)["session"]["parse_error"]


def test_nothing_is_written_behind_a_deletion(owner, db, dump):
    job = archive_queue.claim(db)

    corrections.delete_usage(db, job.file.user_id)

    with pytest.raises(archive_queue.ClaimLost):
        archive_queue.add_messages(db, job, list(Conversation().read(TALK.splitlines())))
    assert SESSION not in dump()


def test_several_workers_parse_each_file_once(owner, work, sql):
    for number in range(15):
        upload(owner, TALK, subagent_id=number)

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: work(), range(3)))

    assert sql("SELECT state, due_at, count(*) FROM transcripts GROUP BY 1, 2") == [("completed", None, 16)]
    assert sql("SELECT count(*) FROM transcript_messages") == [(16 * 4,)]


def test_the_background_thread_finds_the_work(owner, db, monkeypatch):
    monkeypatch.setattr(archive, "POLL_SECONDS", 0.01)
    stopping, deadline = threading.Event(), time.monotonic() + 30

    archive.start(db, Settings(archive=True), stopping)
    while status(owner)[0] != "completed" and time.monotonic() < deadline:
        time.sleep(0.02)
    stopping.set()

    assert status(owner) == ("completed", "parsed")
