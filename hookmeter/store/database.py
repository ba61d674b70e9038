"""The connection pool, and running the named queries of sql/queries."""

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, Protocol

import aiosql
import msgspec
import psycopg
from psycopg.conninfo import make_conninfo
from psycopg.rows import dict_row
from psycopg_pool import ConnectionPool, PoolTimeout

from hookmeter import resource

Row = dict[str, Any]
Connection = psycopg.Connection[Row]

POOL_SIZE = 6
SMALL = 8000  # characters in a parameter
CONNECT_SECONDS = 5
BUSY_WAIT_SECONDS = 20
# Planned once for each connection. All others are planned for their parameters, which reports depend on.
PREPARED = {"find_actor", "count_hit", "lock_user", "write_calls", "finish_write", "add_next_calls"}
# A kept plan may date from when the tables were empty, which only a small look-up can afford.
PREPARED_IF_SMALL = {"find_known", "delete_calls"}


@cache
def named_queries() -> dict[str, str]:
    logging.getLogger("aiosql").setLevel(logging.ERROR)  # it warns of each query that is not a plain SELECT
    loaded = aiosql.from_path(resource("sql") / "queries", "psycopg", mandatory_parameters=False)
    return {name: getattr(loaded, name).sql for name in loaded.available_queries if not name.endswith("_cursor")}


@cache
def numbered_query(name: str) -> tuple[bytes, list[str]]:
    """The query with PostgreSQL's own $1, $2, and their names. psycopg would convert a long one on every run."""
    query = named_queries()[name]
    order = list(dict.fromkeys(re.findall(r"%\((\w+)\)s", query)))
    return (query % {key: f"${number}" for number, key in enumerate(order, 1)}).encode(), order


def as_json(value: object) -> str:
    """Many rows travel as one JSON parameter."""
    return msgspec.json.encode(value).decode()


def connect(url: str) -> Connection:
    """A connection of its own, outside the pool."""
    return psycopg.connect(url, autocommit=True, row_factory=dict_row, connect_timeout=CONNECT_SECONDS)


class Queries(Protocol):
    """Runs named queries: a Database each in a transaction of its own, a Transaction all in one."""

    def rows(self, name: str, /, **parameters: Any) -> list[Row]: ...

    def row(self, name: str, /, **parameters: Any) -> Row | None:
        return next(iter(self.rows(name, **parameters)), None)

    def one(self, name: str, /, **parameters: Any) -> Row:
        return self.rows(name, **parameters)[0]

    def value(self, name: str, /, **parameters: Any) -> Any:
        """The first column of the first row, or None."""
        return next(iter((self.row(name, **parameters) or {}).values()), None)

    def run(self, name: str, /, **parameters: Any) -> None:
        self.rows(name, **parameters)


class Transaction(Queries):
    def __init__(self, connection: Connection) -> None:
        self.connection = connection

    def rows(self, name: str, /, **parameters: Any) -> list[Row]:
        query, order = numbered_query(name)
        values = [parameters[key] for key in order]
        is_small = name in PREPARED_IF_SMALL and all(len(text) < SMALL for text in values if isinstance(text, str))
        prepare = is_small or name in PREPARED
        cursor = psycopg.RawCursor(self.connection).execute(query, values, prepare=prepare)
        return cursor.fetchall() if cursor.rownumber is not None else []

    def stream(self, name: str, /, **parameters: Any) -> Iterator[Row]:
        """Rows too many to hold at once."""
        with self.connection.cursor(name) as cursor:
            cursor.execute(named_queries()[name], parameters)
            yield from cursor


class Database(Queries):
    """Connects on demand, so it can be made while PostgreSQL is away and recovers when it is back."""

    def __init__(self, url: str) -> None:
        self.url = url
        self.cache: dict[str, Any] = {}  # what a store module keeps between requests, under its own name
        self._turns: dict[int, threading.Lock] = {}
        self._pool = ConnectionPool[Connection](
            url,
            kwargs={"autocommit": True, "row_factory": dict_row, "connect_timeout": CONNECT_SECONDS},
            configure=_configure,
            min_size=1,
            max_size=POOL_SIZE,
            # A backend keeps the memory of its largest batch, and plans made when the tables were small.
            max_idle=5,
            max_lifetime=50,
            reconnect_timeout=2,
            num_workers=1,
            open=True,
        )

    def rows(self, name: str, /, **parameters: Any) -> list[Row]:
        with self._connection() as connection:
            return Transaction(connection).rows(name, **parameters)

    @contextmanager
    def transaction(self) -> Iterator[Transaction]:
        with self._connection() as connection, connection.transaction():
            yield Transaction(connection)

    @contextmanager
    def turn(self, user_id: int) -> Iterator[None]:
        """A user's writes wait for one another here, where they hold no connection that another user needs."""
        turn = self._turns.setdefault(user_id, threading.Lock())
        if not turn.acquire(timeout=BUSY_WAIT_SECONDS):
            raise PoolTimeout("This user's earlier writes are still under way.")
        try:
            yield
        finally:
            turn.release()

    def close(self) -> None:
        self._pool.close(timeout=1)

    @contextmanager
    def _connection(self) -> Iterator[Connection]:
        try:
            connection = self._pool.getconn(timeout=0.5)
        except PoolTimeout:
            # A busy database is worth waiting for; one that is away is not.
            if psycopg.pq.PGconn.ping(make_conninfo(self.url, connect_timeout=2).encode()) != psycopg.pq.Ping.OK:
                raise
            connection = self._pool.getconn(timeout=BUSY_WAIT_SECONDS)
        try:
            yield connection
        finally:
            broken = connection.broken
            self._pool.putconn(connection)
            if broken:  # PostgreSQL restarted: the idle connections are dead too
                self._pool.drain()


def _configure(connection: Connection) -> None:
    if Transaction(connection).one("configure_connection")["pid"] != connection.info.backend_pid:
        connection.prepare_threshold = None  # pgbouncer hands each transaction to another session
