"""What happens once before serving: the schema is brought up to date and, the first time, the admin is made."""

import importlib.util
import os
from contextlib import closing
from functools import cache

from hookmeter.jobs import background, backups
from hookmeter.server.errors import explained
from hookmeter.settings import Settings, SettingsError
from hookmeter.store.accounts import FirstStart, bootstrap
from hookmeter.store.database import Database
from hookmeter.store.migrations import migrate
from hookmeter.store.write.renaming import fold_projects

FOLDING_SECONDS = 10  # that a start waits; a job does the rest


@cache
def prepare_from_environment() -> Settings:
    """For a start that is not `hookmeter serve`. gunicorn does it once, so its workers boot without the database."""
    background.keep_one_heap()
    with explained(lambda sentence: SystemExit(f"Error: {sentence}")):
        settings = Settings.from_env(os.environ)
        if not settings.database_url:
            raise SettingsError("DATABASE_URL is not set: set it, or run `hookmeter serve` for the embedded database.")
        if first := prepare(settings):
            print(greeting(settings.public_url or "$HOOKMETER_URL", first), flush=True)
        return settings


def prepare(settings: Settings) -> FirstStart | None:
    assert settings.database_url
    if settings.rate_limit_storage and not importlib.util.find_spec("redis"):
        raise SettingsError("HOOKMETER_RATE_LIMIT_STORAGE needs the Redis client: install Hookmeter's extra [redis].")
    if settings.daily_backups:
        backups.prepare_folder(settings)
    migrate(settings.database_url)
    with closing(Database(settings.database_url)) as db:
        fold_projects(db, seconds=FOLDING_SECONDS)
        return bootstrap(db, settings.admin_token)


def greeting(address: str, first: FirstStart) -> str:
    token = f"\nThe admin's API token, shown only this once:\n  {first.admin_token}\n" if first.admin_token else ""
    return (
        f"{token}\nSign in to the dashboard (the link works once):\n  {address}{first.sign_in_path}\n"
        "\nInstall the hook kit on each machine where you use Claude Code:\n"
        f"  curl -fsS {address}/install.sh | HOOKMETER_TOKEN={first.ingest_token} sh\n"
    )
