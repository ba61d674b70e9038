"""What every route that takes usage does with it."""

import re
from collections.abc import Iterable
from urllib.parse import unquote

from flask import g, request

from hookmeter.ledger.batch import Batch
from hookmeter.ledger.periods import find_zone
from hookmeter.limits import MAX_LABEL
from hookmeter.store.write import ledger
from hookmeter.store.write.ledger import Outcome
from hookmeter.web.context import actor, db
from hookmeter.web.fields import CONTROL_CHARACTER

# Containers and servers say this wherever their user is. It is also every user's zone to begin with.
UNSET_ZONE = re.compile("(Etc/)?(UTC|UCT|GMT|Universal|Zulu)")


def sending_device() -> str | None:
    named = CONTROL_CHARACTER.sub("", unquote(request.headers.get("X-Hookmeter-Device", "")))[:MAX_LABEL].strip()
    return named or actor().device


def note_zone() -> None:
    """The kit and the importer say where the user is. A name that is not known here changes nothing."""
    named = request.headers.get("X-Hookmeter-Zone")
    zone = find_zone(named) if named else None
    if zone and zone.key != actor().zone and not UNSET_ZONE.fullmatch(zone.key):
        ledger.set_zone(db(), actor().user_id, zone.key)


def record(batches: Iterable[Batch]) -> Outcome:
    """Commits each batch as it is read, and holds no connection while the sender is waited for."""
    note_zone()
    device, outcome = sending_device(), Outcome()
    for batch in batches:
        outcome += ledger.record(db(), actor().user_id, batch, device)
        g.count, g.created = outcome.created + outcome.updated + outcome.unchanged, outcome.created
    return outcome
