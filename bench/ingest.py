"""Rows about taking calls in: in batches beside pgbench, and one by one beside a bare Flask route."""

import json
import re
import socket
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from urllib.parse import urlsplit

import click
import msgspec

from bench.database import PROGRAMS, QUERIES, connect
from bench.generate import Totals, encode, team_calls
from bench.measure import Result, check, medians, run, timed
from bench.rig import Rig
from bench.server import listening, totals_of
from hookmeter.cli.client import Client
from hookmeter.ledger.projects import folder_name
from hookmeter.sources.claude.redact import Redactor

BATCH = 500
SENDERS = 2
CONNECTIONS = 8


def batches(calls: int, seed: int) -> tuple[list[bytes], Totals]:
    """Bodies of redacted lines, one line a call."""
    redactor, totals = Redactor(folder_name), Totals()
    for _, session, call in team_calls(1, calls, datetime.now(UTC), days=14, seed=seed):
        tool = {"type": "tool_use", "id": f"toolu_01{call.id}", "name": "Read"}
        redactor.read(encode(session.assistant_line(call, [tool], call.output_tokens)))
        call.add_to(totals)
    encoder = msgspec.json.Encoder()
    return [encoder.encode_lines(redactor.lines[n : n + BATCH]) for n in range(0, calls, BATCH)], totals


def send_batches(members: Sequence[Client], bodies: Sequence[bytes], totals: Totals) -> float:
    """All the members send all the bodies at once. Gives the seconds taken."""

    def send(member: Client) -> None:
        for body in bodies:
            member.request("POST", "/api/v1/transcripts", data=body)

    expected = [{name: totals_of(member)[name] + totals[name] for name in totals} for member in members]
    with ThreadPoolExecutor(len(members)) as pool:
        seconds, _ = timed(lambda: list(pool.map(send, members)))
    for member, wanted in zip(members, expected, strict=True):
        check("bulk ingest", totals_of(member), wanted)
    return seconds


def bulk(rig: Rig) -> Iterator[Result]:
    server, calls, owners = rig.server, rig.scaled(20_000), count(step=SENDERS)
    bodies, totals = batches(calls, seed=3)
    send_batches([server.new_member("pattern")], bodies, totals)

    def by_hookmeter() -> float:
        return SENDERS * calls / send_batches([server.new_member() for _ in range(SENDERS)], bodies, totals)

    def by_pgbench() -> float:
        options = ["-n", "-t1", f"-c{SENDERS}", f"-j{SENDERS}", f"-Dfirst={(first := next(owners))}"]
        _, output = run([PROGRAMS / "pgbench", *options, "-f", script, server.database_url])
        check("pgbench", {"calls": QUERIES.count_pgbench_calls(db, first=first)}, {"calls": SENDERS * calls})
        return calls * float(re.findall(r"tps = ([\d.]+)", output)[0])

    with connect(server.database_url) as db:
        QUERIES.add_pgbench_schema(db)
        QUERIES.add_pgbench_table(db)
        inserts = [insert for (insert,) in QUERIES.list_pgbench_inserts(db, username="pattern", size=BATCH)]
        (script := rig.folder / "pgbench.sql").write_text("\n".join([r"\set owner :first + :client_id", *inserts]))
        ours, theirs = medians(rig.runs, by_hookmeter, by_pgbench)
    work, beside = f"Bulk ingest, {SENDERS} senders of {BATCH} rows a batch", "pgbench, the same rows and indexes"
    yield Result(work, ours, beside, theirs, "at least", 0.4, unit="/s")


def single(rig: Rig) -> Iterator[Result]:
    bodies, totals = [], Totals()
    for _, session, call in team_calls(1, rig.scaled(400), datetime.now(UTC), days=1):
        call.add_to(totals)
        body = {
            "requestId": f"{session.id}:msg_01{call.id}",
            "sessionId": session.id,
            "initialTime": call.at.isoformat(),
            "durationMs": 4000,
            "model": call.model,
            "inputTokens": call.input_tokens,
            "outputTokens": call.output_tokens,
            "cacheCreationInputTokens": call.cache_write_tokens,
            "cacheReadInputTokens": call.cache_read_tokens,
        }
        bodies.append(json.dumps(body))

    def rate(url: str, tokens: Sequence[str]) -> float:
        with ThreadPoolExecutor(CONNECTIONS) as pool:
            seconds, _ = timed(lambda: list(pool.map(lambda token: _post_each(url, token, bodies), tokens)))
        return len(tokens) * len(bodies) / seconds

    def by_hookmeter() -> float:
        members = [rig.server.new_member() for _ in range(CONNECTIONS)]
        posts = rate(rig.server.url, [member.token for member in members])
        for member in members:
            check("single posts", totals_of(member), totals)
        return posts

    checkout = {"PYTHONPATH": str(Path(__file__).parents[1])}
    with listening([sys.executable, "-m", "bench.bare"], checkout, rig.folder / "bare") as (url, _):
        ours, theirs = medians(rig.runs, by_hookmeter, lambda: rate(url, ["unread"] * CONNECTIONS))
    work = f"Single hook-log posts from {CONNECTIONS} users, with authentication and rate limit"
    yield Result(work, ours, "a bare Flask route", theirs, "at least", 0.25, unit="/s")


def _post_each(url: str, token: str, bodies: Sequence[str]) -> None:
    """On a plain socket: an HTTP library would take as much of the machine as the bare route does."""
    address = urlsplit(url)
    head = f"POST /api/logs/hooks/anthropic HTTP/1.1\r\nHost: {address.netloc}\r\nAuthorization: Bearer {token}\r\n"
    with socket.create_connection((address.hostname, address.port), timeout=60) as connection:
        for body in bodies:
            request = f"{head}Content-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n{body}"
            connection.sendall(request.encode())
            answer = b""
            while not answer.rstrip().endswith(b"}") and (part := connection.recv(65536)):
                answer += part
            if not re.search(rb'"created": ?true', answer):
                raise click.ClickException(f"A post to {url} was answered with {answer!r}")
