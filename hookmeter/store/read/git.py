"""Git activity, and what each commit and branch cost."""

from collections.abc import Sequence
from operator import itemgetter

from hookmeter.ledger.sessions import GIT_ACTIONS
from hookmeter.limits import QUIET_PERIOD
from hookmeter.store.database import Queries, Row
from hookmeter.store.read import events, reports, sessions
from hookmeter.store.read.reports import Selection

TYPES = tuple(f"git.{action}" for action in GIT_ACTIONS)
DETAILS = ("sha", "subject", "files_changed", "insertions", "deletions", "from_branch", "remote", "commit_count")
COSTS = ("calls", "total_tokens", "unpriced_tokens", "cost_usd")
BLANK = dict.fromkeys((*DETAILS, *COSTS, "id", "at", "project", "branch", "device"))


def activity(db: Queries, selection: Selection, limit: int, offset: int = 0, types: Sequence[str] = TYPES) -> list[Row]:
    """Newest first. Filters by `project`, `branch`, `device`, `device_id` and `session`."""
    return db.rows(
        "list_git_activity", **selection.parameters, types=list(types), limit=limit, offset=offset, quiet=QUIET_PERIOD
    )


def commits(db: Queries, selection: Selection, limit: int, offset: int = 0) -> list[Row]:
    """Newest first. One that no session made has no cost."""
    return _with_costs(db, activity(db, selection, limit, offset, ["git.commit"]))


def pull_requests(db: Queries, selection: Selection, limit: int, offset: int = 0) -> list[Row]:
    """Those opened within the selection, newest first, each with all that its sessions spent on it."""
    return db.rows("list_pull_requests", **selection.parameters, limit=limit, offset=offset)


def parts(db: Queries, session: Row) -> list[Row]:
    """A session's commits, oldest first, then its uncommitted rest. They add up to the session."""
    made = {event["id"]: _flat(event) for event in events.of_sessions(db, [session])}
    rest = BLANK | {name: session[name] for name in ("user", "project", "device")} | {"type": "uncommitted"}
    return [made.get(part["id"], rest) | part for part in _split(db, [(session["user_id"], session["id"])])]


def timeline(db: Queries, selection: Selection, asker: int, limit: int, offset: int = 0) -> list[Row]:
    """Sessions, each at its start, among the git activity. Newest first."""
    begun = sessions.list_sessions(db, selection, asker, limit + offset)
    rows = activity(db, selection, limit + offset)
    rows += [row | {"type": "session", "session": row["id"], "at": row["started_at"], "data": {}} for row in begun]
    return _with_costs(db, sorted(rows, key=itemgetter("at"), reverse=True)[offset : offset + limit])


def branches(db: Queries, selection: Selection) -> list[Row]:
    """The usage while each branch was checked out, with its commits. The costliest first."""
    nothing = reports.add_up([]) | {"commit_count": 0, "last_commit_at": None}
    rows: dict[tuple[str, str], Row] = {}
    for row in [
        *reports.usage(db, selection, ["project", "branch"]),
        *db.rows("count_commits_by_branch", **selection.parameters, quiet=QUIET_PERIOD),
    ]:
        key = (row["project"], row["branch"])
        rows[key] = rows.get(key, nothing) | row
    return list(rows.values())


def _with_costs(db: Queries, rows: list[Row]) -> list[Row]:
    makers = [(row["user_id"], row["session"]) for row in rows if row["type"] == "git.commit" and row["session"]]
    costs = {(part["user_id"], part["id"]): part for part in _split(db, makers)}
    return [_flat(row) | costs.get((row["user_id"], row["id"]), {}) for row in rows]


def _split(db: Queries, keys: list[tuple[int, str]]) -> list[Row]:
    users, ids = [user for user, _ in keys], [id for _, id in keys]
    return db.rows("split_sessions", users=users, sessions=ids, quiet=QUIET_PERIOD)


def _flat(event: Row) -> Row:
    return BLANK | event | {name: event["data"].get(name) for name in DETAILS}
