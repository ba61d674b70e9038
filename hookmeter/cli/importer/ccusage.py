"""Saved `ccusage daily --json` reports, which tell of days whose transcripts are gone."""

import re
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated, Any

import msgspec

from hookmeter.cli.client import Client
from hookmeter.cli.importer.files import File
from hookmeter.cli.terminal import Failure, say
from hookmeter.cli.zones import zone_header
from hookmeter.limits import MAX_SYNC_ENTRIES
from hookmeter.sources.lines import read_chunks

# ccusage prints `[]` when it finds no usage.
REPORT_START = re.compile(rb'\s*(\[\s*\]|\{\s*"(daily|projects|totals|weekly|monthly|sessions?|blocks)"\s*:\s*[\[{])')
Count = Annotated[int, msgspec.Meta(ge=0)]
AMOUNTS = ("totalTokens", "totalCost", "inputTokens", "outputTokens", "cacheCreationTokens", "cacheReadTokens")


class Day(msgspec.Struct, rename="camel"):
    total_tokens: Count
    total_cost: Annotated[float, msgspec.Meta(ge=0)]
    input_tokens: Count = 0
    output_tokens: Count = 0
    cache_creation_tokens: Count = 0
    cache_read_tokens: Count = 0
    models_used: list[str] = []
    day: date | None = msgspec.field(default=None, name="date")  # older versions
    period: date | None = None  # newer ones


class Totals(msgspec.Struct, rename="camel"):
    unpriced_models: list[str] = []


class Report(msgspec.Struct):
    daily: list[Day] | None = None
    projects: dict[str, list[Day]] | None = None  # with --instances
    totals: Totals | None = None


def is_report(file: File) -> bool:
    try:
        with Path(file.path).open("rb") as stream:
            return bool(REPORT_START.match(next(filter(None, read_chunks(stream)), b"")))
    except (OSError, ValueError):
        return False  # reading it as a transcript will name the cause


def send_report(client: Client, file: File) -> int:
    """Returns the number of days sent."""
    report = _read(Path(file.path))
    # Of two reports of one day, the server keeps the one with the later timestamp.
    saved_at = min(datetime.fromtimestamp(Path(file.path).stat().st_mtime, UTC), datetime.now(UTC))
    entries = [entry | {"username": "hookmeter", "timestamp": saved_at.isoformat()} for entry in _entries(report)]
    for start in range(0, len(entries), MAX_SYNC_ENTRIES):
        body = {"entries": entries[start : start + MAX_SYNC_ENTRIES], "source": "ccusage", "version": "1.0.0"}
        client.request("POST", "/v1/sync", repeatable=True, json=body, headers=zone_header())
    if report.totals and (models := report.totals.unpriced_models):
        say(f"The costs in {file.path} leave out {', '.join(models)}, for which ccusage had no price.", err=True)
    return len(entries)


def _read(path: Path) -> Report:
    advice = "Save the output of `ccusage daily --json`."
    try:
        with path.open("rb") as stream:
            report = msgspec.json.decode(b"".join(read_chunks(stream)), type=Report | tuple[()], strict=False)
    except (msgspec.DecodeError, ValueError) as error:
        raise Failure(f"{str(error).rstrip('.')}. {advice}") from None
    if not isinstance(report, Report):
        return Report(daily=[])
    if report.daily is None and report.projects is None:
        raise Failure(f"This report is not by day. {advice}")
    return report


def _entries(report: Report) -> list[dict[str, Any]]:
    """One for each day, though a report by project or by agent has several rows for it."""
    entries: dict[date, dict[str, Any]] = {}
    for row in report.daily or [row for rows in (report.projects or {}).values() for row in rows]:
        if not (day := row.day or row.period):
            raise Failure("A day has neither `date` nor `period`.")
        entry = entries.setdefault(day, {"date": day.isoformat(), "modelsUsed": [], **dict.fromkeys(AMOUNTS, 0)})
        amounts = msgspec.to_builtins(row)
        entry |= {name: entry[name] + amounts[name] for name in AMOUNTS}
        entry["modelsUsed"] = list(dict.fromkeys(entry["modelsUsed"] + row.models_used))
    return list(entries.values())
