"""10,000 jobs in 500 queues against 1,000 in 50."""

import contextlib
import functools
import random
import statistics
import time

from proxy_agent.common import rfc2707
from tests.bench.tools import (
    cpu_percent,
    cpu_seconds,
    fill,
    get_request,
    in_turns,
    peak_megabytes,
    poll,
    ratio,
)
from tests.support.server import Server, eventually

_REQUESTS, _CHANGES = 10_000, 100
# The agent lists this many jobs only every eight minutes, and that is part of its idle CPU.
_IDLE_SECONDS = 480


def _change_cost(server, connection, places):
    """The agent's CPU seconds for each job that is held or released."""
    manager, before = server.manager(), cpu_seconds(server.agent.pid)
    for until, state in (("indefinite", 4), ("no-hold", 3)):
        for place in places:
            connection.setJobHoldUntil(place[1], until)
            time.sleep(0.005)
        eventually(lambda: set(manager.column(rfc2707.JOB_STATE, places)), {state}.__eq__)
    return (cpu_seconds(server.agent.pid) - before) / (2 * len(places))


def measure():
    chance = random.Random(1)
    with contextlib.ExitStack() as stack:
        servers = [stack.enter_context(Server("MaxJobs 0")) for _ in range(2)]
        for server in servers:
            server.configure("[jobs]\njob_persistence = 3600\nattribute_persistence = 3600")
        connections = [fill(servers[0], 500, 10_000), fill(servers[1], 50, 1000)]
        places = [list(server.manager().states()) for server in servers]
        time.sleep(40)  # cupsd writes out its new jobs, and the agent's polling slows down

        polls = []
        for server, jobs in zip(servers, places, strict=True):
            names = (
                chance.choice(rfc2707.JOB_COLUMNS) + chance.choice(jobs) for _ in range(_REQUESTS)
            )
            polls.append(
                functools.partial(poll, server.port, [get_request(b"full", n) for n in names], 1)
            )
        times = (seconds / _REQUESTS * 1e6 for seconds in in_turns(*polls, rounds=7))
        yield ratio("time per GET at 10,000 jobs", "ours at 1,000", *times, "µs")

        pids = servers[0].agent.pid, servers[0].cupsd.process.pid
        yield ratio("idle CPU at 10,000 jobs", "cupsd", *cpu_percent(_IDLE_SECONDS, *pids), "%")

        sides = list(zip(servers, connections, places, strict=True))
        costs = [
            [_change_cost(s, c, chance.sample(p, _CHANGES)) for s, c, p in sides] for _ in range(7)
        ]
        medians = (statistics.median(side) * 1000 for side in zip(*costs, strict=True))
        yield ratio("CPU per job change at 10,000 jobs", "ours at 1,000", *medians, "ms")
        yield ratio("peak memory, 10,000 jobs waiting", "cupsd", *map(peak_megabytes, pids), "MB")

        # A printed job has more attributes and IDs.
        manager = servers[0].manager()
        for first in range(0, 500, 10):
            for number in range(first, first + 10):
                connections[0].enablePrinter(f"q{number}")
            left = (490 - first) * 20
            eventually(lambda: sum(each.active for each in manager.job_sets()), left.__eq__, 600)
        assert len(servers[0].ledger()) == len(manager.states()) == 10_000
        yield ratio("peak memory, 10,000 jobs printed", "cupsd", *map(peak_megabytes, pids), "MB")
