"""`python -m tests.server.capacity`: the bytes and processor time per call behind the table in docs/operating.md."""

import tempfile
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path

import msgspec
import psutil

from bench.generate import encode, team_calls
from hookmeter.ledger.projects import folder_name
from hookmeter.server.postgres.embedded import running_url
from hookmeter.sources.claude.redact import Redactor
from tests.server.nodes import Node, hookmeter
from tests.server.tables import query

USERS = 20
BACKFILLED = 200_000
LIVE = 3_000


def cpu_seconds(node):
    """Of the service, and of the database; children that have ended are counted by their parents."""
    (postgres,) = node.children(database=True)
    groups = (node.children(database=False), [postgres, *postgres.children()])
    return [sum(sum(process.cpu_times()[:4]) for process in group) for group in groups]


def send(node, tokens, calls, batch):
    """Returns the milliseconds a call of the service and of the database."""
    waiting, sent, before = {}, 0, cpu_seconds(node)

    def flush(user):
        body = msgspec.json.Encoder().encode_lines(waiting.pop(user).lines)
        return node.request("POST", "/api/v1/transcripts", token=tokens[user], data=body).json()["created"]

    for user, session, call in calls:
        tool = {"type": "tool_use", "id": f"toolu_01{call.id}", "name": "Read"}
        redactor = waiting.setdefault(user, Redactor(folder_name))
        redactor.read(encode(session.assistant_line(call, [tool], call.output_tokens)))
        if len(redactor.lines) >= batch:
            sent += flush(user)
    sent += sum(map(flush, list(waiting)))
    return [round((after - start) * 1000 / sent, 3) for after, start in zip(cpu_seconds(node), before, strict=True)]


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        Node(Path(folder), "--data-dir", "data", HOOKMETER_WORKERS=None) as node,
    ):
        home, total = Path(folder), BACKFILLED + LIVE
        tokens = [node.new_member(f"user{number}") for number in range(USERS)]
        calls = team_calls(USERS, total, datetime.now(UTC), days=30)
        print("ms a call (service, database), 500 a request:", send(node, tokens, islice(calls, BACKFILLED), 500))
        print("ms a call (service, database), 1 a request:", send(node, tokens, calls, 1))
        assert node.usage()["totals"]["calls"] == total
        sizes = "SELECT sum(pg_total_relation_size(relid)) FROM pg_stat_user_tables WHERE relname <> 'changes'"
        print("bytes a call, with indexes and rollups:", round(query(running_url(home / "data"), sizes)[0][0] / total))
        assert hookmeter(home, "backup", "saved.zip", "--data-dir", "data").returncode == 0
        print("bytes a call in a backup:", round((home / "saved.zip").stat().st_size / total))
        processes = [psutil.Process(node.process.pid), *node.descendants()]
        print("MB of PSS afterwards:", round(sum(process.memory_full_info().pss for process in processes) / 1e6))


if __name__ == "__main__":
    main()
