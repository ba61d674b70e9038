"""Packed bodies, and those with nothing in them."""

import gzip
import json
import secrets

import pytest

from hookmeter import limits
from hookmeter.sources.compression import zstd
from tests.sources.samples import head, message
from tests.support import line


def post(member, body, **headers):
    return member.post("/api/v1/transcripts", data=body, headers=headers)


@pytest.mark.parametrize("headers", [{}, {"Content-Encoding": "zstd"}])
def test_it_reads_zstd_files_joined_by_cat(member, headers):
    texts = (json.dumps(line(n, padding="x" * 700_000 + secrets.token_hex(300_000))) + "\n" for n in (1, 2))
    assert post(member, b"".join(zstd.compress(text.encode()) for text in texts), **headers).json["created"] == 2


def test_it_names_what_is_wrong_with_zstd_data(member):
    whole = zstd.compress(json.dumps(line()).encode())
    for body, status, cause in [
        (whole[:-5], 400, "The zstd data is cut short"),
        (whole + b"and more", 400, "The zstd data is damaged"),
        (zstd.compress(b"x" * 10 * limits.MB) * 100, 413, "MAX_INFLATION"),
    ]:
        answer = post(member, body)
        assert (answer.status_code, cause in answer.text) == (status, True), answer.text


@pytest.mark.parametrize("filler", [b"\n", b" \t \r\n", b"{}\n", b'{"type":"x"}\n', b'{"type":"%s"}\n' % (b"x" * 99)])
def test_a_body_of_empty_lines_is_refused_by_name(member, filler, monkeypatch):
    for module in ("lines", "reading"):
        monkeypatch.setattr(f"hookmeter.sources.{module}.MAX_EMPTY_LINES", 50_000)
    answer = post(member, gzip.compress(filler * 10_000) * 1000)
    assert (answer.status_code, "MAX_EMPTY_LINES" in answer.text) == (400, True)


def test_the_lines_of_a_document_are_not_empty_ones(member, monkeypatch):
    for module in ("lines", "reading"):
        monkeypatch.setattr(f"hookmeter.sources.{module}.MAX_EMPTY_LINES", 1000)
    document = json.dumps(head("s", messages=[message(str(n)) for n in range(300)]), indent=2)
    assert member.send(document.encode())["created"] == 300


def test_blank_lines_between_calls_are_no_fault(member):
    answer = member.send(*[b""] * 5000, line(1), b" ", b"{}", line(2))
    assert (answer["created"], answer["rejected"]) == (2, [])
