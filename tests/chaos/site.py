"""Two nodes behind a balancer on one PostgreSQL, the developers who use them, and the ways they break."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from random import Random
from time import sleep

import psutil

from hookmeter.server.postgres.embedded import EmbeddedPostgres
from tests.chaos.balancer import Balancer
from tests.chaos.developer import Developer
from tests.chaos.disk import filled, small_disk
from tests.kit.scratch import wait_for
from tests.server.nodes import Node, is_running
from tests.server.tables import query

Work = Callable[[], None]


class Site:
    """A fault is given the developers' work to set going, and returns how often it struck."""

    def __init__(self, stack: ExitStack, folder: Path, kits: int, random: Random) -> None:
        self.random = random
        self.disk = stack.enter_context(small_disk(folder / "disk"))
        self.database = stack.enter_context(EmbeddedPostgres(folder / "data"))
        settings = {"DATABASE_URL": self.database.url, "HOOKMETER_WORKERS": 2}
        self.nodes = [stack.enter_context(Node(folder, **settings)) for _ in range(2)]
        self.balancer = stack.enter_context(Balancer([node.url for node in self.nodes], Random(random.random())))
        # Two machines a person, so that one user's writes meet on both nodes.
        self.developers = [Developer(folder / f"kit{n}", f"user{n // 2}", Random(random.random())) for n in range(kits)]
        tokens = {name: self.nodes[0].new_member(name) for name in {each.username for each in self.developers}}
        for number, developer in enumerate(self.developers):
            stack.callback(developer.kit.kill_workers)
            developer.kit.install(self.nodes[0].url, tokens[developer.username]).wait_until_idle()
            developer.kit.point_at(self.balancer.url)
            developer.move_state_to(self.disk / str(number))
        self.faults = [
            self.kill_worker,
            self.kill_node,
            self.kill_postgres,
            self.kill_postgres_backend,
            self.kill_kit_workers,
            self.drop_answers,
            self.fill_disk,
        ]

    def settle(self) -> None:
        for node in self.nodes:
            node.wait_until_ready()
        for developer in self.developers:
            developer.kit.wait_until_idle()

    def kill_worker(self, work: Work) -> int:
        return _kill(self._node_amid_a_write(work).children(database=False))

    def kill_node(self, work: Work) -> int:
        node = self._node_amid_a_write(work)
        workers = node.children(database=False)
        node.kill()
        wait_for(lambda: not any(map(is_running, workers)), "the node's workers to end")
        node.start()
        return 1

    def kill_postgres(self, work: Work) -> int:
        postmaster = self._postmaster()
        self._node_amid_a_write(work)
        return _kill([postmaster, *postmaster.children()])

    def kill_postgres_backend(self, work: Work) -> int:
        self._node_amid_a_write(work)
        sessions = "SELECT pid FROM pg_stat_activity WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()"
        ((pid,),) = query(self.database.url, f"{sessions} ORDER BY xact_start LIMIT 1")
        return _kill([child for child in self._postmaster().children() if child.pid == pid])

    def kill_kit_workers(self, work: Work) -> int:
        work()
        killed = 0
        for developer in self.random.sample(self.developers, len(self.developers)):
            killed += len(developer.kit.workers())
            developer.kit.kill_workers()
            sleep(self.random.random() / 20)
        return killed

    def drop_answers(self, work: Work) -> int:
        before = self.balancer.dropped
        self.balancer.drop_share = 0.8
        work()
        self.settle()
        self.balancer.drop_share = 0
        return self.balancer.dropped - before

    def fill_disk(self, work: Work) -> int:
        """It has struck if it kept a good part of the work from arriving."""
        calls = self._stored_calls()
        with filled(self.disk, leaving=self.random.choice([0, 4096, 16384])):
            written = self._written_calls()
            work()
            self.settle()
            return int(self._stored_calls() - calls < (self._written_calls() - written) * 0.8)

    def _stored_calls(self) -> int:
        return int(self.nodes[0].usage()["totals"]["calls"])

    def _written_calls(self) -> int:
        return sum(developer.written["calls"] for developer in self.developers)

    def _node_amid_a_write(self, work: Work) -> Node:
        self.balancer.writing.clear()
        work()
        assert self.balancer.writing.wait(60), "no kit sent anything"
        sleep(self.random.random() / 20)
        return self.nodes[self.balancer.ports.index(self.balancer.writing_port)]

    def _postmaster(self) -> psutil.Process:
        return psutil.Process(int((self.database.data_dir / "postgres/postmaster.pid").read_text().split()[0]))


def _kill(processes: list[psutil.Process]) -> int:
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    return len(processes)
