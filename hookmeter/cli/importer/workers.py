"""Shares the files out among processes, each of which redacts and sends its own."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Collection, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from ctypes import c_int64
from functools import partial
from multiprocessing.sharedctypes import Synchronized

from hookmeter.cli.client import Client
from hookmeter.cli.importer.files import File
from hookmeter.cli.importer.outcome import Outcome
from hookmeter.cli.importer.sender import Sender
from hookmeter.cli.terminal import Failure

GROUP_BYTES = 16_000_000  # an interrupted import keeps the groups that it finished
MOST_PROCESSES = 8

_bytes_read: "Synchronized[int]"  # in a worker: the count that all of them share


def send_files(
    client: Client,
    headers: dict[str, str],
    files: Sequence[File],
    advance: Callable[[int], None],
    resent: Collection[str] | None = None,
) -> Generator[Outcome, None, None]:
    """Yields each group's outcome once the server has stored the group. `advance` is told of the bytes read."""
    groups = _group(files)
    if len(groups) < 2:
        yield from (Sender(client, headers, advance, resent).send(group) for group in groups)
        return
    bytes_read, shown = multiprocessing.Value(c_int64, 0), 0
    # Two more than the cores, since each spends part of its time waiting for the server.
    processes = min(len(groups), (os.cpu_count() or 1) + 2, MOST_PROCESSES)
    with ProcessPoolExecutor(processes, initializer=_start, initargs=(bytes_read,)) as pool:
        try:
            send = partial(_send, client.url, client.token, client.epoch, headers)
            pending = {
                pool.submit(send, group, resent and {f.path for f in group if f.path in resent}) for group in groups
            }
            while pending:
                done, pending = wait(pending, timeout=0.1, return_when=FIRST_COMPLETED)
                advance(step := int(bytes_read.get_obj().value) - shown)
                shown += step
                yield from (future.result() for future in done)
        except BrokenProcessPool:
            raise Failure("A process of the import was killed: run it again to carry on.") from None
        except BaseException:
            for process in multiprocessing.active_children():
                process.terminate()
            raise


def _group(files: Sequence[File]) -> list[list[File]]:
    groups: list[list[File]] = []
    size = GROUP_BYTES
    for file in files:
        if size >= GROUP_BYTES:
            groups.append([])
            size = 0
        groups[-1].append(file)
        size += file.size
    # The largest go first, so that no process is left working alone at the end.
    return sorted(groups, key=lambda group: -(sum(file.size for file in group) // GROUP_BYTES))


def _start(bytes_read: "Synchronized[int]") -> None:
    global _bytes_read
    _bytes_read = bytes_read
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C does
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _advance(size: int) -> None:
    with _bytes_read.get_lock():
        _bytes_read.value += size


def _send(
    url: str, token: str, epoch: str | None, headers: dict[str, str], group: list[File], resent: Collection[str] | None
) -> Outcome:
    client = Client(url, token)
    client.epoch = epoch
    return Sender(client, headers, _advance, resent).send(group)
