"""Jobs that a polled printer holds for a PIN, through the real cupsd and ipp backend."""

import socket

import pytest

from proxy_agent.demo import samples
from tests.support.ipp_printers import ABORTED, CANCELED, COMPLETED, PROCESSING, PinPrinter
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
