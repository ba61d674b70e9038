"""What the tests share: the cast's clients, the cases, and builders of transcript lines."""

import json
import secrets
from pathlib import Path

import requests

CASES = Path(__file__).parent / "cases"
COUNTING = sorted((CASES / "counting").iterdir())
RECORDED = sorted((CASES / "recorded").iterdir())
MODEL = "claude-opus-5-5"  # 4 dollars a million input tokens, 20 a million output tokens
SESSION = "aaaaaaaa-0000-4000-8000-000000000001"


class Person:
    """A user with an API token, on a Flask test client."""

    def __init__(self, app, username, token):
        self.app, self.username, self.token = app, username, token
        self.headers = {"Authorization": f"Bearer {token}"}
        self._client = app.test_client(use_cookies=False)

    def open(self, method, path, headers=None, **options):
        return self._client.open(path, method=method, headers=self.headers | (headers or {}), **options)

    def __getattr__(self, method):
        if method not in ("get", "post", "put", "patch", "delete"):
            raise AttributeError(method)
        return lambda path, **options: self.open(method.upper(), path, **options)

    def with_scopes(self, *scopes, **fields):
        made = self.post("/api/v1/tokens", json={"name": "test", "scopes": scopes, **fields})
        assert made.status_code == 201, made.text
        person = Person(self.app, self.username, made.json["token"])
        person.token_id = made.json["id"]
        return person

    def send(self, *lines, **options):
        """Posts transcript lines, given as dicts or bytes."""
        body = b"\n".join(line if isinstance(line, bytes) else json.dumps(line).encode() for line in lines)
        answer = self.post("/api/v1/transcripts", data=body, **options)
        assert answer.status_code == 200, answer.text
        return answer.json

    def log(self, **fields):
        body = {"requestId": secrets.token_hex(8), "model": MODEL, "inputTokens": 1000, "outputTokens": 100} | fields
        return self.post("/api/logs/hooks/anthropic", data=json.dumps(body))

    def usage(self, **query):
        answer = self.get("/api/v1/usage", query_string=query)
        assert answer.status_code == 200, answer.text
        return answer.json

    def totals(self, **query):
        return self.usage(**query)["totals"]

    def by(self, dimension, figure="total_tokens", **query):
        return {row[dimension]: row[figure] for row in self.usage(by=dimension, **query)["rows"]}


class Remote:
    """A user with an API token, on a real server."""

    def __init__(self, url, username, token):
        self.url, self.username, self.token = url, username, token
        self.headers = {"Authorization": f"Bearer {token}"}

    def request(self, method, path, headers=None, **options):
        return requests.request(method, self.url + path, headers=self.headers | (headers or {}), timeout=60, **options)

    def usage(self, **query):
        answer = self.request("GET", "/api/v1/usage", params=query)
        assert answer.status_code == 200, answer.text
        return answer.json()


class Server:
    def __init__(self, url, admin_token):
        self.url, self.admin_token = url, admin_token
        self.admin = Remote(url, "admin", admin_token)

    def new_member(self):
        made = self.admin.request("POST", "/api/v1/users", json={"username": f"member-{secrets.token_hex(4)}"})
        assert made.status_code == 201, made.text
        return Remote(self.url, made.json()["username"], made.json()["token"])


def transcripts(case):
    return sorted(path for path in (case / "projects").rglob("*") if path.name.endswith((".jsonl", ".jsonl.record")))


def assert_expected(case, totals):
    """A stream that broke early leaves the client's estimate of its output, within the case's slack."""
    expected = json.loads((case / "expected.json").read_text())
    wanted = expected["totals"]
    over = totals["output_tokens"] - wanted["output_tokens"]
    assert 0 <= over <= expected.get("output_slack", 0), (case.name, totals, wanted)
    wanted["output_tokens"] += over
    wanted["total_tokens"] += over
    assert abs(totals["cost_usd"] - wanted.pop("cost_usd") - over * 20e-6) < 1e-6, (case.name, totals)
    assert {name: totals[name] for name in wanted} == wanted, case.name


def line(n=1, at="2026-11-10T09:00:00Z", model=MODEL, usage=None, **fields):
    """An assistant line of call number n: 1,000 tokens in and 100 out unless `usage` says otherwise."""
    message = {
        "id": f"msg_{n:024}",
        "model": model,
        "content": [{"type": "text", "text": "PRIVATE"}],
        "usage": {"input_tokens": 1000, "output_tokens": 100} | (usage or {}),
    }
    common = {"sessionId": SESSION, "cwd": "/home/dev/shop", "gitBranch": "main", "requestId": f"req_{n:024}"}
    return {"type": "assistant", "timestamp": at, "message": message} | common | fields


def cost_state(input_tokens, output_tokens, start=1794300000000, model=MODEL, **fields):
    """Starts at 2026-11-10T08:40:00Z."""
    usage = {model: {"inputTokens": input_tokens, "outputTokens": output_tokens}}
    return {"type": "cost-state", "sessionId": SESSION, "startTime": start, "modelUsage": usage} | fields


def otlp_export(*events):
    """An export of `api_request` events, each given as the attributes in which it differs from call number 1."""

    def record(event):
        values = {
            "event.name": "api_request",
            "event.timestamp": "2026-11-10T09:00:01Z",
            "session.id": SESSION,
            "request_id": f"req_{1:024}",
            "model": MODEL,
            "input_tokens": 1000,
            "output_tokens": 100,
            "duration_ms": 750,
            "query_source": "repl_main_thread",
        } | event
        attributes = [
            {"key": key, "value": {"intValue" if isinstance(value, int) else "stringValue": value}}
            for key, value in values.items()
            if value is not None
        ]
        return {"attributes": attributes}

    return {"resourceLogs": [{"scopeLogs": [{"logRecords": [record(event) for event in events]}]}]}


def assert_rollups_equal_calls(sql):
    sums = "sum(input_tokens), sum(output_tokens), sum(cache_write_tokens), sum(cache_read_tokens), sum(cost_usd)"
    for table, width in (("rollups", "15 min"), ("day_rollups", "1 day")):
        start = f"date_bin('{width}', at, '2000-01-01 00:00Z')"
        calls = sql(f"SELECT user_id, {start}, count(*), {sums} FROM calls WHERE NOT superseded GROUP BY 1, 2")
        for grain in range(4):
            rows = sql(
                f"SELECT user_id, start, sum(row_count), {sums} FROM {table} WHERE grain = {grain} GROUP BY 1, 2"
            )
            assert sorted(rows) == sorted(calls)
        assert sql(f"SELECT count(*) FROM {table} WHERE row_count <= 0") == [(0,)]


def burn(person, **fields):
    body = {"tokens_burned": 1000, "source": "anthropic", "verification": "extension_tracked"}
    return person.post("/api/burn/ingest", json=body | {"activity_date": "2026-11-10"} | fields)


def day(date, tokens, cost, **fields):
    """An entry of the sync protocol."""
    entry = {"username": "anyone", "date": date, "totalTokens": tokens, "totalCost": cost}
    return entry | {"timestamp": "2026-12-20T00:00:00Z"} | fields


def sync(person, *entries):
    return person.post("/v1/sync", json={"entries": entries, "source": "ccusage", "version": "1.0.0"})


def without(body, name):
    return {key: value for key, value in body.items() if key != name}


def server_events(response):
    """The events of a `requests` response that streams them, as dicts of their fields, with `data` decoded."""
    event = {}
    for text in response.iter_lines(chunk_size=None, decode_unicode=True):
        name, _, value = text.partition(": ")
        if name:
            event[name] = json.loads(value) if name == "data" else value
        elif not text and event:
            yield event
            event = {}
