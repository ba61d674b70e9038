"""Rows about a team's server: the overview page, and how it and ingest bear a long history."""

import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from functools import partial
from itertools import count
from zoneinfo import ZoneInfo

import click

from bench import ingest, ledgers
from bench.database import QUERIES, connect
from bench.generate import Totals
from bench.measure import Result, check, medians, timed
from bench.rig import Rig
from bench.server import Server, serve, totals_of
from hookmeter.cli.client import Client

ZONE = "America/New_York"
MONTHS = 10


def overview(rig: Rig) -> Iterator[Result]:
    recent = rig.team

    def raw_group_by() -> float:
        since = datetime.now(UTC) - timedelta(days=30)
        seconds, rows = timed(lambda: list(QUERIES.group_raw_calls(db, zone=ZONE, since=since)))
        sums = map(sum, zip(*(row[3:8] for row in rows), strict=True))
        check("the raw calls", dict(zip(recent.totals, sums, strict=True)), recent.totals)
        return seconds

    with serve(recent.data_dir) as server, connect(server.database_url) as db:
        check("the loaded ledger", totals_of(server.admin), recent.totals)
        parts = (partial(each, server, recent) for each in (_page, _causes, _skills, _log_stats))
        page, causes, skills, log_stats, raw = medians(rig.runs, *parts, raw_group_by)
    work = f"The overview page: 30 days, {ledgers.USERS} users, {recent.totals['calls']:,} calls"
    yield Result(work, page, "one group-by over the raw calls", raw, "faster", 10)
    yield Result("Its causes", causes, "the overview", page, "at most", 3)
    yield Result("The skills page", skills, "the overview", page, "at most", 2)
    yield Result("`/api/logs/stats`", log_stats, "the overview", page, "at most", 2)


def older(rig: Rig) -> Iterator[Result]:
    recent, seeds = rig.team, count(10)

    def bulk(server: Server, ledger: ledgers.Ledger) -> float:
        members = [Client(server.url, token) for token in ledger.tokens[: ingest.SENDERS]]
        return ingest.send_batches(members, *ingest.batches(rig.scaled(10_000), next(seeds)))

    with serve(recent.data_dir) as short:
        extended = ledgers.extend(recent, short.database_url, rig.folder / "older", MONTHS)
        with serve(extended.data_dir) as long:
            check("the loaded ledger", totals_of(long.admin), extended.totals)
            heatmap = partial(_heatmap, long, extended)
            first = heatmap()
            pages = medians(rig.runs * 2, lambda: _page(long, recent), lambda: _page(short, recent), heatmap)
            batches = medians(rig.runs, lambda: bulk(long, extended), lambda: bulk(short, recent))
    more = f"with {MONTHS} times more older history ({extended.totals['calls']:,} calls)"
    yield Result(f"The overview page {more}", pages[0], "without it", pages[1], "at most", 1.3)
    yield Result(
        "Its heatmap, which loads after it, with that history", pages[2], "the overview", pages[0], "at most", 2
    )
    yield Result("The same, the first time after a start", first, "the overview", pages[0])
    work = f"Ingest of {ingest.SENDERS * rig.scaled(10_000):,} calls, with that history"
    yield Result(work, batches[0], "without it", batches[1], "at most", 1.3)


def _page(server: Server, recent: ledgers.Ledger) -> float:
    seconds, page = _get(server, "/")
    shown = {name: int(value) for name, value in re.findall(r'id="(calls|total_tokens)" data-value="(\d+)"', page)}
    check("the overview page", Totals(shown), {"calls": recent.totals["calls"], "total_tokens": _tokens(recent)})
    return seconds


def _heatmap(server: Server, ledger: ledgers.Ledger) -> float:
    seconds, part = _get(server, "/heatmap")
    shown = sum(float(n) * 1000 ** " kMBT".index(unit or " ") for n, unit in re.findall(r"([\d.]+)(\w?) tokens,", part))
    if abs(shown / _tokens(ledger) - 1) > 0.005:  # it shows three digits of each day
        raise click.ClickException(f"The heatmap shows {shown:,.0f} tokens of {_tokens(ledger):,}.")
    return seconds


def _causes(server: Server, recent: ledgers.Ledger) -> float:
    seconds, found = timed(lambda: server.admin.get("/api/v1/causes", **{"from": _first_day(), "tz": ZONE}))
    named = sum(row["total_tokens"] for row in found["rows"] if row["cause"] != "other")
    check("the causes", {"total_tokens": named}, {"total_tokens": _tokens(recent)})
    return seconds


def _skills(server: Server, recent: ledgers.Ledger) -> float:
    seconds, page = _get(server, "/skills")
    rows = server.admin.get("/api/v1/usage", by="skill")["rows"]
    if missing := [row["skill"] for row in rows if row["skill"] and row["skill"] not in page]:
        raise click.ClickException(f"The skills page lacks {missing}.")
    return seconds


def _log_stats(server: Server, recent: ledgers.Ledger) -> float:
    since = {"from": f"{_first_day()}T00:00:00-04:00"}
    seconds, answer = timed(lambda: server.admin.request("GET", "/api/logs/stats", params=since))
    check("/api/logs/stats", answer.json(), {"totalRequests": recent.totals["calls"]})
    return seconds


def _first_day() -> date:
    return datetime.now(ZoneInfo(ZONE)).date() - timedelta(days=29)


def _get(server: Server, path: str) -> tuple[float, str]:
    return timed(lambda: server.admin.request("GET", path, params={"period": "30d", "tz": ZONE}).text)


def _tokens(ledger: ledgers.Ledger) -> int:
    return ledger.totals.total() - ledger.totals["calls"]
