"""The app factory."""

from functools import partial
from typing import Any

import msgspec
from flask import Flask
from flask.json.provider import JSONProvider

from hookmeter.jobs import archive, background, digest, price_list
from hookmeter.jobs.alerts import Alerts
from hookmeter.jobs.backups import DailyBackups
from hookmeter.server import observability, proxy, routes
from hookmeter.settings import Settings, SettingsError
from hookmeter.store import upkeep
from hookmeter.store.changes import Listener
from hookmeter.store.database import Database
from hookmeter.store.write import causes, prices, renaming
from hookmeter.web import access, disk, errors, throttle
from hookmeter.web.context import Service, service


class _Json(JSONProvider):
    """Writes costs as exact JSON numbers, and times in RFC 3339."""

    _encoder = msgspec.json.Encoder(decimal_format="number")

    def dumps(self, obj: Any, **kwargs: Any) -> str:
        return self._encoder.encode(obj).decode()

    def loads(self, s: str | bytes, **kwargs: Any) -> Any:
        return msgspec.json.decode(s)


def create_app(settings: Settings) -> Flask:
    """Starts threads, so call it after any fork. The database must be migrated, but may be away."""
    if not settings.database_url:
        raise SettingsError("DATABASE_URL is not set: set it, or run `hookmeter serve` for the embedded database.")
    app = Flask("hookmeter", static_folder=None)
    app.json = _Json(app)
    app.jinja_options = {"trim_blocks": True, "lstrip_blocks": True}
    db = Database(settings.database_url)
    listener = Listener(settings.direct_database_url or settings.database_url, settings.max_streams)
    app.extensions["hookmeter"] = Service(settings, db, listener)

    observability.install(app, settings)
    access.install(app)
    throttle.install(app)
    proxy.install(app, settings)
    routes.install(app)
    errors.install(app)
    disk.install(app)

    repeat = partial(background.repeat, stopping=listener.stopping)
    repeat(partial(upkeep.sweep, db), 300, name="sweep")
    repeat(partial(prices.reprice, db), 60, name="reprice", at_once=True)
    repeat(partial(causes.store_causes, db), 10, name="causes")
    repeat(partial(renaming.fold_projects, db), 30, name="fold", at_once=True)
    repeat(background.release_memory, 20, name="memory")
    repeat(Alerts(db).run, 3, name="alerts")
    repeat(DailyBackups(settings).run, 60, name="backups")
    price_list.start(db, settings, listener.stopping)
    if settings.weekly_digest:
        repeat(partial(digest.send, db), 600, name="digest", at_once=True)
    archive.start(db, settings, listener.stopping)
    return app


def stop(app: Flask) -> None:
    """Ends the open streams and the background jobs. Requests under way finish."""
    service(app).listener.stop()
