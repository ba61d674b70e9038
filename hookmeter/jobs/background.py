"""Work that no request waits for. Every worker runs every job; the database keeps them from doing anything twice."""

import ctypes
import logging
import threading
from collections.abc import Callable

import psycopg

log = logging.getLogger(__name__)

_M_ARENA_MAX = -8


def repeat(
    job: Callable[[], object], seconds: float, stopping: threading.Event, name: str, at_once: bool = False
) -> None:
    """Runs the job at that interval, in a thread of its own, until `stopping` is set."""

    def run() -> None:
        wait = 0 if at_once else seconds
        while not stopping.wait(wait):
            wait = seconds
            try:
                job()
            except psycopg.OperationalError:
                continue  # the database is away, which requests report
            except Exception:
                log.exception("The job %s failed", name)

    threading.Thread(target=run, name=name, daemon=True).start()


def keep_one_heap() -> None:
    """Call before any thread starts. glibc would give each a heap of its own, whose end it does not give back."""
    if set_option := getattr(ctypes.CDLL(None), "mallopt", None):
        set_option(_M_ARENA_MAX, 1)


def release_memory() -> None:
    """glibc keeps what a backfill's threads have freed until it is told to give it back."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
