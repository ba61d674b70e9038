"""A scripted stand-in for the Messages API.

A prompt that contains "MOCK:<name>" selects SCRIPTS[name]; the n-th request after that
prompt gets the n-th reply. Requests that Claude Code makes for itself (titles, compaction,
...) are recognised by side_call(). Every /v1/messages call is appended to ledger.jsonl,
which is the ground truth for usage. (If "outcome" is "cut" or "stall", the final output count
was never sent; the client saw only the input side.)
"""

import json
import sys
import threading
import time
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import MappingProxyType

from tests.e2e.bodies import read_json
from tests.e2e.replies import scripted, side_call

ERROR_TYPES = {429: "rate_limit_error", 529: "overloaded_error"}


def make_usage(n, body, overrides):
    """Usage for the n-th call: every figure ends in n, so a stray value can be traced."""
    usage = {
        "input_tokens": 100 + n,
        "output_tokens": 500 + n,
        "cache_read_input_tokens": 20000 + n,
        "cache_creation": {"ephemeral_5m_input_tokens": 1000 + n, "ephemeral_1h_input_tokens": 3000 + n},
        "server_tool_use": {"web_search_requests": 0, "web_fetch_requests": 0},
        "service_tier": "standard",
        "speed": body.get("speed", "standard"),
        **overrides,
    }
    usage["cache_creation_input_tokens"] = sum(usage["cache_creation"].values())
    return usage


class Subscription:
    """A plan whose 5-hour window each call fills by `step` percent, and whose week by a tenth of that."""

    def __init__(self, five_hour, seven_day, step):
        self.five_hour, self.seven_day, self.step = five_hour, seven_day, step
        self.five_hour_reset = int(time.time()) + 2 * 3600
        self.seven_day_reset = self.five_hour_reset + 3 * 86400

    def take_call(self):
        """Whether there was room for it, and the headers that tell the client where the plan stands."""
        has_room = self.five_hour < 100
        if has_room:
            self.five_hour += self.step
            self.seven_day += self.step / 10
        told = {
            "status": "allowed" if has_room else "rejected",
            "overage-status": "rejected",
            "representative-claim": "five_hour",
            "reset": self.five_hour_reset,
            "5h-reset": self.five_hour_reset,
            "7d-reset": self.seven_day_reset,
            "5h-utilization": self.five_hour / 100,
            "7d-utilization": self.seven_day / 100,
        }
        return has_room, {f"anthropic-ratelimit-unified-{name}": value for name, value in told.items()}


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    plan_headers = MappingProxyType({})

    def log_message(self, *args):
        pass

    def end_headers(self):
        for name, value in self.plan_headers.items():
            self.send_header(name, value)
        super().end_headers()

    def send_json(self, status, value, request_id=None):
        raw = json.dumps(value).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(raw)))
        if request_id:
            self.send_header("request-id", request_id)
        self.end_headers()
        self.wfile.write(raw)

    def do_POST(self):
        path, body = self.path.split("?")[0], read_json(self)
        if path == "/v1/messages":
            self.messages(body)
        elif path == "/v1/messages/count_tokens":
            self.send_json(200, {"input_tokens": 1000})
        else:
            self.send_json(404, {"type": "error", "error": {"type": "not_found_error", "message": path}})

    def messages(self, body):
        kind, plan = side_call(body) or scripted(body)
        n, attempt = self.server.count(kind)
        fault = plan["faults"][attempt] if attempt < len(plan["faults"]) else None
        self.server.prompts.append(json.dumps(body))
        if self.server.subscription and not fault:
            with self.server.lock:
                has_room, self.plan_headers = self.server.subscription.take_call()
            fault = None if has_room else 429
        suffix = f"{n:03}{uuid.uuid4().hex[:16]}"
        entry = {
            "n": n,
            "time": time.time(),
            "kind": kind,
            "model": body["model"],
            "session_id": self.headers.get("X-Claude-Code-Session-Id"),
            "request_id": f"req_{suffix}",
            "message_id": None,
            "stream": bool(body.get("stream")),
            "outcome": fault or "ok",
            "usage": None,
        }
        if isinstance(fault, int):
            self.server.append("ledger.jsonl", entry)
            error = {"type": ERROR_TYPES.get(fault, "api_error"), "message": "Mock failure"}
            return self.send_json(fault, {"type": "error", "error": error}, entry["request_id"])

        blocks = [
            {**b, "id": f"toolu_{suffix}{i}"} if b["type"] == "tool_use" else b for i, b in enumerate(plan["blocks"])
        ]
        message = {
            "id": f"msg_{suffix}",
            "type": "message",
            "role": "assistant",
            "model": body["model"],
            "content": blocks,
            "stop_sequence": None,
            "usage": make_usage(n, body, plan["usage"]),
            "stop_reason": "tool_use" if any(b["type"] == "tool_use" for b in blocks) else "end_turn",
        }
        self.server.append("ledger.jsonl", {**entry, "message_id": message["id"], "usage": message["usage"]})
        if not entry["stream"]:
            return self.send_json(200, message, entry["request_id"])
        try:
            self.stream(message, entry["request_id"], fault, plan["tail"])
        except OSError:  # the client hung up
            self.close_connection = True

    def event(self, name, **data):
        raw = f"event: {name}\ndata: {json.dumps({'type': name, **data})}\n\n".encode()
        self.wfile.write(b"%x\r\n%s\r\n" % (len(raw), raw))

    def stream(self, message, request_id, fault, tail):
        self.send_response(200)
        self.send_header("Content-Type", "text/event-stream")
        self.send_header("Transfer-Encoding", "chunked")
        self.send_header("request-id", request_id)
        self.end_headers()
        usage = message["usage"]
        # As in the real API, message_start holds the input side and a placeholder output count.
        opening = {k: v for k, v in usage.items() if k not in ("server_tool_use", "iterations")} | {"output_tokens": 1}
        self.event("message_start", message={**message, "content": [], "stop_reason": None, "usage": opening})
        for index, block in enumerate(message["content"]):
            start, deltas = split_block(block)
            self.event("content_block_start", index=index, content_block=start)
            for delta in deltas:
                self.event("content_block_delta", index=index, delta=delta)
            time.sleep(self.server.block_delay)
            if fault and index == len(message["content"]) - 1:
                time.sleep(20 if fault == "stall" else 0.2)
                self.close_connection = True
                return
            self.event("content_block_stop", index=index)
        time.sleep(tail)
        closing = {k: v for k, v in usage.items() if k not in ("cache_creation", "service_tier", "speed")}
        self.event("message_delta", delta={"stop_reason": message["stop_reason"], "stop_sequence": None}, usage=closing)
        self.event("message_stop")
        self.wfile.write(b"0\r\n\r\n")


def split_block(block):
    """A content block as (content_block_start payload, deltas)."""
    if block["type"] == "text":
        return {**block, "text": ""}, [{"type": "text_delta", "text": block["text"]}]
    if block["type"] == "thinking":
        return {**block, "thinking": "", "signature": ""}, [
            {"type": "thinking_delta", "thinking": block["thinking"]},
            {"type": "signature_delta", "signature": block["signature"]},
        ]
    if "input" in block:
        return {**block, "input": {}}, [{"type": "input_json_delta", "partial_json": json.dumps(block["input"])}]
    return block, []


class MockAPI(ThreadingHTTPServer):
    block_delay = 0.3  # seconds per content block; long enough for the client to flush mid-message

    def __init__(self, out_dir):
        super().__init__(("127.0.0.1", 0), Handler)
        self.out_dir, self.lock, self.kinds = Path(out_dir), threading.Lock(), []
        self.subscription = None
        self.prompts = []  # all that was sent to the model
        self.out_dir.mkdir(parents=True, exist_ok=True)
        self.url = f"http://127.0.0.1:{self.server_port}"

    def count(self, kind):
        """(number of this call, number of earlier calls of the same kind)."""
        with self.lock:
            self.kinds.append(kind)
            return len(self.kinds), self.kinds.count(kind) - 1

    def append(self, name, record):
        with self.lock, (self.out_dir / name).open("a") as file:
            file.write(json.dumps(record) + "\n")

    def handle_error(self, request, client_address):
        if not isinstance(sys.exc_info()[1], ConnectionError):
            super().handle_error(request, client_address)
