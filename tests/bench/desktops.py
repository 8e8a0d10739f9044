"""500 desktops that run `jobmon notify`, against 200 printers and 3,400 listed jobs.

Of the 500 users, 50 have two jobs that wait for a stopped printer, and 100 have three finished
jobs. Every two seconds one more user sends a job, and an earlier one of those ends.
"""

import contextlib
import heapq
import os
import random
import time

import cups

from proxy_agent.config.model import Address, User
from proxy_agent.demo import samples
from proxy_agent.manager.manager import Manager
from proxy_agent.manager.news import Kind
from proxy_agent.manager.own_jobs import IDLE_SECONDS, OwnJobs
from proxy_agent.snmp.client import Client, CommunityTransport
from proxy_agent.snmp.client_v3 import UserTransport
from tests.bench.tools import cpu_seconds, figure, fill
from tests.support.server import Server, eventually

_DESKTOPS, _QUEUES, _OTHERS_JOBS = 500, 200, 3000
_SECONDS, _BETWEEN_JOBS = 40, 2
_USER = User("desktops", "secret words", "SHA-256", "AES", "private words")
_SETTINGS = f"""
[jobs]
job_persistence = 3600
attribute_persistence = 3600
[[snmp.user]]
name = "{_USER.name}"
auth = "{_USER.auth}"
auth_password = "{_USER.auth_password}"
priv = "{_USER.priv}"
priv_password = "{_USER.priv_password}"
view = "owners"
"""


class _Office:
    def __init__(self, server, connection):
        self._connection, self._chance = connection, random.Random(1)
        # cupsd would give the jobs of a connection that has authenticated to its own user.
        self._sender = cups.Connection(os.fspath(server.cupsd.socket))
        self._document = os.fspath(server.file("own.ps", samples.postscript(1)))
        self._recent = []
        for desk in range(50):
            self._send(desk), self._send(desk)
        for desk in [*range(50, 150)] * 3:
            connection.cancelJob(self._send(desk))

    def _send(self, desk):
        cups.setUser(f"desk{desk}")
        queue = f"q{self._chance.randrange(_QUEUES)}"
        number = self._sender.printFile(queue, self._document, "Letter", {})
        cups.setUser("")
        return number

    def work(self):
        self._recent.append(self._send(self._chance.randrange(_DESKTOPS)))
        if len(self._recent) > 5:
            self._connection.cancelJob(self._recent.pop(0))


class _Counting:
    has_bulk = True

    def __init__(self, transport):
        self._transport, self.requests = transport, 0

    def exchange(self, *request):
        self.requests += 1
        return self._transport.exchange(*request)


def _run(office, desktops, manager, seconds):
    """All that is due in these seconds, even if a busy machine takes longer. Gives the notices."""
    chance, started, notices = random.Random(1), time.monotonic(), []
    due = [(chance.uniform(0, IDLE_SECONDS), n, each) for n, each in enumerate(desktops)]
    due = sorted([*due, (0, -1, None)])
    while due[0][0] < seconds:
        at, number, desktop = heapq.heappop(due)
        time.sleep(max(started + at - time.monotonic(), 0))
        if desktop:
            notices += desktop.poll(manager, started + at)
        else:
            office.work()
        pause = desktop.interval() if desktop else _BETWEEN_JOBS
        heapq.heappush(due, (at + pause, number, desktop))
    return notices


def measure():
    with Server("MaxJobs 0") as server:
        server.configure(_SETTINGS)
        office = _Office(server, fill(server, _QUEUES, _OTHERS_JOBS))
        eventually(lambda: len(server.manager().states()), (_OTHERS_JOBS + 400).__eq__, 600)
        assert list(server.manager().owners().values()).count("desk0") == 2
        time.sleep(40)  # the documents are read
        agent, address = server.agent.pid, Address("127.0.0.1", server.port)

        def percent(desktops, manager):
            before = cpu_seconds(agent)
            notices = _run(office, desktops, manager, _SECONDS)
            assert not desktops or any(each.kind == Kind.ended for each in notices)
            return (cpu_seconds(agent) - before) / _SECONDS * 100

        yield figure("agent's CPU with 3,400 jobs and no desktop", percent([], None), "%")
        # The agent keeps nothing for each desktop, so they can share a socket.
        for name, transport in (
            ("SNMPv2c", CommunityTransport(address, "owners")),
            ("SNMPv3 with encryption", UserTransport(address, _USER)),
        ):
            with contextlib.closing(transport):
                counting = _Counting(transport)
                manager = Manager(Client(counting))
                desktops = [OwnJobs(f"desk{number}") for number in range(_DESKTOPS)]
                _run(office, desktops, manager, 3 * IDLE_SECONDS)  # all have logged in
                counting.requests = 0
                share = percent(desktops, manager)
                yield figure(f"the same with 500 desktops' `notify`, {name}", share, "%")
                yield figure("their requests", counting.requests / _SECONDS, "a second")
