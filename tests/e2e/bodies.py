"""The body of a request to a mock API, however the client framed it."""

import gzip
import json


def read_json(handler):
    if handler.headers.get("Transfer-Encoding") == "chunked":
        raw = b""
        while size := int(handler.rfile.readline(), 16):
            raw += handler.rfile.read(size + 2)[:-2]
        handler.rfile.readline()
    else:
        raw = handler.rfile.read(int(handler.headers.get("Content-Length", 0)))
    return json.loads(gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw)
