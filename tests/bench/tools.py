"""Timing, and the lines of the result table."""

import os
import selectors
import socket
import statistics
import subprocess
import time
from pathlib import Path

import cups

from proxy_agent.demo import samples
from proxy_agent.mib import ber
from proxy_agent.snmp import messages
from tests.support.server import eventually

HEADING = "| what | ours | peer | the peer's | ours ÷ the peer's |\n|---|---|---|---|---|"


def _shown(value, unit):
    return f"{value:.{2 if value < 10 else 0}f} {unit}"


def ratio(what, peer, ours, theirs, unit):
    both = f"{_shown(ours, unit)} | {peer} | {_shown(theirs, unit)}"
    return f"| {what} | {both} | {ours / theirs:.2f} |"


def figure(what, value, unit):
    return f"| {what} | {_shown(value, unit)} |  |  |  |"


def in_turns(*tasks, rounds):
    """Each task's median seconds. They alternate, so that a noisy moment hits all alike."""
    times = [[] for _ in tasks]
    for _ in range(rounds):
        for task, taken in zip(tasks, times, strict=True):
            started = time.perf_counter()
            task()
            taken.append(time.perf_counter() - started)
    return [statistics.median(taken) for taken in times]


def quietly(*command, **keywords):
    return lambda: subprocess.run(command, stdout=subprocess.DEVNULL, check=True, **keywords)


def cpu_seconds(pid):
    tasks = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(path.read_text().split()[0]) for path in tasks) / 1e9


def cpu_percent(seconds, *pids):
    """Each process's share of a core over the next seconds."""
    before = list(map(cpu_seconds, pids))
    time.sleep(seconds)
    return [(cpu_seconds(pid) - was) * 100 / seconds for pid, was in zip(pids, before, strict=True)]


def peak_megabytes(pid):
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) * 1024 / 1e6


def fill(server, queues, jobs):
    """Real jobs, waiting in stopped queues, and an agent that lists them all."""
    connection = cups.Connection(os.fspath(server.cupsd.socket))
    uri = "jobmon+" + server.printer().uri
    document = os.fspath(server.file("job.ps", samples.postscript(1)))
    for number in range(queues):
        connection.addPrinter(f"q{number}", device=uri)
        connection.acceptJobs(f"q{number}")
    server.start_agent()
    # cupsd would give the jobs of a connection that has authenticated to its own user.
    sender = cups.Connection(os.fspath(server.cupsd.socket))
    for number in range(jobs):
        cups.setUser(f"user{number % 200}")
        options = {"media": "A4", "sides": "one-sided"}
        sender.printFile(f"q{number % queues}", document, f"Document {number}", options)
    cups.setUser("")
    manager = server.manager()
    eventually(lambda: sum(each.active for each in manager.job_sets()), jobs.__eq__, 600)
    return connection


def get_request(community, name):
    pdu = b"\2\1\1\2\1\0\2\1\0" + ber.tlv(ber.SEQUENCE, ber.varbind(ber.oid(name), b"\5\0"))
    return messages.message(1, community, ber.GET, pdu)


def poll(port, requests, pollers):
    """Each poller has a socket, and sends its next request when the last is answered."""
    waiting = list(requests)
    unanswered = len(waiting)
    with selectors.DefaultSelector() as selector:
        sockets = [socket.socket(type=socket.SOCK_DGRAM) for _ in range(pollers)]
        for each in sockets:
            each.connect(("127.0.0.1", port))
            selector.register(each, selectors.EVENT_READ)
            each.send(waiting.pop())
        while unanswered:
            ready = selector.select(10)
            assert ready, "no answer"
            for key, _ in ready:
                assert key.fileobj.recv(2000)[-2:] not in (b"\x80\0", b"\x81\0"), "no such row"
                unanswered -= 1
                if waiting:
                    key.fileobj.send(waiting.pop())
        for each in sockets:
            each.close()
