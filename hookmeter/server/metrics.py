"""Prometheus metrics. Each worker counts into a memory-mapped file of its own, and a scrape adds the files up."""

import os
from collections.abc import Iterator

from flask import Flask, Response
from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest, values
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from hookmeter.server.scratch import ScratchFolder
from hookmeter.store.read.audit import count_differences
from hookmeter.store.read.metrics import ledger_totals
from hookmeter.web.access import requires
from hookmeter.web.context import db

_SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
_BUCKETS = (0.005, 0.025, 0.1, 0.5, 2.5, 10, 60)
_folders: list[ScratchFolder] = []


def share_between_workers() -> None:
    """Call in the process that forks the workers."""
    _folders.append(ScratchFolder("hookmeter-metrics-"))
    os.environ[_SHARED_FOLDER] = str(_folders[-1].path)
    values.ValueClass = values.get_value_class()  # type: ignore[no-untyped-call]


def stop_sharing() -> None:
    while _folders:
        _folders.pop().remove()


class Meters:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        own = None if _folders else self.registry
        self._requests = Counter("hookmeter_requests", "Requests.", ["method", "route", "status"], registry=own)
        self._errors = Counter("hookmeter_errors", "Requests answered with a 5xx.", registry=own)
        self._seconds = Histogram(
            "hookmeter_request_seconds", "Time until the answer began.", ["route"], buckets=_BUCKETS, registry=own
        )
        self._calls = Counter("hookmeter_calls_ingested", "New calls stored by this node.", registry=own)
        if own is None:
            MultiProcessCollector(self.registry)  # type: ignore[no-untyped-call]
        self.registry.register(_LedgerCollector())

    def record(self, method: str, route: str, status: int, seconds: float, created: int) -> None:
        self._requests.labels(method, route, status).inc()
        self._seconds.labels(route).observe(seconds)
        if status >= 500:
            self._errors.inc()
        if created:
            self._calls.inc(created)


class _LedgerCollector(Collector):
    """The whole ledger's figures, the same on every node. They are gauges: usage can be repriced or deleted."""

    def collect(self) -> Iterator[GaugeMetricFamily]:
        totals = ledger_totals(db())
        yield GaugeMetricFamily("hookmeter_ledger_calls", "Calls in the ledger.", totals.calls)
        yield GaugeMetricFamily("hookmeter_unpriced_calls", "Calls with no price.", totals.unpriced_calls)
        yield GaugeMetricFamily("hookmeter_spend_usd", "The cost of all usage.", float(totals.cost_usd))
        differing = count_differences(db())
        yield GaugeMetricFamily("hookmeter_audit_sessions", "Sessions that differ from the client's cost.", differing)


def install(app: Flask) -> Meters:
    meters = Meters()

    @app.get("/metrics")
    @requires("admin")
    def metrics() -> Response:
        return Response(generate_latest(meters.registry), content_type="text/plain; version=0.0.4; charset=utf-8")

    return meters
