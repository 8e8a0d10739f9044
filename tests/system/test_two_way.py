"""Scripted two-way drivers, through the real cupsd and backends, plain and wrapped."""

import ast
import contextlib
import os
import re
import shutil
import socket
import threading
import time
from types import SimpleNamespace

import pytest

from cups_backend.formats.pjl import UEL
from proxy_agent.demo import samples
from tests.support import two_way_filter
from tests.support.rig import break_module
from tests.support.server import eventually

SCHEMES = ("socket", "lpd", "ipp", "parallel")
OID = b".1.3.6.1.2.1.43.10.2.1.4.1.1\0"
HEADER = UEL + b'@PJL JOB NAME="two-way"\n'
BODY = b"@PJL ENTER LANGUAGE=POSTSCRIPT\n" + samples.postscript(1)
END = UEL + b"@PJL EOJ\n" + UEL
STATUS = b'@PJL INFO STATUS\r\nCODE=40000\r\nDISPLAY="Sleep mode on"\r\nONLINE=TRUE\r\n\f'
EVERY_COMMAND = [("ask", name, OID * name.startswith("snmp")) for name in two_way_filter.COMMANDS]


class Talker(threading.Thread):
    """A printer on a socket that answers `question` at once, and may take its time to read."""

    def __init__(self, question, answer, pause=0.0):
        super().__init__(daemon=True)
        self.listener = socket.socket()
        self.listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 16 * 1024)
        self.listener.bind(("127.0.0.1", 0))
        self.listener.listen()
        self.uri = f"socket://127.0.0.1:{self.listener.getsockname()[1]}"
        self.answers, self.pause, self.data = {question: answer}, pause, b""
        self.start()

    def run(self):
        with self.listener, self.listener.accept()[0] as connection, contextlib.suppress(OSError):
            while chunk := connection.recv(16384):
                self.data += chunk
                for question, answer in self.answers.items():
                    if question in chunk:
                        connection.sendall(answer)
                time.sleep(self.pause)

    def received(self):
        self.join()
        return self.data


class Office:
    def __init__(self, server):
        self.server, self.queues = server, 0
        shutil.copy("/usr/lib/cups/backend/parallel", server.cupsd.backend_dir)
        assert server.jobmon("install-backend").returncode == 0
        source = open(two_way_filter.__file__, "rb").read()  # noqa: SIM115
        driver = server.file("two-way", b"#!/usr/bin/python3\n" + source)
        driver.chmod(0o755)
        self.ppd = samples.POSTSCRIPT_PPD + f'*cupsFilter: "text/plain 0 {driver}"\n'

    def open_file(self, name):
        path = self.server.file(name, b"")
        path.chmod(0o666)
        return path

    def device(self, scheme):
        if scheme == "parallel":
            path = self.open_file("port")
            return SimpleNamespace(uri=f"parallel:{path}", received=path.read_bytes)
        port = self.server.printer(scheme)
        jobs = port.printer.jobs

        def received():
            eventually(lambda: all(job.state.is_final for job in jobs))
            return b"".join(job.data for job in jobs)

        return SimpleNamespace(uri=port.uri, received=received)

    def print(self, device, steps, prefix="", query=""):
        """What the driver was told, what the printer got, and how it ended for cupsd."""
        server, self.queues = self.server, self.queues + 1
        name, notes = f"queue{self.queues}", self.open_file("notes")
        server.cupsd.add_queue(name, prefix + device.uri + query, self.ppd)
        server.cupsd.run("lpadmin", "-p", name, "-o", "printer-error-policy=stop-printer")
        script = f"A script\n{(str(notes), steps)!r}".encode()
        number = server.lp(name, "-o", "document-format=text/plain", data=script)
        if ("await_cancel",) in steps:
            eventually(lambda: "waiting" in notes.read_text())
            server.cupsd.run("cancel", str(number))
        ending = rf"\[Job {number}\] PID \d+ \(.*/backend/.*\) (.*)"
        status = eventually(lambda: re.findall(ending, server.cupsd.error_log.read_text("latin-1")))
        eventually(lambda: "is idle.  enabled" in server.cupsd.run("lpstat", "-p", name))
        told = [ast.literal_eval(line) for line in notes.read_text().splitlines()]
        return SimpleNamespace(told=told, data=device.received(), status=status[0])

    def both_ways(self, make_device, steps, query=""):
        """The plain backend's outcome, once the wrapped one's has been found the same."""
        plain = self.print(make_device(), steps)
        wrapped = self.print(make_device(), steps, "jobmon+", query)
        assert wrapped.told == plain.told
        assert without_ours(wrapped.data) == plain.data
        assert wrapped.status == plain.status
        return plain


def without_ours(data):
    """The stamp, in each of its forms, and the frame of a tracked job."""
    outer = re.match(
        rb"(?s)\x1b%-12345X(@PJL\n)?(@PJL ECHO jobmon-.*?)?@PJL JOB( SUBMISSIONID| NAME = .jobmon)"
        rb"[^\n]*\n(?P<job>.*)\x1b%-12345X@PJL EOJ[^\n]*\n\x1b%-12345X",
        data,
    )
    data = outer["job"] if outer else data
    return re.sub(rb' SUBMISSIONID = ".{48}"|%%JMPJobSubmissionId:.*\n', b"", data)


@pytest.fixture
def office(new_server):
    return Office(new_server("LogLevel debug\nMaxLogSize 0"))


@pytest.mark.parametrize("query", ["", "/?jobmon-track=pjl"], ids=["stamped", "tracked"])
def test_a_drain_covers_the_header_that_is_held(office, query):
    steps = [
        ("write", UEL + b"@PJL\n"),
        ("sleep", 0.3),
        ("write", b"@PJL INFO STATUS\n"),
        ("ask", "drain"),
        ("listen", b"\f"),
        ("write", BODY),
    ]
    plain = office.both_ways(lambda: office.device("socket"), steps, query)
    assert plain.told == [("drain", "ok", b""), ("heard", STATUS)]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_command_before_any_data(office, scheme):
    steps = [*EVERY_COMMAND, ("listen", b"\f", 0.1), ("write", HEADER + BODY + END)]
    plain = office.both_ways(lambda: office.device(scheme), steps)
    assert ("bidi", "ok", bytes([scheme == "socket"])) in plain.told
    assert (plain.data, plain.status) == (HEADER + BODY + END, "exited with no errors.")


@pytest.mark.parametrize(
    "start", [HEADER, b"%!PS-Adobe-3.0\n", HEADER + BODY, b"\x1b@"], ids=range(4)
)
@pytest.mark.parametrize("scheme", ["socket", "lpd", "parallel"])
def test_every_command_after_some_data(office, scheme, start):
    steps = [("write", start), ("sleep", 0.3), *reversed(EVERY_COMMAND), ("write", b"\n" + END)]
    plain = office.both_ways(lambda: office.device(scheme), steps)
    # parallel drains, and then fails to flush a port that is no terminal.
    assert ("drain", "io error" if scheme == "parallel" else "ok", b"") in plain.told


def test_ipp_answers_no_command_while_it_sends(office):
    steps = [
        ("write", HEADER + BODY),
        ("sleep", 3),
        *((*step, 0.2) for step in EVERY_COMMAND),
        ("write", END),
    ]
    plain = office.both_ways(lambda: office.device("ipp"), steps)
    assert {status for _, status, _ in plain.told} == {"timeout"}


@pytest.mark.parametrize(
    "data",
    [HEADER, HEADER + b"@PJL COMMENT a long header\n" * 9000, HEADER + BODY * 30_000],
    ids=["header", "more than a pipe holds", "bulk"],
)
def test_a_drain_is_answered_when_the_last_byte_has_gone(office, data):
    last = b"@PJL COMMENT last\n"
    steps = [
        ("write", data + last),
        ("ask", "drain"),
        ("look", str(office.server.root / "port"), last),
        ("write", END),
    ]
    assert ("arrived", True) in office.both_ways(lambda: office.device("parallel"), steps).told


@pytest.mark.parametrize(
    "question",
    [
        UEL + b"@PJL INFO ID\n",
        UEL + b"@PJL\n@PJL ECHO 1\n",
        UEL + b'@PJL DMCMD ASCIIHEX="00"\n',
        b"\x14",
        b"\x10\x04\x01",
    ],
)
def test_a_question_is_not_held_though_no_drain_follows(office, question):
    # Without its limit on a pause, the wrapper would hold the question for ever.
    installed = SimpleNamespace(wrapper=office.server.cupsd.backend_dir / "jobmon+socket")
    break_module(installed, "run/feeder", "_HOLD_SECONDS = 1000")
    steps = [("write", question), ("listen", b"\f"), ("write", b"\n")]
    plain = office.both_ways(lambda: Talker(question, b"answer\f"), steps)
    assert plain.told == [("heard", b"answer\f")]


def test_a_tracked_driver_hears_only_what_it_asked_for(office):
    steps = [
        ("write", UEL + b"@PJL\n@PJL USTATUS PAGE = ON\n" + HEADER + BODY + END),
        ("write", b"@PJL INFO STATUS\n@PJL ECHO done\n"),
        ("listen", b"done\r\n\f"),
    ]
    plain = office.both_ways(lambda: office.device("socket"), steps, "/?jobmon-track=pjl")
    assert plain.told == [
        ("heard", b"@PJL USTATUS PAGE\r\n1\r\n\f" + STATUS + b"@PJL ECHO done\r\n\f")
    ]


@pytest.mark.parametrize("question", [b"(Laser) = flush\n", UEL + b"@PJL INFO PAGECOUNT\n"])
def test_a_tracked_driver_that_asks_late_finds_none_of_our_replies(office, question):
    """As CUPS's own commandtops does, which then failed to configure the printer."""
    steps = [("write", HEADER + BODY), ("sleep", 1), ("write", question)]
    steps += [("listen", b"answer\n"), ("write", END)]

    def printer():
        talker = Talker(question, b"answer\n")
        talker.answers[b"USTATUS DEVICE"] = STATUS + b"@PJL USTATUS PAGE\r\n1\r\n\f"
        return talker

    plain = office.both_ways(printer, steps, "/?jobmon-track=pjl&jobmon-timeout=1")
    assert plain.told == [("heard", b"answer\n")]


@pytest.mark.parametrize("answer", [b"\x80\x20\x42@", b"@PJL ECHO mine\r\n", b"@PJL US"])
def test_a_tracked_driver_gets_a_reply_that_could_have_become_ours(office, answer):
    steps = [("write", HEADER + BODY), ("listen", answer), ("write", END)]
    plain = office.both_ways(lambda: Talker(b"%%EOF", answer), steps, "/?jobmon-track=pjl")
    assert plain.told == [("heard", answer)]


def test_a_tracked_driver_gets_all_of_a_long_reply(office):
    reply = b"@PJL FSUPLOAD\r\n" + os.urandom(100_000).hex().encode() + b"\f"
    steps = [("write", HEADER + b"@PJL FSUPLOAD\n"), ("sleep", 0.5), ("listen", b"\f")]
    steps.append(("write", END))
    plain = office.both_ways(lambda: Talker(b"FSUPLOAD", reply), steps, "/?jobmon-track=pjl")
    assert plain.told == [("heard", reply)]


@pytest.mark.parametrize(
    ("scheme", "query"), [("socket", ""), ("socket", "/?jobmon-track=pjl"), ("parallel", "")]
)
def test_a_canceled_driver_can_eject_its_page(office, scheme, query):
    steps = [
        ("write", HEADER + BODY),
        ("ask", "drain"),
        ("await_cancel",),
        ("sleep", 1),
        ("write", b"\f\x1bE"),
        ("ask", "drain"),
        ("write", END),
    ]
    plain = office.both_ways(lambda: office.device(scheme), steps, query)
    assert plain.data == HEADER + BODY + b"\f\x1bE" + END


CANCELED = [("write", HEADER + BODY), ("sleep", 3), ("await_cancel",), ("write", END)]


def test_lpd_sends_nothing_of_a_canceled_job(office):
    plain = office.both_ways(lambda: office.device("lpd"), CANCELED)
    assert (plain.data, plain.status) == (b"", "stopped with status 1.")


def test_ipp_sends_the_end_of_a_canceled_job(office):
    plain = office.print(office.device("ipp"), CANCELED)
    wrapped = office.print(office.device("ipp"), CANCELED, "jobmon+")
    assert plain.data == HEADER + BODY + END
    assert (wrapped.told, without_ours(wrapped.data)) == (plain.told, plain.data)
    assert plain.status == wrapped.status == "exited with no errors."


@pytest.mark.parametrize("query", ["", "/?jobmon-track=pjl"], ids=["stamped", "tracked"])
def test_a_slow_printer_gets_the_end_of_a_canceled_job(office, query):
    """The kernel takes it all at once, and the printer talks while it reads for 8 s or more."""
    steps = [("write", HEADER + BODY), ("write", b"% filler\n", 70_000), ("await_cancel",)]
    steps += [("write", b"% ending\n", 1000), ("write", END)]
    plain = office.both_ways(lambda: Talker(b"filler", b"busy\n", pause=0.22), steps, query)
    assert plain.data.endswith(b"% ending\n" + END)


def test_a_canceled_driver_can_poll_before_it_ends_its_page(office):
    polling = [("sleep", 1), ("ask", "bidi")] * 7
    steps = [("write", HEADER + BODY), ("ask", "drain"), ("await_cancel",), *polling]
    plain = office.both_ways(lambda: office.device("socket"), [*steps, ("write", END)])
    assert plain.data == HEADER + BODY + END
