"""Stores the causes and other sums of sessions that have changed. Reports do not wait: this only makes them quick."""

import time
from datetime import timedelta

from hookmeter.store.database import Database, as_json
from hookmeter.store.threads import read_steps, sum_steps
from hookmeter.store.write.writer import writing

REST = timedelta(seconds=30)  # a session that is at work is summed no more often than this
SESSIONS_AT_ONCE = 20
GIVING_WAY = 9  # while much usage is arriving, it pauses this many times as long as it worked
LONGEST_PAUSE_SECONDS = 5


def store_causes(db: Database, rest: timedelta = REST) -> None:
    for user in db.rows("list_users_with_stale_sums", rest=rest):
        began = time.monotonic()
        while _store_some(db, user["user_id"], rest):
            if rest and db.value("is_ingest_busy"):
                time.sleep(min((time.monotonic() - began) * GIVING_WAY, LONGEST_PAUSE_SECONDS))
            began = time.monotonic()


def _store_some(db: Database, user_id: int, rest: timedelta) -> bool:
    with writing(db, user_id) as writer:
        taken = writer.tx.rows("take_stale_sums", user_id=user_id, rest=rest, size=SESSIONS_AT_ONCE)
        if ids := [row["session"] for row in taken]:
            writer.tx.run("store_session_sums", user_id=user_id, sessions=ids)
            threads = read_steps(writer.tx, [(user_id, id) for id in ids])
            rows = [row for key, steps in threads.items() for row in sum_steps(key, steps, writer.prices)]
            writer.tx.run("add_causes", rows=as_json(rows))
    return bool(taken)
