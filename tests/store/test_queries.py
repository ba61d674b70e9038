"""Named queries are untyped, so each is checked against the schema here."""

import psycopg

from hookmeter import resource
from hookmeter.store.database import named_queries, numbered_query

INDETERMINATE_TYPE = ("42P18", "42P08", "42725")  # a parameter's type comes only with its value


def test_every_query_parses_against_the_schema(database_url):
    with psycopg.connect(database_url, autocommit=True) as connection:
        for name in named_queries():
            result = connection.pgconn.prepare(b"", numbered_query(name)[0])
            state = (result.error_field(psycopg.pq.DiagnosticField.SQLSTATE) or b"").decode()
            assert state in ("", *INDETERMINATE_TYPE), (name, result.get_error_message())


def test_every_query_is_used():
    source = "".join(path.read_text() for path in (resource("sql").parent / "hookmeter").rglob("*.py"))
    assert [name for name in named_queries() if f'"{name}"' not in source] == []
