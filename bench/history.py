"""Rows about one person's history: importing it and reporting on it, beside ccusage."""

import json
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from bench.generate import Totals, write_history
from bench.measure import Result, check, medians, run, timed
from bench.rig import Rig
from bench.server import HOOKMETER, serve, totals_of
from hookmeter.cli.client import Client

CCUSAGE = "`ccusage claude daily --offline`"
HUGE_PROMPTS = 14


def import_history(rig: Rig) -> Iterator[Result]:
    ours, theirs = medians(rig.runs, lambda: _import(rig, rig.server.new_member()), lambda: _ccusage(rig))
    work = f"`hookmeter import` of {rig.history_size} ({rig.history[1]['calls']:,} calls), until stored"
    yield Result(work, ours, CCUSAGE, theirs, "at most", 1.5)
    yield from _import_prompts(rig)


def _import_prompts(rig: Rig) -> Iterator[Result]:
    folder = rig.new_folder()
    history = folder, write_history(folder, rig.scaled(500e6), prompt_size=HUGE_PROMPTS)
    ours, theirs = medians(
        rig.runs, lambda: _import(rig, rig.server.new_member(), history), lambda: _ccusage(rig, history)
    )
    work = f"The same of {rig.scaled(500):,} MB that are mostly prompts ({history[1]['calls']:,} calls)"
    yield Result(work, ours, CCUSAGE, theirs, "at most", 1.5)


def report(rig: Rig) -> Iterator[Result]:
    member, expected = rig.server.new_member(), rig.history[1]
    _import(rig, member)

    def over_http() -> float:
        seconds, usage = timed(lambda: member.get("/api/v1/usage", by="day", tz="America/New_York"))
        check(
            "the daily report",
            sum((Counter({k: row[k] for k in expected}) for row in usage["rows"]), Counter()),
            expected,
        )
        return seconds

    def by_command() -> float:
        seconds, table = run([HOOKMETER, "report"], rig.environment(member))
        figures = [int(cell.replace(",", "")) for cell in table.splitlines()[-1].split()[1:6]]
        check("hookmeter report", dict(zip(expected, figures, strict=True)), expected)
        return seconds

    http, command, theirs = medians(rig.runs, over_http, by_command, lambda: _ccusage(rig))
    yield Result("The daily report on that history, over HTTP", http, CCUSAGE, theirs, "faster", 20)
    yield Result("The daily report, by `hookmeter report`", command, CCUSAGE, theirs, "faster", 4)


def memory(rig: Rig) -> Iterator[Result]:
    with serve(rig.folder / "idle") as server:

        def idle_megabytes() -> float:
            time.sleep(1)
            size, service = 0, psutil.Process(server.pid)
            for process in (service, *service.children(recursive=True)):
                with suppress(psutil.NoSuchProcess):
                    size += process.memory_full_info().pss
            return size / 1e6

        [fresh] = medians(rig.runs, idle_megabytes)
        _import(rig, server.new_member())
        time.sleep(60)  # by then the import's connections to the database are closed
        [used] = medians(rig.runs, idle_megabytes)
    yield Result("Idle memory (PSS) of the service and its database, after a start", fresh, target=250, unit="MB")
    yield Result(f"The same, a minute after importing {rig.history_size}", used, target=200, unit="MB")


def _import(rig: Rig, member: Client, history: tuple[Path, Totals] | None = None) -> float:
    folder, expected = history or rig.history
    seconds, _ = run([HOOKMETER, "import"], rig.environment(member) | {"CLAUDE_CONFIG_DIR": str(folder)})
    check("hookmeter import", totals_of(member), expected)
    return seconds


def _ccusage(rig: Rig, history: tuple[Path, Totals] | None = None) -> float:
    folder, expected = history or rig.history
    environment = rig.environment() | {"CLAUDE_CONFIG_DIR": str(folder)}
    seconds, output = run([rig.ccusage, "claude", "daily", "--offline", "--json"], environment)
    # ccusage cannot see the calls for titles, which read no cache: this shows that it read everything else.
    check("ccusage", json.loads(output)["totals"], {"cacheReadTokens": expected["cache_read_tokens"]})
    return seconds
