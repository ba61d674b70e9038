"""Input past a limit is refused by the limit's name."""

import gzip
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import pytest

from hookmeter import limits
from tests.conftest import serving
from tests.support import MODEL, day, sync

HOOK_LOG = "/api/logs/hooks/anthropic"
JSON_ROUTES = (HOOK_LOG, "/v1/logs", "/v1/sync", "/api/burn/ingest", "/api/v1/entries", "/api/track")


def test_a_body_that_is_too_long_is_refused_unread(member):
    for route, name in [
        *((route, "MAX_JSON_BODY") for route in JSON_ROUTES),
        ("/api/v1/transcripts", "MAX_TRANSCRIPT_BODY"),
    ]:
        answer = member.post(route, environ_overrides={"CONTENT_LENGTH": str(getattr(limits, name) + 1)})
        assert (answer.status_code, name in answer.text) == (413, True), route


@pytest.mark.parametrize(
    ("route", "filler", "name", "most_memory"),
    [
        (HOOK_LOG, b" ", "MAX_JSON_BODY", 16),
        ("/v1/logs", b" ", "MAX_JSON_BODY", 16),
        ("/api/v1/transcripts", b"x", "MAX_INFLATION", 80),
    ],
)
def test_a_gzip_bomb_is_refused_in_bounded_memory(member, route, filler, name, most_memory):
    bomb = gzip.compress(filler * 10 * limits.MB) * 1000
    tracemalloc.start()
    try:
        answer = member.post(route, data=bomb)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (answer.status_code, name in answer.text) == (413, True)
    assert peak < most_memory * limits.MB


def test_each_other_limit_is_named(member):
    nested = b'{"a":' * 300 + b"1" + b"}" * 300
    for name, answer in [
        ("MAX_NESTING", member.post(HOOK_LOG, data=nested)),
        ("MAX_NESTING", member.post(HOOK_LOG, data=b"[" * 200_000)),
        ("MAX_COUNTER", member.post(HOOK_LOG, data=b'{"inputTokens":' + b"9" * 9000 + b"}")),
        ("MAX_COUNTER", member.log(inputTokens=limits.MAX_COUNTER + 1)),
        ("MAX_COST_USD", member.log(price=1e300)),
        ("MAX_ID", member.log(requestId="x" * 201)),
        ("MAX_LABEL", member.log(clientId="x" * 256)),
        ("LATEST", member.log(initialTime="9999-01-01T00:00:00Z")),
        ("MAX_SYNC_ENTRIES", sync(member, *[day("2026-01-01", 1, 1)] * 1001)),
        ("MAX_PAGE", member.get("/api/v1/calls?limit=1001")),
        ("MAX_BAD_LINES", member.post("/api/v1/transcripts", data=b"x\n" * (limits.MAX_BAD_LINES + 1))),
    ]:
        assert (answer.status_code, name in answer.text) == (400, True), name


def test_a_body_that_stops_early_is_not_refused_for_its_content(member):
    answer = member.post("/api/v1/transcripts", data=b"{}", environ_overrides={"CONTENT_LENGTH": "99"})
    assert answer.status_code == 408


@pytest.mark.slow
def test_the_rate_limit_is_exact_across_workers_and_for_each_token(database_url):
    with serving(database_url, HOOKMETER_RATE_LIMIT="25/hour", HOOKMETER_WORKERS="2") as server:
        member, other = server.new_member(), server.new_member()

        def post(n):
            return member.request("POST", HOOK_LOG, json={"requestId": str(n), "model": MODEL})

        with ThreadPoolExecutor(8) as pool:
            answers = list(pool.map(post, range(60)))
        refused = [answer for answer in answers if answer.status_code == 429]
        assert (len(refused), server.admin.usage()["totals"]["calls"]) == (35, 25)
        assert 3500 < int(refused[0].headers["Retry-After"]) <= 3601
        assert "HOOKMETER_RATE_LIMIT" in refused[0].json()["error"]
        assert other.request("GET", "/api/v1/me").ok


def test_guesses_are_limited_for_each_address_and_lock_nobody_out(member, stranger):
    assert [stranger.get("/api/v1/me").status_code for _ in range(61)] == [401] * 60 + [429]
    assert stranger.post("/sign-in", data={"token": "guess"}).status_code == 429
    assert stranger.get("/api/v1/me").headers["Retry-After"]
    assert stranger.get("/api/v1/me", environ_overrides={"REMOTE_ADDR": "127.0.0.2"}).status_code == 401
    assert member.get("/api/v1/me").status_code == 200
