"""Saved `ccusage daily --json` reports, which tell of days whose transcripts are gone."""

import re
from collections import defaultdict
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated, Any

import msgspec

from hookmeter.cli.client import Client
from hookmeter.cli.importer.files import File
from hookmeter.cli.terminal import Failure, say
from hookmeter.cli.zones import zone_header
from hookmeter.ledger.calls import CLAUDE_CODE
from hookmeter.ledger.entries import SAVED_REPORT
from hookmeter.ledger.makers import maker_of
from hookmeter.limits import MAX_SYNC_ENTRIES
from hookmeter.sources.lines import read_chunks

# ccusage prints `[]` when it finds no usage.
REPORT_START = re.compile(rb'\s*(\[\s*\]|\{\s*"(daily|projects|totals|weekly|monthly|sessions?|blocks)"\s*:\s*[\[{])')
Count = Annotated[int, msgspec.Meta(ge=0)]
AMOUNTS = ("totalTokens", "totalCost", "inputTokens", "outputTokens", "cacheCreationTokens", "cacheReadTokens")


class Breakdown(msgspec.Struct, rename="camel"):
    model_name: str
    input_tokens: Count = 0
    output_tokens: Count = 0
    cache_creation_tokens: Count = 0
    cache_read_tokens: Count = 0
    cost: Annotated[float, msgspec.Meta(ge=0)] | None = None  # 0 where ccusage had no price


class Metadata(msgspec.Struct):
    agents: list[str] = []


class Day(msgspec.Struct, rename="camel"):
    total_tokens: Count
    total_cost: Annotated[float, msgspec.Meta(ge=0)]
    input_tokens: Count = 0
    output_tokens: Count = 0
    cache_creation_tokens: Count = 0
    cache_read_tokens: Count = 0
    models_used: list[str] = []
    model_breakdowns: list[Breakdown] = []
    metadata: Metadata | None = None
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
    # Of two reports of one day, the server keeps the larger, and of equals the later.
    saved_at = min(datetime.fromtimestamp(Path(file.path).stat().st_mtime, UTC), datetime.now(UTC))
    entries = [entry | {"username": "hookmeter", "timestamp": saved_at.isoformat()} for entry in _entries(report)]
    for start in range(0, len(entries), MAX_SYNC_ENTRIES):
        body = {"entries": entries[start : start + MAX_SYNC_ENTRIES], "source": SAVED_REPORT, "version": "1.0.0"}
        client.request("POST", "/v1/sync", repeatable=True, json=body, headers=zone_header())
    told_apart = {part.model_name for row in _rows(report) for part in row.model_breakdowns}
    if report.totals and (models := [name for name in report.totals.unpriced_models if name not in told_apart]):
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


def _rows(report: Report) -> list[Day]:
    return report.daily or [row for rows in (report.projects or {}).values() for row in rows]


def _entries(report: Report) -> list[dict[str, Any]]:
    """One for each day, though a report by project or by agent has several rows for it."""
    entries: dict[date, dict[str, Any]] = {}
    parts: dict[date, dict[str, dict[str, Any]]] = defaultdict(dict)
    for row in _rows(report):
        if not (day := row.day or row.period):
            raise Failure("A day has neither `date` nor `period`.")
        entry = entries.setdefault(day, {"date": day.isoformat(), "modelsUsed": [], **dict.fromkeys(AMOUNTS, 0)})
        amounts = msgspec.to_builtins(row)
        entry |= {name: entry[name] + amounts[name] for name in AMOUNTS}
        entry["modelsUsed"] = list(dict.fromkeys(entry["modelsUsed"] + row.models_used))
        # A report by `date` is of Claude Code alone, whichever models a gateway gave it.
        is_claudes = (row.day and not _is_geminis(row)) or (row.metadata and row.metadata.agents == ["claude"])
        for part in msgspec.to_builtins(row.model_breakdowns):
            _add_part(parts[day], part | ({"app": CLAUDE_CODE} if is_claudes else {}))
    return [entry | {"modelBreakdowns": list(parts[day].values())} for day, entry in entries.items()]


def _is_geminis(row: Day) -> bool:
    """`ccusage gemini daily` goes by `date` too. Only there does the total hold thoughts that no counter has."""
    counted = row.input_tokens + row.output_tokens + row.cache_creation_tokens + row.cache_read_tokens
    return row.total_tokens > counted and {maker_of(model) for model in row.models_used} == {"google"}


def _add_part(parts: dict[str, dict[str, Any]], part: dict[str, Any]) -> None:
    if known := parts.get(part["modelName"]):
        part |= {name: known[name] + part[name] for name in AMOUNTS if name in part}
        part["cost"] = known["cost"] and part["cost"] and known["cost"] + part["cost"]
    parts[part["modelName"]] = part
