"""The server's settings, read from the environment and checked before serving."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from limits import parse as parse_rate

from hookmeter import limits

HOST_PATTERN = r"(?:[A-Za-z0-9_.-]+|\[[0-9A-Fa-f:.]+\])(?::[0-9]{1,5})?"
REQUEST_THREADS = 464  # that streams can never take; made on demand, so that slow clients stall nobody


class SettingsError(ValueError):
    """A setting is wrong. The message says which, and what to do."""


@dataclass(frozen=True)
class Settings:
    database_url: str | None = field(default=None, repr=False)
    direct_database_url: str | None = field(default=None, repr=False)
    admin_token: str | None = field(default=None, repr=False)
    public_url: str | None = None
    trusted_proxies: int = 0
    workers: int = min(2, os.cpu_count() or 1)
    max_streams: int = limits.MAX_STREAMS
    rate_limit: str = limits.RATE
    rate_limit_storage: str | None = field(default=None, repr=False)
    slack_signing_secret: str | None = field(default=None, repr=False)
    archive: bool = False
    anthropic_api_key: str | None = field(default=None, repr=False)
    summary_model: str | None = None
    archive_days: int = 0  # 0 keeps archived text for ever
    daily_backups: int = 0  # how many are kept
    price_list: str | None = None  # the address of LiteLLM's list, to load each day
    weekly_digest: bool = False
    data_dir: Path | None = None
    is_embedded: bool = False  # set by `hookmeter serve`

    @property
    def threads(self) -> int:
        """Each open stream holds a thread, so requests get theirs on top."""
        return self.max_streams + REQUEST_THREADS

    @classmethod
    def from_env(cls, environ: Mapping[str, str]) -> Self:
        def text(name: str) -> str | None:
            return environ.get(f"HOOKMETER_{name}", "").strip() or None

        def number(name: str, default: int, least: int) -> int:
            value = text(name) or str(default)
            if not re.fullmatch("[0-9]{1,4}", value) or int(value) < least:
                raise SettingsError(f"HOOKMETER_{name} is {value!r}; give a whole number from {least} to 9999.")
            return int(value)

        def switch(name: str) -> bool:
            value = (text(name) or "0").lower()
            if value not in ("1", "true", "on", "yes", "0", "false", "off", "no"):
                raise SettingsError(f"HOOKMETER_{name} is {value!r}; give 1 or 0.")
            return value in ("1", "true", "on", "yes")

        settings = cls(
            database_url=environ.get("DATABASE_URL", "").strip() or None,
            direct_database_url=text("DIRECT_DATABASE_URL"),
            admin_token=text("ADMIN_TOKEN"),
            public_url=(text("PUBLIC_URL") or "").rstrip("/") or None,
            trusted_proxies=number("TRUSTED_PROXIES", cls.trusted_proxies, 0),
            workers=number("WORKERS", cls.workers, 1),
            max_streams=number("MAX_STREAMS", cls.max_streams, 0),
            rate_limit=text("RATE_LIMIT") or cls.rate_limit,
            rate_limit_storage=text("RATE_LIMIT_STORAGE"),
            slack_signing_secret=text("SLACK_SIGNING_SECRET"),
            archive=switch("ARCHIVE"),
            anthropic_api_key=text("ANTHROPIC_API_KEY"),
            summary_model=text("SUMMARY_MODEL"),
            archive_days=number("ARCHIVE_DAYS", 0, 0),
            daily_backups=number("DAILY_BACKUPS", 0, 0),
            price_list=text("PRICE_LIST"),
            weekly_digest=switch("WEEKLY_DIGEST"),
            data_dir=Path(folder) if (folder := text("DATA_DIR")) else None,
        )
        settings._check()
        return settings

    def _check(self) -> None:
        if self.admin_token and len(self.admin_token) < 32:
            raise SettingsError(f"HOOKMETER_ADMIN_TOKEN has {len(self.admin_token)} characters; give 32 or more.")
        if self.public_url and not re.fullmatch(f"https?://{HOST_PATTERN}", self.public_url):
            raise SettingsError(
                f"HOOKMETER_PUBLIC_URL is {self.public_url!r}; give an address with no path, like https://meter.example."
            )
        try:
            parse_rate(self.rate_limit)
        except ValueError:
            raise SettingsError(f"HOOKMETER_RATE_LIMIT is {self.rate_limit!r}; give a rate like 600/minute.") from None
        if self.rate_limit_storage and not self.rate_limit_storage.startswith("redis"):
            raise SettingsError("HOOKMETER_RATE_LIMIT_STORAGE must be a redis:// address, or unset for PostgreSQL.")
        if self.price_list and not re.match(f"https?://{HOST_PATTERN}/", self.price_list):
            raise SettingsError(f"HOOKMETER_PRICE_LIST is {self.price_list!r}; give the address of LiteLLM's list.")
        if bool(self.anthropic_api_key) != bool(self.summary_model):
            raise SettingsError("Summaries need both HOOKMETER_ANTHROPIC_API_KEY and HOOKMETER_SUMMARY_MODEL.")
