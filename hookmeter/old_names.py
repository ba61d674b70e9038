"""Keeps every Python name of release 1.0.0 importing from its old path."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

# Each old module, and where to look for the names that it no longer has. One that is gone is the first in its list,
# under another name. `OLD=module:NEW` is for a name that has changed.
MOVED = {
    "metering": [],
    "api.access": ["web.access"],
    "api.archive": ["web.archive"],
    "api.archive_upload": ["web.uploads"],
    "api.bodies": ["web.bodies"],
    "api.calls": ["web.calls"],
    "api.context": ["web.context"],
    "api.errors": ["web.errors"],
    "api.fields": ["web.fields"],
    "api.ingest": ["web.ingest"],
    "api.routing": ["web.routing"],
    "api.selection": ["web.selection"],
    "api.sessions": ["web.sessions"],
    "api.streams": ["web.streams"],
    "api.tables": ["web.tables"],
    "api.throttle": ["web.throttle"],
    "api.tokens": ["web.selection", "api.devices"],
    "cli.importer.files": ["sources.agents"],
    "metering.allowed": ["sources.claude.allowed"],
    "metering.batch": ["ledger.batch"],
    "metering.calls": ["ledger.calls"],
    "metering.counts": ["ledger.counts"],
    "metering.entries": ["ledger.entries"],
    "metering.lines": ["sources.lines"],
    "metering.litellm": ["prices.litellm"],
    "metering.messages": ["sources.claude.messages", "ledger.messages"],
    "metering.models": ["ledger.models"],
    "metering.otlp": ["sources.claude.otlp", "ledger.calls"],
    "metering.periods": ["ledger.periods"],
    "metering.precedence": ["ledger.precedence"],
    "metering.pricing": ["prices.book"],
    "metering.projects": ["ledger.projects"],
    "metering.redact": ["sources.claude.redact", "sources.source"],
    "metering.salvage": ["sources.claude.salvage", "sources.decoding"],
    "metering.sessions": ["ledger.sessions"],
    "metering.settling": ["ledger.settling"],
    "metering.transcript_calls": ["sources.claude.calls", "sources.claude.iterations", "sources.decoding"],
    "metering.transcript_events": ["sources.claude.events", "ledger.sessions"],
    "metering.transcript_format": ["sources.claude.format", "sources.decoding"],
    "metering.transcripts": [
        "sources.claude.transcripts",
        "sources.claude.cost_states",
        "sources.reading",
        "sources.source",
    ],
    "metering.unitemised": ["ledger.unitemised"],
    "metering.usage_format": ["sources.claude.usage"],
    "server.alerts": ["jobs.alerts"],
    "server.archive": ["jobs.archive"],
    "server.background": ["jobs.background"],
    "server.binaries": ["server.postgres.binaries"],
    "server.embedded": ["server.postgres.embedded"],
    "server.summaries": ["jobs.summaries"],
    "store.calls": ["store.read.calls"],
    "store.entries": ["store.write.entries"],
    "store.events": ["store.read.events", "store.write.events"],
    "store.git": ["store.read.git"],
    "store.ledger": ["store.write.ledger", "store.write.settling", "store.write.corrections"],
    "store.metrics": ["store.read.metrics"],
    "store.pace": ["store.read.pace", "store.read.plan"],
    "store.prices": ["store.write.prices"],
    "store.reports": ["store.read.reports"],
    "store.sessions": ["store.read.sessions", "store.write.sessions"],
    "store.skills": ["store.read.skills", "store.write.measurements"],
    "store.team": ["store.read.team"],
    "store.writer": ["store.write.writer"],
}


def _find(old: str, name: str) -> Any:
    for place in MOVED[old]:
        was, _, place = place.rpartition("=")
        path, _, now = place.partition(":")
        if was in ("", name) and (now or name) in (names := vars(import_module(f"hookmeter.{path}"))):
            return names[now or name]
    raise AttributeError(f"module 'hookmeter.{old}' has no attribute {name!r}")


class _OldLoader(Loader):
    def __init__(self, old: str, today: ModuleSpec | None) -> None:
        self._old = old
        self._today = today  # of a module that is still there, and has only lost some names

    def exec_module(self, module: ModuleType) -> None:
        if self._today and self._today.loader:
            module.__file__, module.__loader__ = self._today.origin, self._today.loader
            self._today.loader.exec_module(module)
        elif places := MOVED[self._old]:
            module = sys.modules[f"hookmeter.{self._old}"] = import_module(f"hookmeter.{places[0]}")
        vars(module)["__getattr__"] = lambda name: _find(self._old, name)


class _OldFinder(MetaPathFinder):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        old = name.removeprefix("hookmeter.")
        if old == name or old not in MOVED:
            return None
        today = PathFinder.find_spec(name, path) if MOVED[old] else None
        return ModuleSpec(name, _OldLoader(old, today), is_package=not MOVED[old])


def install() -> None:
    sys.meta_path.insert(0, _OldFinder())
