import gzip
import io
import threading
import tracemalloc

import pytest

from hookmeter.jobs import archive
from hookmeter.limits import MAX_UPLOAD_BODY, MB
from hookmeter.settings import Settings
from tests.builders import SECOND, answered, call, emit, event, jsonl, read, said, start, upload
from tests.support import COUNTING, RECORDED, SESSION, assert_expected, line, transcripts

ONE = f"/api/sessions/{SESSION}"
SHORT = jsonl(said("PRIVATE question"), answered(1, {"type": "thinking", "thinking": "PRIVATE"}), answered(1))
GROWN = SHORT + jsonl(line(2))


def test_a_grown_transcript_replaces_the_shorter_and_a_repeat_changes_nothing(member):
    emit(member, event("session.start"))

    answers = [upload(member, body) for body in (SHORT, SHORT, gzip.compress(GROWN), SHORT, GROWN)]

    assert [each.status_code for each in answers] == [202, 200, 202, 200, 200]
    assert [each.json["status"] for each in answers[:2]] == ["uploaded", "already_uploaded"]
    session = read(member, ONE)["session"]
    counts = ("total_messages", "user_messages", "assistant_messages", "thinking_blocks", "tokens_in")
    assert [session[name] for name in counts] == [3, 1, 2, 1, 2000]
    assert member.by("device") == {"laptop": 2200}


def test_a_subagents_file_adds_its_usage_and_leaves_the_sessions_counts(member):
    emit(member, event("session.start"))
    upload(member, GROWN)
    body = jsonl(line(3, isSidechain=True, agentId="a1", sessionId=None))

    assert [upload(member, body, subagent_id="a1").status_code for _ in range(2)] == [202, 200]

    session = read(member, ONE)["session"]
    assert (session["subagent_count"], session["total_messages"], session["tokens_in"]) == (1, 3, 3000)


def test_a_transcript_that_came_by_upload_and_by_the_kit_counts_once(member, other):
    for person, ways in ((member, "uk"), (other, "ku")):
        person.send(start("09:00:00", project="first"))
        for way in ways:
            assert upload(person, GROWN).json if way == "u" else person.send(call(1, "09:00:00"), call(2, "09:00:00"))

    assert member.by("project") == other.by("project") == {"git.example/acme/shop": 2200}


def test_refusals_name_their_cause(admin, member, other, stranger):
    member.send(start("09:00:00"), {"type": "opt-out", "sessionId": SECOND})

    people = (other, admin, member.with_scopes("read"), stranger)
    assert [upload(each, SHORT).status_code for each in people] == [404, 404, 403, 401]
    assert [upload(member, SHORT, session).status_code for session in ("unknown", SECOND)] == [404, 404]
    for body, cause in ((b"", "empty"), (b"<html>", "Line 1"), (gzip.compress(SHORT)[:-9], "cut short")):
        answer = upload(member, body)
        assert (answer.status_code, cause in answer.json["error"]) == (400, True)
    long = member.post(f"{ONE}/transcript/upload", environ_overrides={"CONTENT_LENGTH": str(MAX_UPLOAD_BODY + 1)})
    assert (long.status_code, "MAX_UPLOAD_BODY" in long.json["error"]) == (413, True)
    assert member.totals()["calls"] == other.totals()["calls"] == 0
    assert [each["line"] for each in upload(member, b"{\n" + SHORT).json["rejected"]] == [1]


def test_with_the_archive_off_the_cases_count_right_and_leave_no_text(new_person, dump):
    text = b""
    for case in (*COUNTING, *RECORDED):
        person = new_person()
        person.send(start("09:00:00"))
        for number, path in enumerate(transcripts(case)):
            text += path.read_bytes()
            assert upload(person, path.read_bytes(), subagent_id=number or "").status_code == 202
        assert_expected(case, person.totals())
    secrets = {"prompt": "PRIVATE", "PRIVATE": 1, "cc_session_id": "PRIVATE", "_device_name": "PRIVATE"}
    emit(person, event("prompt.submit", data=secrets, session_id=SESSION, blob_refs=[{"key": "PRIVATE"}]))

    assert b"PRIVATE" in text
    assert "PRIVATE" not in dump()
    assert read(person, f"{ONE}/events")["events"][-1]["data"] == {}
    assert "HOOKMETER_ARCHIVE" in person.get(f"{ONE}/transcript").json["note"]
    assert person.post(f"{ONE}/reparse").status_code == 409


def test_with_the_archive_off_nothing_runs_in_the_background(db):

    before = set(threading.enumerate())

    archive.start(db, Settings(), threading.Event())

    assert not [thread for thread in set(threading.enumerate()) - before if thread.name == "archive"]


class LongTranscript(io.RawIOBase):
    """Made as it is read: turns of a call and a tool result of 1 MB."""

    def __init__(self, turns):
        result = [{"type": "tool_result", "tool_use_id": "t", "content": "-" * (MB - 1000)}]
        self.template = jsonl(said(result, "NUMBER"), line(0)).replace(b"0" * 24, b"NUMBER".rjust(24, b"0"))
        self.size = turns * len(self.template)
        self.position = 0

    def readinto(self, buffer):
        turn, offset = divmod(self.position, len(self.template))
        data = self.template.replace(b"NUMBER", b"%06d" % turn)[offset : offset + len(buffer)]
        buffer[: len(data)] = data
        self.position += len(data)
        return len(data)


@pytest.mark.parametrize("settings", [{"archive": True}])
@pytest.mark.parametrize("megabytes", [30, pytest.param(200, marks=pytest.mark.slow)])
def test_a_long_upload_is_taken_and_parsed_in_bounded_memory(member, work, megabytes):
    member.send(start("09:00:00"))
    body = LongTranscript(megabytes)
    sent = {"wsgi.input": body, "CONTENT_LENGTH": str(body.size)}

    tracemalloc.start()
    try:
        status = member.post(f"{ONE}/transcript/upload", environ_overrides=sent).status_code
        work()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()

    session = read(member, ONE)["session"]
    assert (status, session["parse_status"], session["tokens_in"]) == (202, "completed", megabytes * 1000)
    assert peak < 20 * MB
