"""Prices new models from LiteLLM's list, once a day. It never changes a price that is known."""

import logging
import threading
from datetime import UTC, datetime
from functools import partial

import msgspec

from hookmeter.jobs import background
from hookmeter.jobs.download import DownloadError, download
from hookmeter.limits import MAX_JSON_BODY, LimitExceeded
from hookmeter.prices.litellm import read_litellm
from hookmeter.settings import Settings
from hookmeter.store.database import Database
from hookmeter.store.write import prices

log = logging.getLogger(__name__)
POLL_SECONDS = 5
TIMEOUT_SECONDS = (10, 60)


def start(db: Database, settings: Settings, stopping: threading.Event) -> None:
    if settings.price_list:
        background.repeat(partial(load_if_due, db, settings.price_list), POLL_SECONDS, stopping, "price list")


def load_if_due(db: Database, url: str) -> None:
    if not prices.claim_daily_load(db, url):
        return
    try:
        body = download(url, MAX_JSON_BODY, TIMEOUT_SECONDS)
        if len(body) > MAX_JSON_BODY:
            raise LimitExceeded("MAX_JSON_BODY", "It")
        models = read_litellm(msgspec.json.decode(body, type=dict))
        if not models:
            raise ValueError("No model in it is priced by the token")
    except (DownloadError, LimitExceeded, msgspec.DecodeError, ValueError, RecursionError) as error:
        # Not with the address, which may hold a key.
        log.warning("HOOKMETER_PRICE_LIST was not loaded, and will be tried again in an hour: %s", error)
        return
    loaded = prices.load_prices(db, models, datetime.now(UTC), updates={})
    prices.finish_daily_load(db)
    added = [change["model"] for change in loaded["changes"]]
    log.info("The price list had %d new models%s", len(added), f", such as {', '.join(added[:10])}" if added else "")
