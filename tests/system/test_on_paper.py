"""Following a job into the printer: by PJL, by IPP and in its own Job MIB."""

import contextlib
import socket
import threading

import pytest

from cups_backend.formats import submission_id
from cups_backend.formats.pjl import UEL
from proxy_agent.demo import samples
from proxy_agent.demo.cupsd import free_port
from proxy_agent.mib import ber
from proxy_agent.snmp import messages
from tests.support import netsnmp
from tests.support.needs import shared
from tests.support.netsnmp import ATTRIBUTES, IDS, JOBS
from tests.support.server import eventually

WAYS = ["pjl", "ipp", "mib"]
WARNED = {"jobCompletedWithWarnings", "deviceTimedOut"}


def follows(name, port, timeout=60, more=""):
    return f'[printer.{name}]\nsnmp = {{ host = "127.0.0.1", port = {port}, timeout = {timeout} }}\n{more}\n'


def tracked(new_server, way, raw=False, timeout=60, more="", **behaviour):
    server = new_server()
    ppd = None if raw else samples.PJL_PPD
    if way == "mib":
        port = server.queue("lobby", ppd, spools=True, **behaviour)
        server.configure(follows("lobby", server.job_mib(port).port, timeout, more))
    else:
        protocol = "ipp" if way == "ipp" else "socket"
        query = f"jobmon-track={way}&jobmon-timeout={timeout}"
        port = server.queue("lobby", ppd, protocol, query, **behaviour)
    server.start_agent()
    return server, port.printer


@pytest.mark.parametrize("way", WAYS)
def test_a_job_stops_for_paper_and_goes_on(new_server, way):
    server, printer = tracked(new_server, way, paper_out_after=2)
    number = server.lp("lobby", pages=5)
    job = server.job(number, "processingStopped", impressions=2, per_copy=5)
    assert "deviceStopped" in job.reasons and job.source == b"printer"
    assert job.numbers["impressionsCompletedCurrentCopy"] == 2
    if way != "mib":
        job = eventually(
            lambda: server.job(number, "processingStopped"),
            lambda j: "printerStateReason" in j.texts,
        )
        assert (job.texts["printerStateReason"], job.texts["processingMessage"]) == (
            b"media-empty",
            b"LOAD TRAY 2 A4",
        )
    assert server.ledger() == []
    printer.refill()
    job = server.job(number)
    assert (job.impressions, job.sheets, job.source, job.reasons) == (
        5,
        5,
        b"printer",
        {"jobCompletedSuccessfully"},
    )
    assert [(row["impressions"], row["impressions_source"]) for row in server.ledger()] == [
        (5, "printer")
    ]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("seconds", [0, 0.7])
@pytest.mark.parametrize(
    ("mishap", "state", "reason"),
    [
        ("cancel_after", "canceled", "jobCanceledAtDevice"),
        ("abort_after", "aborted", "abortedBySystem"),
    ],
)
def test_the_printers_outcome_wins(new_server, way, seconds, mishap, state, reason):
    server, printer = tracked(new_server, way, page_seconds=seconds, **{mishap: 2})
    job = server.job(server.lp("lobby", pages=5), state)
    assert (job.impressions, job.source, job.reasons) == (2, b"printer", {reason})
    server.wait_for_cups()
    assert len(printer.jobs) == len(server.ledger()) == 1


@pytest.mark.parametrize("way", WAYS)
def test_a_printer_that_falls_silent_ends_the_job_with_a_warning(new_server, way):
    server, printer = tracked(new_server, way, timeout=6, paper_out_after=2, silent_after=3)
    number = server.lp("lobby", pages=5)
    server.job(number, "processingStopped", impressions=2)
    printer.refill()
    if way == "pjl":
        # We give up first; the stock backend then waits for the printer to hang up.
        server.job(number, "processing", impressions=3)
        threading.Timer(8, printer.switch_off).start()
    job = server.job(number)
    assert job.reasons == WARNED and job.impressions in (2, 3)


def test_a_dropped_connection_makes_no_claim_of_five_pages(new_server):
    server, printer = tracked(new_server, "pjl", drop_after=2)
    job = server.job(server.lp("lobby", pages=5))
    assert (job.impressions, job.reasons, len(printer.jobs)) == (2, WARNED, 1)


def test_a_printer_that_never_answers_pjl_falls_back_to_the_data(new_server):
    server, printer = tracked(new_server, "pjl", mute=True)
    job = server.job(server.lp("lobby"))
    assert (job.impressions, job.source, printer.jobs[0].impressions) == (3, b"data", 3)


@pytest.mark.parametrize("way", ["pjl", "ipp"])
def test_a_cancel_in_cups_ends_the_wait(new_server, way):
    server, _ = tracked(new_server, way, paper_out_after=1)
    number = server.lp("lobby")
    server.job(number, "processingStopped", impressions=1)
    server.cupsd.run("cancel", str(number))
    job = server.job(number, "canceled")
    assert (job.reasons, job.impressions) == ({"jobCanceledByUser"}, 1)
    eventually(lambda: not server.backend_processes())


@pytest.mark.parametrize("way", ["pjl", "ipp"])
@pytest.mark.parametrize("raw", [True, False], ids=["raw", "filtered"])
def test_copies_come_out_right(new_server, way, raw):
    server, printer = tracked(new_server, way, raw)
    job = server.job(
        server.lp("lobby", "-n", "3", data=samples.pjl(2) if raw else samples.postscript(2))
    )
    assert sum(each.impressions for each in printer.jobs) == 6
    assert (job.impressions, job.per_copy, job.source) == (6, 2, b"printer")


def test_unbalanced_drivers_neither_hang_nor_end_early(new_server):
    server, _ = tracked(new_server, "pjl", raw=True, page_seconds=0.05)
    unclosed = samples.pjl(2).removesuffix(b"@PJL EOJ\n" + UEL)
    for data in (samples.pjl(2, "JOB", 'JOB NAME="x"'), samples.pjl(2, "COMMENT"), unclosed):
        job = server.job(server.lp("lobby", "-n", "2", data=data))
        assert (job.impressions, job.reasons) == (4, {"jobCompletedSuccessfully"})


def test_real_pcl_is_counted_by_the_printer(new_server):
    data = shared("jobs/a4-5p-1up-2sided.pcl5").read_bytes()
    server, _ = tracked(new_server, "pjl", raw=True, pages_per_document=5)
    job = server.job(server.lp("lobby", data=data))
    assert (job.impressions, job.sheets) == (5, 3)  # duplex is set only in the PCL


def test_a_job_that_is_not_pjl_is_not_framed(new_server):
    server, printer = tracked(new_server, "pjl", raw=True)
    job = server.job(server.lp("lobby", "-n", "2", data=b"%PDF-1.4 data"))
    assert (printer.jobs[0].data, job.reasons) == (
        b"%PDF-1.4 data" * 2,
        {"jobCompletedSuccessfully"},
    )


def test_replies_still_reach_the_filters(new_server):
    server = new_server()
    script = server.file(
        "asking-filter",
        b"#!/bin/sh\nprintf '\\033%%-12345X@PJL ECHO hello\\n'\n"
        b"for try in $(seq 200); do case $(cat <&3 2>/dev/null) in *hello*)\n"
        b'echo "ERROR: heard" >&2; exit;; esac; sleep 0.1; done\n',
    )
    script.chmod(0o755)
    ppd = samples.POSTSCRIPT_PPD + f'*cupsFilter: "application/postscript 0 {script}"\n'
    server.queue("lobby", ppd, query="jobmon-track=pjl")
    server.lp("lobby")
    server.wait_for_cups()
    assert "heard" in server.cupsd.error_log.read_text()


def test_a_job_in_the_printer_frees_the_queue_and_survives_a_restart(new_server):
    server, printer = tracked(new_server, "mib", paper_out_after=1)
    first, second = server.lp("lobby"), server.lp("lobby", pages=1)
    server.wait_for_cups()
    server.stop_agent(kill=True)
    server.start_agent()
    # Until cupsd has answered, the job is as it was when the agent died.
    eventually(lambda: server.job(second, "processing").reasons, lambda r: "queuedInDevice" in r)
    server.job(first, "processingStopped")
    printer.refill()
    assert [server.job(number).impressions for number in (first, second)] == [3, 1]
    printer.behaviour.paper_out_after = 0
    server.cupsd.run("lp", "-i", str(second), "-H", "restart")
    server.job(second, "processingStopped", impressions=0)


@pytest.mark.parametrize("version", ["1", "2c"])
def test_following_a_job_in_snmpd(new_server, tmp_path, version):
    server, port = new_server(), free_port()
    server.queue("lobby")
    server.configure(follows("lobby", port).replace(" }", f', version = "{version}" }}'))
    server.start_agent()
    stamp = netsnmp.index_of(submission_id.make_stamp(socket.gethostname(), 1))
    rows = {
        f"{IDS}.2.{stamp}": 3,
        f"{IDS}.3.{stamp}": 77,
        f"{JOBS}.2.3.77": 9,
        f"{JOBS}.3.3.77": b"wrong type",
        f"{JOBS}.8.3.77": 11,
        f"{ATTRIBUTES}.3.3.77.151.1": 6,
    }
    number = server.lp("lobby")
    eventually(lambda: "queuedInDevice" in server.job(number, "processing").reasons)
    with netsnmp.snmpd(tmp_path, port, netsnmp.overrides(rows)):
        job = server.job(number)
    assert (job.impressions, job.sheets, job.source) == (11, 6, b"printer")


def wrong_agent(answer):
    listener = socket.socket(type=socket.SOCK_DGRAM)
    listener.bind(("127.0.0.1", 0))
    listener.settimeout(30)

    def serve():
        with listener, contextlib.suppress(OSError):
            while True:
                data, sender = listener.recvfrom(65536)
                position = messages.read_community(data, messages.read_version(data)[1])[1]
                request = messages.read_plain_request(data, position, 1)
                bindings = ber.tlv(ber.SEQUENCE, b"".join(map(answer, request.names)))
                pdu = b"".join(map(ber.integer, (request.request_id, 0, 0))) + bindings
                listener.sendto(messages.message(1, b"public", ber.RESPONSE, pdu), sender)

    threading.Thread(target=serve, daemon=True).start()
    return listener.getsockname()[1]


def test_wrong_printers_affect_no_other(new_server):
    def endless(name):
        arcs = ber.decode_oid(name)
        # Many rows in an answer, since 5,000 round trips take too long on a busy machine.
        first = arcs[15] + 1 if arcs[15:] else 1
        names = ((*arcs[:14], 1, index) for index in range(first, first + 25))
        return b"".join(ber.varbind(ber.oid(each), ber.integer(5)) for each in names)

    server = new_server()
    ports = {
        "dead": wrong_agent(lambda name: b"\xff garbage"),
        "backwards": wrong_agent(lambda name: ber.varbind(ber.oid((1, 3)), ber.integer(1))),
        "types": wrong_agent(lambda name: ber.varbind(name, ber.octet_string(b"x"))),
        "endless": wrong_agent(endless),
    }
    for name in ports:
        server.queue(name)
    good = server.job_mib(server.queue("good", spools=True)).port
    tables = [follows(name, port, 2, "mirror = true") for name, port in ports.items()]
    server.configure("".join(tables) + follows("good", good))
    server.start_agent()
    numbers = [server.lp(name) for name in ports]
    assert server.job(server.lp("good")).source == b"printer"
    for number in numbers:
        job = server.job(number)
        assert (job.reasons, job.impressions, job.source) == (WARNED, 3, b"data")
    eventually(lambda: "does not end" in server.log() and "out of order" in server.log())
    assert len(server.jobs()) == 5
