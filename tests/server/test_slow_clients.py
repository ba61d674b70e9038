import math
import select
import socket
import sys
from contextlib import ExitStack

import pytest

from hookmeter import limits
from hookmeter.server.worker import ClientSocket, make_room
from tests.kit.scratch import wait_for
from tests.server.nodes import ADMIN_TOKEN, Node, call_line

POST = "POST /api/v1/transcripts HTTP/1.1\r\nHost: localhost\r\n"
SIGNED = f"{POST}Authorization: Bearer {ADMIN_TOKEN}\r\n"
OPENINGS = [
    "",
    f"{POST}X-Unfinished: ",
    f"{POST}Content-Length: 100000\r\n\r\n{{",
    f"{POST}Connection: close\r\nContent-Length: 0\r\n\r\n",
    f"{SIGNED}Content-Length: 100000\r\n\r\n{call_line('slow').decode()}",
    f"{SIGNED}Transfer-Encoding: chunked\r\n\r\n10\r\n{{",
]


def test_slow_clients_do_not_stall_ingest(tmp_path, database_url):
    with Node(tmp_path, DATABASE_URL=database_url) as node, ExitStack() as clients:
        address = ("127.0.0.1", int(node.url.rpartition(":")[2]))
        for opening in OPENINGS * 30:
            last = clients.enter_context(socket.create_connection(address))
            last.sendall(opening.encode())
        assert node.send("quick").json()["created"] == 1
        # The quick client did not wait for the slow ones to be cut: they can still finish.
        last.sendall(b" " * 14 + b"}\r\n0\r\n\r\n")
        assert last.recv(12) == b"HTTP/1.1 200"


def test_more_slow_clients_than_threads_give_way(tmp_path, database_url):
    few_threads = "from hookmeter import settings, __main__; settings.REQUEST_THREADS = 4; __main__.main()"
    command = [sys.executable, "-c", few_threads, "serve"]
    with Node(tmp_path, command=command, DATABASE_URL=database_url, HOOKMETER_MAX_STREAMS=0) as node:
        address = ("127.0.0.1", int(node.url.rpartition(":")[2]))
        # The end of the readiness check's connection would otherwise queue for a thread too.
        [worker] = node.children(database=False)
        wait_for(lambda: not any(each.raddr and each.laddr == address for each in worker.net_connections("tcp")))
        with ExitStack() as stack:
            clients = [stack.enter_context(socket.create_connection(address)) for _ in range(4)]
            assert node.send("quick").json()["created"] == 1
            # Room was made for one request, rather than all four running out of time.
            assert len(select.select(clients, [], [], 0)[0]) == 1


def test_one_queued_request_costs_one_slow_client_however_long_that_takes_to_leave():
    with ExitStack() as stack:
        pairs = [socket.socketpair() for _ in range(4)]
        ours = [stack.enter_context(ClientSocket(fileno=end.detach())) for end, _ in pairs]
        theirs = [stack.enter_context(end) for _, end in pairs]
        for client, since in zip(ours, (-30, -20, -10, math.inf), strict=True):
            client.waiting_since = since
        busy = set(ours)
        make_room(busy, threads=3)
        ours[0].waiting_since = math.inf  # its thread has woken, and has not finished yet
        make_room(busy, threads=3)
        assert select.select(theirs, [], [], 0)[0] == theirs[:1]


@pytest.fixture
def connection():
    ours, theirs = socket.socketpair()
    with ClientSocket(fileno=ours.detach()) as ours, theirs:
        yield ours, theirs


def test_a_client_that_stalls_is_cut_without_an_answer(connection):
    ours, theirs = connection
    ours.patience = 0.01
    with pytest.raises(ConnectionResetError):
        ours.recv(100)
    assert theirs.recv(100) == b""


def test_a_trickle_earns_little_and_a_flood_no_more_than_the_limit(connection):
    ours, theirs = connection
    ours.patience = 1
    theirs.sendall(b"x")
    ours.recv(100)
    assert 1 < ours.patience < 1.01
    for _ in range(100):
        theirs.sendall(b"x" * limits.SLOW_CLIENT_BYTES_PER_SECOND)
        ours.recv(65536)
    assert ours.patience == limits.SLOW_CLIENT_SECONDS
