import json

import pytest
import requests
import responses

from hookmeter.jobs import summaries
from hookmeter.jobs.archive import MOST_ATTEMPTS
from hookmeter.jobs.summaries import URL, NoSummary
from tests.builders import answered, jsonl, read, said, start, upload
from tests.support import SESSION

ONE = f"/api/sessions/{SESSION}"
KEYED = {"anthropic_api_key": "test-key", "summary_model": "claude-haiku-4-5"}


def message(text="Fixed the rounding.", stop_reason="end_turn"):
    content = [{"type": "thinking", "thinking": "Hm.", "signature": "s"}, {"type": "text", "text": text}]
    usage = {"input_tokens": 10, "output_tokens": 5}
    return {
        "id": "msg_1",
        "type": "message",
        "role": "assistant",
        "content": content,
        "stop_reason": stop_reason,
        "usage": usage,
    }


def error(status, type, **headers):
    return {"status": status, "json": {"type": "error", "error": {"type": type, "message": "No."}}, "headers": headers}


@pytest.fixture
def settings():
    return {"archive": True}


@pytest.fixture
def api():
    with responses.RequestsMock() as mock:
        yield mock


@pytest.fixture
def owner(member):
    member.send(start("09:00:00"))
    steps = (said(f"Step {n}. " + "x" * 2000, n) for n in range(300))
    upload(member, jsonl(*steps, answered(1, {"type": "text", "text": "All done."})))
    return member


def outcome(person):
    session = read(person, ONE)["session"]
    return session["lifecycle"], session["summary"]


def test_a_summary_is_written_once_from_an_abridged_log_and_shown_to_its_owner(owner, admin, work, api, db):
    def answer(request):
        stats = db._pool.get_stats()
        held.append(stats["pool_size"] - stats["pool_available"])
        return 200, {}, json.dumps(message())

    held = []
    api.add_callback("POST", URL, answer)
    upload(owner, jsonl(said("A subagent's file gets none.")), subagent_id="a1")

    work(**KEYED)
    work(**KEYED)

    [request] = [call.request for call in api.calls]
    body = json.loads(request.body)
    log = body["messages"][0]["content"]
    assert (request.headers["x-api-key"], request.headers["anthropic-version"]) == ("test-key", "2023-06-01")
    assert (body["model"], held) == ("claude-haiku-4-5", [0])
    assert log.startswith("[user] Step 0.") and log.endswith("[assistant] All done.") and len(log) < 50_000
    assert (outcome(owner), outcome(admin)) == (("summarized", "Fixed the rounding."), ("summarized", None))


def test_without_a_key_nothing_is_sent(owner, work, api):
    work()

    assert (outcome(owner), len(api.calls)) == (("parsed", None), 0)


def test_a_rate_limit_is_waited_out(owner, work, api, sql):
    api.post(URL, **error(429, "rate_limit_error", **{"retry-after": "600"}))
    api.post(URL, json=message())

    work(**KEYED)
    sql("UPDATE transcripts SET due_at = due_at - interval '500 s'")
    work(**KEYED)
    assert (outcome(owner), len(api.calls)) == (("parsed", None), 1)

    sql("UPDATE transcripts SET due_at = due_at - interval '100 s'")
    work(**KEYED)
    assert outcome(owner) == ("summarized", "Fixed the rounding.")


@pytest.mark.parametrize(
    ("answer", "calls"), [(error(529, "overloaded_error"), MOST_ATTEMPTS), (error(401, "authentication_error"), 1)]
)
def test_a_summary_that_fails_leaves_the_session_parsed(owner, work, api, sql, answer, calls):
    api.post(URL, **answer)

    for _ in range(MOST_ATTEMPTS + 1):
        work(**KEYED)
        sql("UPDATE transcripts SET due_at = due_at - interval '1 day'")

    assert (outcome(owner), len(api.calls)) == (("parsed", None), calls)
    assert str(answer["status"]) in sql("SELECT error FROM transcripts")[0][0]


@pytest.mark.parametrize(
    ("answer", "may_pass"),
    [
        (error(400, "invalid_request_error"), False),
        (error(401, "authentication_error"), False),
        (error(402, "billing_error"), False),
        (error(403, "permission_error"), False),
        (error(404, "not_found_error"), False),
        (error(413, "request_too_large"), False),
        (error(429, "rate_limit_error", **{"retry-after": "soon"}), True),
        (error(500, "api_error"), True),
        (error(504, "timeout_error"), True),
        (error(529, "overloaded_error"), True),
        ({"status": 307, "headers": {"location": "/elsewhere"}}, False),
        ({"body": requests.ReadTimeout()}, True),
        ({"body": "<html>"}, True),
        ({"json": message("I cannot.", "refusal")}, False),
        ({"json": message() | {"content": []}}, False),
    ],
)
def test_each_failure_is_told_as_passing_or_lasting(api, answer, may_pass):
    api.post(URL, **answer)

    with pytest.raises(NoSummary) as failure:
        summaries.summarise("test-key", "a-model", [])

    assert failure.value.may_pass is may_pass


def test_an_answer_cut_at_its_length_still_serves(api):
    api.post(URL, json=message("Fixed the", "max_tokens"))

    assert summaries.summarise("test-key", "a-model", []) == "Fixed the"
