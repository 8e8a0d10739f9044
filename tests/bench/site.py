"""200 polled printers, half of them dead, and 5,000 jobs."""

import os
import pty
import socket
import statistics
import subprocess
import time
import urllib.request

from proxy_agent.common import rfc2707
from proxy_agent.demo.cupsd import free_port
from tests.bench.tools import cpu_percent, figure, fill, get_request, poll, ratio
from tests.support.server import Server, eventually
from tests.support.snmp_printers import LASER, Fleet

_INTERVAL = 60
# The agent lists this many jobs only every four minutes, and that is part of its idle CPU.
_IDLE_SECONDS = 4 * _INTERVAL


def _first_screen(command):
    ours, theirs = pty.openpty()
    started, drawn = time.perf_counter(), b""
    process = subprocess.Popen(command, stdout=theirs)
    while drawn.count(b"\n") < 24:
        drawn += os.read(ours, 65536)
    seconds = time.perf_counter() - started
    process.kill()
    process.wait()
    os.close(ours), os.close(theirs)
    return seconds


def measure():
    fleet, http, tables = Fleet(), free_port(socket.SOCK_STREAM), ""
    for number in range(200):
        agent = fleet.add().set(LASER)
        agent.silent = number % 2
        tables += f'[printer.q{number}]\ndevice = {{ host = "127.0.0.1", port = {agent.port} }}\n'
    with Server("MaxJobs 0") as server:
        server.configure(f'[http]\nlisten = "127.0.0.1:{http}"\nview = "full"\n{tables}')
        fill(server, 200, 5000)
        eventually(
            server.printers, lambda found: sum(bool(p["supplies"]) for p in found.values()) == 100
        )
        time.sleep(40)  # the documents are read
        commands = server.command("jobs"), ["lpstat", "-h", server.cupsd.socket, "-o"]
        rounds = [list(map(_first_screen, commands)) for _ in range(7)]
        medians = map(statistics.median, zip(*rounds, strict=True))
        yield ratio("first screen of `jobs`, 5,000 jobs", "`lpstat -o`", *medians, "s")
        request = urllib.request.Request(
            f"http://127.0.0.1:{http}/", headers={"Accept-Encoding": "gzip"}
        )
        with urllib.request.urlopen(request) as page:
            yield figure("a refresh of the overview, 200 printers", len(page.read()) / 1000, "KB")
        shares = cpu_percent(_IDLE_SECONDS, server.agent.pid, server.cupsd.process.pid)
        yield ratio("idle CPU, polling 200 printers", "cupsd", *shares, "%")
        question, waits = get_request(b"full", (*rfc2707.JOB_SET_NAME, 1)), []
        for _ in range(_INTERVAL * 50):
            started = time.perf_counter()
            poll(server.port, [question], 1)
            waits.append((time.perf_counter() - started) * 1000)
            time.sleep(0.02)
        yield figure(
            "a GET meanwhile, 99th percentile", statistics.quantiles(waits, n=100)[-1], "ms"
        )
    fleet.close()
