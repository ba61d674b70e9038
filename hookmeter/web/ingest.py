"""What every route that takes usage does with it."""

import re
from collections.abc import Iterable
from urllib.parse import unquote

from flask import g, request

from hookmeter.ledger.batch import Batch
from hookmeter.ledger.periods import find_zone
from hookmeter.limits import MAX_LABEL
from hookmeter.store import devices
from hookmeter.store.write import ledger
from hookmeter.store.write.ledger import Outcome
from hookmeter.web.context import actor, db
from hookmeter.web.fields import CONTROL_CHARACTER

# Containers and servers say this wherever their user is. It is also every user's zone to begin with.
UNSET_ZONE = re.compile("(Etc/)?(UTC|UCT|GMT|Universal|Zulu)")
KIT = re.compile(r"hookmeter-kit/([\w.+-]{1,40})", re.ASCII)


def sending_device() -> str | None:
    return _label("X-Hookmeter-Device") or actor().device


def _label(header: str) -> str:
    return CONTROL_CHARACTER.sub("", unquote(request.headers.get(header, "")))[:MAX_LABEL].strip()


def note_zone() -> None:
    """The kit and the importer say where the user is. A name that is not known here changes nothing."""
    named = request.headers.get("X-Hookmeter-Zone")
    zone = find_zone(named) if named else None
    if zone and zone.key != actor().zone and not UNSET_ZONE.fullmatch(zone.key) and actor().may("send"):
        ledger.set_zone(db(), actor().user_id, zone.key)


def record(batches: Iterable[Batch]) -> Outcome:
    """Commits each batch as it is read, and holds no connection while the sender is waited for."""
    note_zone()
    device, outcome = sending_device(), Outcome()
    for batch in batches:
        outcome += ledger.record(db(), actor().user_id, batch, device)
        count(outcome)
    if device and (kit := KIT.fullmatch(request.user_agent.string)):
        _note_kit(device, kit[1])
    return outcome


def count(outcome: Outcome) -> None:
    """For the request's log line and the metrics."""
    g.count, g.created = outcome.created + outcome.updated + outcome.unchanged, outcome.created


def _note_kit(device: str, version: str) -> None:
    refused = request.headers.get("X-Hookmeter-Refused", "").strip()
    batches = int(refused) if re.fullmatch("[0-9]{1,9}", refused) else None
    devices.note_kit(db(), actor().user_id, device, version, _label("X-Hookmeter-OS"), batches)
