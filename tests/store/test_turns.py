"""One user's waiting writes hold up nobody else."""

from concurrent.futures import ThreadPoolExecutor

import psycopg

from hookmeter.store.database import POOL_SIZE
from tests.support import Person, line

WAITING = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"


def test_a_users_requests_wait_for_their_lock_on_one_connection(app, member, other, database_url, sql):
    with ThreadPoolExecutor(2 * POOL_SIZE) as pool, psycopg.connect(database_url) as holder:
        holder.execute("SELECT FROM users WHERE username = 'member' FOR NO KEY UPDATE")
        sent = [pool.submit(Person(app, "member", member.token).send, line(n)) for n in range(2 * POOL_SIZE)]
        while sql(WAITING) == [(0,)]:
            pass
        assert [other.send(line(n))["created"] for n in range(20)] == [1] * 20
        assert (sql(WAITING), any(each.done() for each in sent)) == ([(1,)], False)
    assert [each.result()["created"] for each in sent] == [1] * len(sent)
