"""Large ledgers, loaded straight into the tables, which is many times quicker than the routes."""

import subprocess
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any

import click
import psycopg
from msgspec.structs import astuple

from bench import generate as made_up
from bench.database import PROGRAMS, QUERIES, connect
from bench.generate import Totals, team_calls
from bench.server import serve
from hookmeter.ledger.calls import Call
from hookmeter.ledger.causes import follow
from hookmeter.ledger.precedence import MAIN, SIDECHAIN
from hookmeter.ledger.projects import folder_name
from hookmeter.server.postgres.embedded import EmbeddedPostgres
from hookmeter.store.database import Database, as_json
from hookmeter.store.threads import CauseSum, sum_steps
from hookmeter.store.write.causes import store_causes
from hookmeter.store.write.prices import price_book
from hookmeter.store.write.writer import writing

USERS = 100
# What a column becomes in the copy `back` months earlier. Its ids fall among the original's, as random ones would.
EARLIER = {
    **{name: f"{name} - back * interval '720 hours'" for name in ("at", "start", "first_at", "last_at")},
    **{name: f"{name} || back" for name in ("request_id", "message_id", "session")},
}


@dataclass
class Ledger:
    data_dir: Path
    tokens: list[str]  # its members'
    totals: Totals


def generate(data_dir: Path, calls: int, end: datetime) -> Ledger:
    """A team's calls within the 30 calendar days that end at `end`, in any zone."""
    ledger = _create(data_dir)
    with _loading(ledger) as (url, db), closing(Database(url)) as product:
        users, prices = [id for (id,) in QUERIES.list_members(db)], price_book(product)
        columns = [name for (name,) in QUERIES.list_columns(db, table="calls") if name not in ("user_id", "tools")]
        columns = [name for name in columns if name in Call.__struct_fields__]
        values = attrgetter(*columns)
        with db.transaction(), connect(url) as beside:
            db.execute("TRUNCATE calls")
            with (
                db.cursor().copy(f"COPY calls (user_id, tools, {', '.join(columns)}) FROM STDIN (FREEZE)") as copy,
                beside.cursor().copy(f"COPY causes ({', '.join(CauseSum.__struct_fields__)}) FROM STDIN") as causes,
            ):
                for (user, id), made in groupby(team_calls(USERS, calls, end, days=28.9), lambda c: (c[0], c[1].id)):
                    rows = []
                    for _, session, call in made:
                        call.add_to(ledger.totals)
                        rows.append(row := prices.priced(_row(user, session, call)))
                        copy.write_row((users[user], as_json(row.tools), *values(row)))
                    steps = follow(sorted(rows, key=attrgetter("at", "request_id")), ())
                    for each in sum_steps((users[user], id), steps, prices):
                        causes.write_row(astuple(each))
        QUERIES.sum_quarters(db)
    return ledger


def _row(user: int, session: made_up.Session, call: made_up.Call) -> Call:
    return Call(
        request_id=f"req_01{call.id}",
        message_id=f"msg_01{call.id}",
        rank=SIDECHAIN if call.agent else MAIN,
        at=call.at,
        session=session.id,
        project=f"github.com/acme/{folder_name(session.cwd)}",
        branch=session.branch,
        device=f"desktop-{user}" if session.id < "4" else f"laptop-{user}",
        model_id=call.model,
        skill=call.skill or "",
        agent=call.agent or "",
        agent_id=call.agent_id or "",
        speed="standard",
        tier="standard",
        client_version="2.1.353",
        tools={f"toolu_01{call.id}": "Read"},
        status="completed",
        input_tokens=call.input_tokens,
        output_tokens=call.output_tokens,
        cache_write_tokens=call.cache_write_tokens,
        cache_write_1h_tokens=0 if call.agent else call.cache_write_tokens,
        cache_read_tokens=call.cache_read_tokens,
    )


def extend(recent: Ledger, recent_url: str, data_dir: Path, months: int) -> Ledger:
    """Another ledger with the recent one's calls, and a copy of them in each of the months before."""
    ledger = _create(data_dir)
    ledger.totals.update({name: total * (1 + months) for name, total in recent.totals.items()})
    with _loading(ledger) as (url, db):
        QUERIES.sum_quarters(db)
        for table in ("calls", "quarters", "causes"):
            columns = ", ".join(EARLIER.get(name, name) for (name,) in QUERIES.list_columns(db, table=table))
            month = f"SELECT {columns} FROM {table} OFFSET 0"
            rows = f"SELECT c.* FROM generate_series({months}, 0, -1) back, LATERAL ({month}) c"
            psql = [str(PROGRAMS / "psql"), "-Xq", "-vON_ERROR_STOP=1"]
            read = [*psql, "-c", f"COPY ({rows}) TO STDOUT (FORMAT binary)", recent_url]
            write = [*psql, "-1c", f"TRUNCATE {table}", "-c", f"COPY {table} FROM STDIN (FORMAT binary, FREEZE)", url]
            with subprocess.Popen(read, stdout=subprocess.PIPE) as reader:
                subprocess.run(write, stdin=reader.stdout, check=True)
    return ledger


def _create(data_dir: Path) -> Ledger:
    with serve(data_dir) as server, connect(server.database_url) as db:
        QUERIES.speed_up_loading(db)
        QUERIES.stop_senders(db)
        return Ledger(data_dir, [server.new_member(f"member{n}").token for n in range(USERS)], Totals())


@contextmanager
def _loading(ledger: Ledger) -> Iterator[tuple[str, psycopg.Connection[Any]]]:
    """The block fills `calls`, `quarters` and `causes`. All that follows from them is made when it ends."""
    with EmbeddedPostgres(ledger.data_dir) as postgres, connect(postgres.url) as db:
        QUERIES.give_memory(db)
        indexes = list(QUERIES.list_indexes(db))
        for drop, _ in indexes:
            db.execute(drop)
        yield postgres.url, db
        for fill in (QUERIES.sum_grains, QUERIES.fill_rollups, QUERIES.fill_day_rollups, QUERIES.fill_sessions):
            fill(db)
        for _, create in indexes:
            db.execute(create)
        QUERIES.vacuum(db)
        QUERIES.fill_log_rollups(db)
        QUERIES.fill_skill_rollups(db)
        QUERIES.vacuum(db)
        _check_rollups(postgres.url, db)
        QUERIES.restore_settings(db)
        QUERIES.checkpoint(db)


def _check_rollups(url: str, db: psycopg.Connection[Any]) -> None:
    """The product builds one user's rollups and causes again, and they must come out the same."""
    user_id = QUERIES.find_lightest_user(db)
    loaded = QUERIES.digest_rollups(db, user_id=user_id)
    with closing(Database(url)) as product:
        with writing(product, user_id) as writer:
            writer.rebuild_rollups()
        store_causes(product, timedelta())
    if QUERIES.digest_rollups(db, user_id=user_id) != loaded:
        raise click.ClickException("bench/queries.sql no longer fills the rollups as the product does.")
