"""What the stand-ins for OpenAI's and Google's APIs share: scripts chosen by the prompt, and a ledger."""

import json
import re
import secrets
import sys
import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.e2e.bodies import read_json

MARKER = re.compile(r"MOCK:([a-z_]+):[0-9a-f]{6}")


def prompt(script):
    """The text that selects a script. Its random tail lets the mock count this prompt's requests."""
    return f"MOCK:{script}:{secrets.token_hex(3)}"


class Mock(ThreadingHTTPServer):
    """`ledger` has a row for each call that the client writes down, with Hookmeter's names for the counters."""

    def __init__(self, handler):
        super().__init__(("127.0.0.1", 0), handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.ledger = []
        self._requests = Counter()
        self._lock = threading.Lock()
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def next_step(self, scripts, said):
        """The script that the last marker names, this call's number, and the reply that is due."""
        *_, marker = MARKER.finditer(said)
        with self._lock:
            self._requests[marker[0]] += 1
            steps = scripts[marker[1]]
            return marker[1], self._requests.total(), steps[min(self._requests[marker[0]], len(steps)) - 1]

    def handle_error(self, request, client_address):
        if not isinstance(sys.exception(), ConnectionError):
            super().handle_error(request, client_address)


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def log_message(self, *arguments):
        pass

    def do_GET(self):
        # Refused a WebSocket in this way, Codex falls back to HTTP at once.
        self.send_json(426 if self.headers.get("Upgrade") else 404, {})

    def do_POST(self):
        self.answer(read_json(self))

    def send_json(self, status, value):
        raw = json.dumps(value).encode()
        self._begin(status, {"Content-Type": "application/json", "Content-Length": len(raw)})
        self.wfile.write(raw)

    def send_events(self, events, headers=None):
        self._begin(200, {"Content-Type": "text/event-stream", "Connection": "close", **(headers or {})})
        for event in events:
            self.wfile.write(f"data: {json.dumps(event)}\n\n".encode())

    def _begin(self, status, headers):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, str(value))
        self.end_headers()
