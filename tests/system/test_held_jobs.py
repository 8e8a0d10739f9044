"""Jobs that a polled printer holds for a PIN, through the real cupsd and ipp backend."""

import contextlib
import queue
import socket
import time

import pytest

from cups_backend.formats import ipp
from cups_backend.formats.redaction import blurred
from proxy_agent.config import uris
from proxy_agent.config.model import Config, Devices
from proxy_agent.demo import samples
from proxy_agent.jobs import printer_holds
from proxy_agent.jobs.following import FollowHeld
from proxy_agent.jobs.printer_holds import HeldJob, Hold
from proxy_agent.jobs.queues import Queue
from proxy_agent.sources.held_jobs import HeldJobs
from proxy_agent.sources.ipp_client import IppClient
from tests.support.ipp_printers import (
    ABORTED,
    CANCEL_JOB,
    CANCELED,
    COMPLETED,
    CREATE_JOB,
    GET_PRINTER,
    PROCESSING,
    PinPrinter,
)
from tests.support.ippeve import IppEve
from tests.support.server import eventually

PIN = {"jobPasswordWait", "queuedInDevice"}
# SNMP goes to a port of the test's own, where no printer answers.
SETTINGS = """
[devices]
poll = true
port = {port}
[[price]]
per_impression = 0.10
"""


@pytest.fixture
def silent_port():
    with socket.socket(type=socket.SOCK_DGRAM) as port:
        port.bind(("127.0.0.1", 0))
        yield port.getsockname()[1]


def start(new_server, silent_port):
    server = new_server()
    server.configure(SETTINGS.format(port=silent_port))
    server.start_agent()
    return server


def add(server, name, ppd=samples.POSTSCRIPT_PPD, **how):
    printer = PinPrinter(**how)
    server.queue(name, ppd, "ipp").RequestHandlerClass = printer.handler
    return printer


def ledger(server, size):
    fields = ("state", "impressions", "impressions_source", "cost")
    rows = sorted(server.ledger(size), key=lambda row: row["job"])
    return [tuple(row[name] for name in fields) for row in rows]


def test_a_job_is_billed_only_once_it_is_released(new_server, silent_port):
    server = start(new_server, silent_port)
    printer = add(server, "lobby")
    numbers = [server.lp("lobby", "-t", f'a "[{n}]" \\ é') for n in range(5)]
    jobs = [server.job(number, "pendingHeld", reasons=PIN, impressions=0) for number in numbers]
    assert (server.ledger(), server.general(jobs[0].job_set)) == ([], (0, 0, 0))
    server.printer_is("lobby", state="idle")

    printer.set(1, PROCESSING, "job-printing", 1)
    server.job(numbers[0], "processing", impressions=1)
    printer.set(1, COMPLETED, impressions=4)
    printer.set(2, COMPLETED)
    printer.set(3, CANCELED, "job-canceled-at-device")
    printer.set(4, ABORTED, "aborted-by-system")
    del printer.jobs[5]
    assert ledger(server, 5) == [
        ("completed", 4, "printer", 0.4),
        ("completed", 3, "data", 0.3),
        ("canceled", 0, "printer", 0),
        ("canceled", 0, "printer", 0),
        ("aborted", None, "unknown", None),
    ]
    for community in ("public", "full"):
        assert server.job(numbers[1], community=community).numbers["confirmedByPrinter"] == 1
    assert "confirmedByPrinter" not in server.job(numbers[4], "aborted").numbers


def test_it_is_followed_through_restarts_and_changes_in_cups(new_server, silent_port):
    server = start(new_server, silent_port)
    copies = add(server, "copies", None, makes_copies=False)
    member, restarts = add(server, "member"), add(server, "restarts", has_uuids=False)
    server.cupsd.run("lpadmin", "-p", "member", "-c", "floor")
    server.cupsd.run("cupsenable", "floor")
    server.cupsd.run("cupsaccept", "floor")
    numbers = [server.lp("copies", "-n", "3"), server.lp("floor"), server.lp("restarts")]
    for number in numbers:
        server.job(number, "pendingHeld", reasons=PIN)

    server.stop_agent()
    server.cupsd.run("lpadmin", "-x", "copies")
    server.cupsd.run("lpadmin", "-p", "member", "-v", "jobmon+" + server.printer("ipp").uri)
    copies.set(1, COMPLETED, impressions=3)
    copies.set(2, CANCELED)
    copies.set(3, COMPLETED, impressions=3)
    owner = restarts.jobs[1].owner
    restarts.restart()
    restarts.set(restarts.add("Another", owner), COMPLETED, impressions=9)
    member.is_off = True
    server.start_agent()
    eventually(server.log, lambda log: "cannot ask member about a held job" in log)
    server.job(numbers[1], "pendingHeld", reasons=PIN)
    member.set(1, COMPLETED, impressions=3)
    member.is_off = False
    assert [row[:2] for row in ledger(server, 3)] == [
        ("canceled", 6),
        ("completed", 3),
        ("aborted", None),
    ]


def test_ippeveprinters_answers():
    """It holds no job for a PIN, but it holds one that has yet to get its document."""
    answers = queue.SimpleQueue()
    source = HeldJobs(Config(devices=Devices(poll=True)), answers.put)
    with IppEve() as eve, contextlib.ExitStack() as cleanup:
        cleanup.callback(source.stop)
        client = IppClient(uris.parse(eve.uri))

        def ask(operation, *attributes):
            named = [(ipp.NAME, "requesting-user-name", ["ann"]), *attributes]
            return eve.inside(lambda: client.request(operation, named))

        def answer(accept):
            while not accept(each := answers.get(timeout=40)[0]):
                pass
            return each

        # A time-at-creation of 0, from its first second, would say nothing of the job's age.
        eventually(lambda: ask(GET_PRINTER).all(ipp.PRINTER)[0]["printer-up-time"] > [0])
        ask(CREATE_JOB, (ipp.NAME, "job-name", ["Report"]))
        lobby = Queue("lobby", ipp_uri=eve.uri)
        follow = FollowHeld("key", 1, lobby, "ann", (HeldJob(1), HeldJob(2)), time.time())
        eve.inside(lambda: source.follow([follow]))
        first = answer(lambda each: each.found).found
        ask(CANCEL_JOB, (ipp.INTEGER, "job-id", [1]))
        last = answer(lambda each: each.found and each.found.job.state.is_final).found
        missing = answer(lambda each: each.number == 2)

    ours = {blurred("Report"), blurred("ann")}
    assert (first.job.state.name, set(first.digests)) == ("pendingHeld", ours)
    assert first.job.uuid.startswith("urn:uuid:")
    assert printer_holds.is_same_job(HeldJob(1), first, ours, age=1)
    assert not printer_holds.is_same_job(HeldJob(1), first, ours, age=3600)
    known = printer_holds.with_answer(HeldJob(1), first.job)
    assert printer_holds.is_same_job(known, last, ours, age=5)
    status = printer_holds.status_of(Hold((printer_holds.with_answer(known, last.job),)))
    assert (status.state.name, status.impressions) == ("canceled", 0)
    assert (missing.found, missing.refused) == (None, False)
