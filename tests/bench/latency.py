"""From a change to the SNMP answer that shows it."""

import os
import random
import statistics
import time

import cups

from proxy_agent.common import rfc2707
from proxy_agent.demo import samples
from tests.bench.tools import figure
from tests.support.server import Server


def _await(manager, column, place, accept):
    deadline = time.perf_counter() + 30
    while not accept(value := manager.column(column, [place])[0]):
        assert time.perf_counter() < deadline
        time.sleep(0.001)
    return value, time.perf_counter()


def _percentile_99(seconds):
    return statistics.quantiles(seconds, n=100, method="inclusive")[98] * 1000


def measure():
    with Server() as server:
        port = server.queue("lobby", samples.PJL_PPD, query="jobmon-track=pjl", page_seconds=0.06)
        server.start_agent()
        manager, printed, pages = server.manager(), {}, 300
        port.printer.listeners.append(
            lambda job: printed.setdefault(job.impressions, time.perf_counter())
        )
        place = (1, server.lp("lobby", pages=pages))
        delays = []
        for page in range(1, pages + 1):
            _, seen = _await(
                manager, rfc2707.IMPRESSIONS_COMPLETED, place, lambda n: (n or 0) >= page
            )
            delays.append(seen - printed[page])
        yield figure("a printed page to its answer, 99th percentile", _percentile_99(delays), "ms")

        server.cupsd.run("cupsdisable", "lobby")
        place = (1, server.lp("lobby"))
        connection, chance, delays = (
            cups.Connection(os.fspath(server.cupsd.socket)),
            random.Random(1),
            [],
        )
        for turn in range(200):
            # Every tenth change comes after a rest, when the agent polls cupsd least often.
            time.sleep(chance.uniform(0, 0.1) + (5.5 if turn % 10 == 0 else 0))
            until, state = ("no-hold", 3) if turn % 2 else ("indefinite", 4)
            changed = time.perf_counter()
            connection.setJobHoldUntil(place[1], until)
            delays.append(
                _await(manager, rfc2707.JOB_STATE, place, lambda n: n == state)[1] - changed
            )
        yield figure(
            "a change in cupsd to its answer, 99th percentile", _percentile_99(delays), "ms"
        )
