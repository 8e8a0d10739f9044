"""From a waiting job's arrival, or a change that cupsd does not announce, to its row."""

import os
import random
import time

from cups_backend.formats import submission_id
from proxy_agent.common import rfc2707
from proxy_agent.common.rfc2707 import Attribute
from proxy_agent.demo import samples
from tests.bench.tools import cpu_percent, figure, fill
from tests.support.server import Server

_JOBS, _IDLE_SECONDS = 2800, 30


def _seconds_until(has_happened):
    started = time.perf_counter()
    while not has_happened():
        assert time.perf_counter() < started + 60
        time.sleep(0.01)
    return time.perf_counter() - started


def _slowest_id(server):
    """The large job is PCL text, which is the slowest to count."""
    manager, delays = server.manager(), []
    page = b"\x1b*p600x600YPage\x1b*p0X\x1b&a+1R" * 40 + b"\f"
    large = server.file("large", samples.windows_pcl(1, "large").replace(b"\f", page * 200_000))
    for number in range(20):
        if number % 5 == 0:
            server.cupsd.lp("q0", os.fspath(large))
        identifier = submission_id.make("8", "user1", number)
        server.lp("q0", "-H", "hold", data=samples.pjl(1, f'JOB SUBMISSIONID="{identifier}"'))
        delays.append(_seconds_until(lambda: manager.locate(identifier)))
        time.sleep(0.5)
    return max(delays)


def measure():
    chance = random.Random(1)
    with Server("MaxJobs 0") as server:
        fill(server, 50, _JOBS)
        manager = server.manager()
        time.sleep(40)  # cupsd writes out its new jobs
        [share] = cpu_percent(_IDLE_SECONDS, server.cupsd.process.pid)
        yield figure(f"cupsd's CPU for the agent, {_JOBS:,} jobs waiting", share, "%")
        places = chance.sample(list(manager.states()), 50)
        # cupsd announces an option that is new, but no later change to it.
        for copies in (2, 5):
            for _, number in places:
                server.cupsd.run("lp", "-i", str(number), "-n", str(copies))
            rows = [(*place, Attribute.jobCopiesRequested, 1) for place in places]
            delay = _seconds_until(
                lambda: set(manager.column(rfc2707.VALUE_AS_INTEGER, rows)) == {copies}
            )
        yield figure("`lp -i N -n 5` among them to its row, the slowest", delay, "s")
        yield figure("a client's ID to its row, the slowest", _slowest_id(server), "s")
