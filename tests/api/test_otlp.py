"""POST /v1/logs"""

import gzip
import json
from itertools import permutations

import pytest
from google.protobuf.json_format import ParseDict
from opentelemetry.proto.collector.logs.v1.logs_service_pb2 import ExportLogsServiceRequest, ExportLogsServiceResponse

from tests.support import SESSION, cost_state, line, otlp_export

ROUTE = "/v1/logs"
PROTOBUF = {"content_type": "application/x-protobuf"}
TITLE = {"request_id": "req_title", "query_source": "generate_session_title"}


def test_an_event_merges_with_its_call_and_brings_latency_and_purpose(member):
    member.send(line())
    answer = member.post(ROUTE, json=otlp_export({}))
    assert (answer.status_code, answer.json, answer.mimetype) == (200, {}, "application/json")
    [call] = member.get("/api/v1/calls").json["rows"]
    assert (call["duration_ms"], call["purpose"], call["at"]) == (750, "repl_main_thread", "2026-11-10T09:00:00Z")


def test_gzip_and_integers_as_strings_are_read(member):
    body = json.dumps(otlp_export({})).replace('"intValue": 1000', '"intValue": "1000"')
    member.post(ROUTE, data=gzip.compress(body.encode()), headers={"Content-Encoding": "gzip"})
    assert member.totals()["input_tokens"] == 1000


def test_an_error_is_a_failed_call_and_no_text_is_kept(member):
    error = {
        "event.name": "api_error",
        "status_code": 529,
        "error": "PRIVATE",
        "input_tokens": None,
        "output_tokens": None,
    }
    member.post(ROUTE, json=otlp_export(error, {"event.name": "user_prompt", "prompt": "PRIVATE", "request_id": "x"}))
    [row] = member.get("/api/logs").json["requests"]
    assert (row["status"], row["httpStatus"], row["price"]) == ("error", 529, 0)
    assert b"PRIVATE" not in member.get("/api/v1/me/data").data


def test_bad_records_are_a_partial_success(member):
    answer = member.post(ROUTE, json=otlp_export({"input_tokens": -5}, TITLE))
    assert answer.status_code == 200
    assert answer.json["partialSuccess"]["rejectedLogRecords"] == 1
    assert "input_tokens" in answer.json["partialSuccess"]["errorMessage"]
    assert member.totals()["calls"] == 1


def as_protobuf(export):
    return ParseDict(export, ExportLogsServiceRequest()).SerializeToString()


@pytest.mark.parametrize("label", [PROTOBUF, {}], ids=["labelled", "unlabelled"])
def test_protobuf_gives_the_calls_that_json_does_and_is_answered_in_kind(member, other, label):
    export = otlp_export({"skill.name": "né\x00"}, TITLE, {"request_id": "req_bad", "input_tokens": -5})
    other.post(ROUTE, json=export)
    answer = member.post(ROUTE, data=gzip.compress(as_protobuf(export)), **label)
    partial = ExportLogsServiceResponse.FromString(answer.data).partial_success
    assert (answer.status_code, answer.mimetype, partial.rejected_log_records) == (200, "application/x-protobuf", 1)
    assert "input_tokens" in partial.error_message
    assert member.totals()["calls"] == 2
    assert member.get("/api/v1/calls").text.replace("member", "other") == other.get("/api/v1/calls").text
    assert member.post(ROUTE, data=as_protobuf(otlp_export({})), **label).data == b""


def test_damaged_protobuf_is_refused_with_a_protobuf_status(member):
    answer = member.post(ROUTE, data=as_protobuf(otlp_export({}))[:-3], **PROTOBUF)
    assert (answer.status_code, answer.data[:3]) == (400, b"\x08\x03\x12")
    assert b"cut short" in answer.data


def test_json_is_read_whatever_its_label_or_first_line(member):
    member.post(ROUTE, data=json.dumps(otlp_export({})), **PROTOBUF)
    member.post(ROUTE, data="\n" + json.dumps(otlp_export(TITLE), indent=1))
    assert member.totals()["calls"] == 2


def test_only_a_telemetry_token_is_taken_in_the_address_and_it_beats_any_header(member, other):
    token = member.post("/api/v1/devices", json={"name": "desk", "scope": "telemetry"}).json["token"]
    assert other.post(f"{ROUTE}/{token}", json=otlp_export({})).status_code == 200
    assert (member.by("device", "calls"), other.totals()["calls"]) == ({"desk": 1}, 0)
    for wider in (member, member.with_scopes("ingest"), member.with_scopes("telemetry", "read")):
        assert other.post(f"{ROUTE}/{wider.token}", json=otlp_export(TITLE)).status_code == 403


def by_people(*emails):
    return otlp_export(*({"request_id": f"req_{n}", "user.email": email} for n, email in enumerate(emails)))


def test_forwarded_events_go_to_the_member_with_that_address_or_username(admin, member, new_person):
    named, collector = new_person("Ana@example.com"), admin.with_scopes("forward")
    admin.put("/api/v1/users/member/email", json={"email": "m@example.com"})
    export = by_people("ana@EXAMPLE.com", "M@example.com", "m@example.com")
    shared = otlp_export({"request_id": "req_9"})["resourceLogs"][0]
    shared["resource"] = {"attributes": [{"key": "user.email", "value": {"stringValue": "ana@example.com"}}]}
    export["resourceLogs"].append(shared)
    assert collector.post(ROUTE, data=as_protobuf(export), **PROTOBUF).data == b""
    assert collector.post(ROUTE, json=export).json == {}
    assert admin.by("user", "calls") == {named.username: 2, member.username: 2}


def test_a_forwarded_call_merges_with_what_the_members_kit_sent(admin, new_person):
    new_person("ana@example.com").send(line())
    admin.with_scopes("forward").post(ROUTE, json=otlp_export({"user.email": "ana@example.com"}))
    assert admin.totals()["calls"] == 1


def test_an_unknown_address_is_named_and_counts_for_nobody(admin, new_person, caplog):
    new_person("ana@example.com")
    export = by_people("ana@example.com", "bo@example.com", "bo@example.com", None)
    assert admin.with_scopes("forward").post(ROUTE, json=export).json["partialSuccess"] == {
        "rejectedLogRecords": 3,
        "errorMessage": "No member has the user.email bo@example.com. An event has no user.email.",
    }
    assert admin.by("user", "calls") == {"ana@example.com": 1}
    assert "bo@example.com" in caplog.text


def test_a_collector_that_may_enrol_adds_a_member_for_an_unknown_address(admin):
    answer = admin.with_scopes("forward", "enrol").post(ROUTE, json=by_people("bo@example.com", "<b>@x", "nobody"))
    assert answer.json["partialSuccess"]["rejectedLogRecords"] == 2
    assert admin.by("user", "calls") == {"bo@example.com": 1}
    assert admin.get("/api/v1/tokens?user=bo@example.com").json["rows"] == []


def test_no_other_token_sends_for_someone_else(admin, member, new_person):
    new_person("ana@example.com")
    for sender in (admin, member):
        sender.post(ROUTE, json=by_people("ana@example.com"))
    assert admin.by("user", "calls") == {"admin": 1, "member": 1}


def test_an_address_belongs_to_one_user(admin, member, other):
    def put(name, email):
        return admin.put(f"/api/v1/users/{name}/email", json={"email": email}).status_code

    assert [put("member", "m@x"), put("other", "M@x"), put("other", "m"), put("member", None)] == [200, 409, 400, 200]
    assert put("other", "M@x") == 200


def test_errors_are_a_status_message(member, stranger):
    assert (stranger.post(ROUTE, json={}).json["code"], member.post(ROUTE, data="[").json["code"]) == (16, 3)


def in_every_order(new_person, *steps):
    for order in permutations(steps):
        person = new_person()
        for step in order:
            person.send(*step) if isinstance(step, list) else person.post(ROUTE, json=step)
        yield person


def test_events_add_nothing_where_the_sessions_lines_have_no_request_ids(new_person):
    for person in in_every_order(
        new_person, [line(requestId=None)], otlp_export({}), otlp_export({"request_id": None})
    ):
        assert (person.totals()["calls"], person.totals()["total_tokens"]) == (1, 1100)


def test_a_session_that_opted_out_stays_out(new_person):
    marker = [{"type": "opt-out", "sessionId": SESSION}]
    for person in in_every_order(new_person, marker, otlp_export({}, TITLE), [cost_state(5000, 500)]):
        assert person.usage(by="session")["rows"] == []
        assert person.get("/api/v1/calls").json["rows"] == []


@pytest.mark.parametrize("cache", [{"cacheReadInputTokens": 5000, "outputTokens": 1}, {}])
def test_a_hook_log_with_only_a_message_id_stands_for_one_event_and_no_more(new_person, cache):
    events = [{"request_id": f"req_{n}", "cache_read_tokens": 5000 + n} for n in range(3)]
    reports = [
        lambda person: person.post("/v1/logs", json=otlp_export(*events)),
        lambda person: person.log(requestId=f"{SESSION}:msg_{1:024}", **cache),
        lambda person: person.log(requestId=f"{SESSION}:msg_{2:024}", status="pending", inputTokens=0, outputTokens=0),
    ]
    for order in permutations(reports):
        person = new_person()
        for report in order:
            report(person)
        assert (person.totals()["input_tokens"], person.totals()["calls"]) == (3000, 4)
