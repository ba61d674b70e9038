"""Which of the stored projects or models a typed name means."""

from hookmeter.ledger.hints import project_for
from hookmeter.ledger.typed import Meant, find_meant
from hookmeter.store.database import Queries
from hookmeter.store.read import reports
from hookmeter.store.read.reports import Selection
from hookmeter.store.write.entry_rows import list_projects


def meant_by(db: Queries, selection: Selection, dimension: str, typed: str) -> Meant | None:
    """Among the names of all time. None where the selection's own filter has usage, as that of a link has."""
    user_id = selection.user_id
    exact = Selection(user_id, filters={dimension: selection.filters[dimension]})
    if db.value("has_usage", **exact.parameters, grain=exact.grain()):
        return None
    if dimension == "project":  # some have sessions or commits, and no usage
        projects, hints = list_projects(db, user_id)
        return find_meant(dimension, typed, [*projects, *(project_for(hint, projects, hints) or "" for hint in hints)])
    return find_meant(dimension, typed, (row[dimension] for row in reports.usage(db, Selection(user_id), [dimension])))
