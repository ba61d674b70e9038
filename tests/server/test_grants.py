"""A role that may not set up the schema is told what to grant, and that is enough."""

import secrets

import psycopg
import pytest
from psycopg import sql
from psycopg.conninfo import make_conninfo

from hookmeter.store.migrations import SchemaError, migrate


@pytest.mark.parametrize("state", ["new", "closed", "set up by another role"])
def test_the_statement_in_the_refusal_mends_it(blank_url, state):
    name = f"Meter {secrets.token_hex(4)}"
    role, url = sql.Identifier(name), make_conninfo(blank_url, user=name)
    with psycopg.connect(blank_url, autocommit=True) as administrator:
        administrator.execute(sql.SQL("CREATE ROLE {} LOGIN").format(role))
        if state == "closed":
            administrator.execute("REVOKE ALL ON SCHEMA public FROM PUBLIC")
        elif state != "new":
            migrate(blank_url, up_to=1)
        with pytest.raises(SchemaError, match="may not set up") as refusal:
            migrate(url)
        administrator.execute(str(refusal.value).split("`")[1])
        migrate(url)
        assert administrator.execute("SELECT count(*) FROM calls").fetchone() == (0,)
        administrator.execute(sql.SQL("DROP OWNED BY {0} CASCADE; DROP ROLE {0}").format(role))
