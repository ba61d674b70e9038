"""Runs the installed client commands against a stand-in server, with no pytest and no database, as on Windows.

Usage: python tests/cli/client_check.py
"""

import gzip
import json
import os
import subprocess
import sys
import tempfile
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

CALL = {
    "type": "assistant",
    "timestamp": "2026-11-10T09:00:00Z",
    "sessionId": "one",
    "requestId": "req_000000000000000000000001",
    "cwd": "C:\\Users\\dev\\shop",
    "message": {
        "id": "msg_000000000000000000000001",
        "model": "claude-opus-5-5",
        "content": [{"type": "text", "text": "PRIVATE"}],
        "usage": {"input_tokens": 1234, "output_tokens": 56},
    },
}
received = []


class StandIn(BaseHTTPRequestHandler):
    def do_GET(self):
        self.answer(username="dev", device=None, scopes=["ingest"], rows=[])

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        received.append((gzip.decompress(body) if body.startswith(b"\x1f\x8b") else body).decode())
        self.answer(created=1, updated=0, unchanged=0, rejected=[])

    def answer(self, **body):
        self.send_response_only(200)
        self.send_header("X-Hookmeter-Version", "1.1.0")
        self.send_header("X-Hookmeter-Epoch", "1")
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())


def check(home, url):
    env = {name: os.environ[name] for name in ("PATH", "SYSTEMROOT", "PYTHONPATH") if name in os.environ}
    env |= {"HOME": str(home), "USERPROFILE": str(home), "HOOKMETER_URL": url, "HOOKMETER_TOKEN": "hm_0"}

    def run(*arguments):
        command = [sys.executable, "-m", "hookmeter", *arguments]
        return subprocess.run(command, env=env, cwd=home, check=True, stdout=subprocess.PIPE).stdout

    assert b"import" in run("--help")
    transcript = home / ".claude/projects/C--Users-dev-shop/one.jsonl"
    transcript.parent.mkdir(parents=True)
    transcript.write_bytes(json.dumps(CALL).encode() + b"\r\n")
    run("import")
    run("import")  # which has nothing new to send
    [body] = received
    assert "1234" in body and "shop" in body and "PRIVATE" not in body and "Users" not in body, body


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, ThreadingHTTPServer(("127.0.0.1", 0), StandIn) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        check(Path(folder), f"http://127.0.0.1:{server.server_port}")
    print("The client commands work.")
