"""A job whose printer has never taken a connection is never said to be printing."""

import contextlib
import itertools
import socket

from proxy_agent.common.rfc2707 import Attribute
from proxy_agent.demo import samples
from proxy_agent.manager.manager import Manager
from proxy_agent.snmp.client import Client
from tests.support.server import eventually

PATHS = {"socket": "", "ipp": "/ipp/print", "lpd": "/queue"}


def test_from_its_start_to_its_next_try(server):
    with socket.socket() as closed, contextlib.closing(server.transport()) as transport:
        closed.bind(("127.0.0.1", 0))
        manager, seen, started = Manager(Client(transport)), set(), set()

        def look():
            for place in manager.states():
                job = manager.job(place, [Attribute.jobStateReasons2])
                if job and job.state.name == "processing":
                    seen.add(("jobOutgoing" in job.reasons, "jobPrinting" in job.reasons))
                    started.add(place[1])
            return started

        # In a class, a backend gives up after 5 s, and cupsd starts it again.
        for scheme, prefix in itertools.product(PATHS, ("", "jobmon+")):
            name = f"{scheme}{len(prefix)}"
            uri = f"{prefix}{scheme}://127.0.0.1:{closed.getsockname()[1]}{PATHS[scheme]}"
            server.cupsd.add_queue(name, uri, samples.POSTSCRIPT_PPD)
            server.cupsd.run("lpadmin", "-p", name, "-c", f"class-{name}")
            server.cupsd.run("lpadmin", "-p", f"class-{name}", "-E")
            number = server.lp(f"class-{name}")
            eventually(look, lambda found, number=number: number in found)

        def started_at():
            look()
            return server.job(number, "processing").numbers["jobStartedProcessingTime"]

        first = started_at()
        eventually(started_at, lambda time: time > first)
        assert seen == {(True, False)}


def test_a_job_that_connects_at_a_later_try_may_have_used_paper(server):
    """cupsd keeps the backend's first warning as the job's message."""
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        port.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        server.cupsd.add_queue("lobby", f"socket://127.0.0.1:{port.getsockname()[1]}", None)
        number = server.lp("lobby", data=samples.postscript(3) + b"%\n" * 8_000_000)
        server.wait_for_status("The printer ")
        server.job(number, "processing", reasons={"jobOutgoing"})
        port.listen()
        server.job(number, "processing", reasons={"jobPrinting"})
        server.cupsd.run("cancel", str(number))
        assert [(row["state"], row["impressions"]) for row in server.ledger(1)] == [
            ("canceled", None)
        ]


SLOW_FILTER = '#!/bin/sh\nwhile [ ! -e "{gate}" ]; do sleep 0.1; done\ncat ${{6:+"$6"}}\n'


def test_a_slow_filter_is_not_the_printers_fault(server):
    gate = server.root / "gate"
    slow = server.file("slow", SLOW_FILTER.format(gate=gate).encode())
    slow.chmod(0o755)
    ppd = samples.POSTSCRIPT_PPD + f'*cupsFilter: "application/vnd.cups-postscript 0 {slow}"\n'
    numbers = {}
    for name, wrap in (("wrapped", True), ("plain", False)):
        server.queue(name, ppd, wrap=wrap)
        numbers[name] = server.lp(name)
    for name, number in numbers.items():
        server.job(number, "processing", reasons={"jobOutgoing", "jobTransforming"})
        server.printer_is(name, state="printing")
    gate.touch()
    assert [row["state"] for row in server.ledger(2)] == ["completed"] * 2
