"""Tracking may stop waiting for news, but every byte still reaches the printer."""

import contextlib
import re
import socket
import threading
import time

import pytest

from proxy_agent.demo import samples
from tests.support.needs import SOAK
from tests.support.rig import break_module

JOB = samples.pjl(1).replace(b"%%Trailer", b"% filler.\n" * 30_000 + b"%%Trailer")
PAPER_OUT = b"@PJL USTATUS DEVICE\r\nCODE=41213\r\nONLINE=FALSE\r\n\f"
READY = b"@PJL USTATUS DEVICE\r\nCODE=10001\r\nONLINE=TRUE\r\n\f"


class StallingPrinter(threading.Thread):
    """Reads a little, says `remark`, stalls, says that it is ready, and reads the rest."""

    def __init__(self, seconds, remark):
        super().__init__(daemon=True)
        self.listener = socket.socket()
        self.listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 16 * 1024)
        self.listener.bind(("127.0.0.1", 0))
        self.listener.listen()
        self.port = self.listener.getsockname()[1]
        self.seconds, self.remark, self.data = seconds, remark, b""
        self.start()

    def run(self):
        with self.listener, self.listener.accept()[0] as connection, contextlib.suppress(OSError):
            self.data = connection.recv(1024, socket.MSG_WAITALL)
            name = re.search(rb'JOB NAME = (".*?")', self.data)[1]
            connection.sendall(self.remark.replace(b"$NAME", name))
            time.sleep(self.seconds)
            connection.sendall(READY)
            while chunk := connection.recv(65536):
                self.data += chunk
                if b"EOJ NAME = " + name in self.data[-200:]:
                    connection.sendall(
                        b"@PJL USTATUS JOB\r\nEND\r\nNAME=%s\r\nPAGES=1\r\n\f" % name
                    )


REMARKS = {
    "silent": b"",
    "ready": READY,
    "paper out": PAPER_OUT,
    "canceled": b"@PJL USTATUS JOB\r\nCANCELED\r\nNAME=$NAME\r\n\f",
}


@pytest.mark.soak
@pytest.mark.parametrize("remark", REMARKS)
def test_a_stalled_printer_gets_the_whole_job(rig, remark):
    # The stock backend hangs up after 90 silent seconds, or at once with waiteof=false.
    printer = StallingPrinter(105 if SOAK else 6, REMARKS[remark])
    rig.use_real_socket(
        printer.port, "jobmon-track=pjl&jobmon-timeout=1" + "&waiteof=false" * (not SOAK)
    )
    assert rig.run(JOB)[0] == 0
    printer.join()
    assert printer.data.count(b"% filler.\n") == 30_000
    assert printer.data.endswith(b"@PJL USTATUSOFF\r\n\x1b%-12345X")
    assert (rig.event().device_impressions, rig.event().device_state) == (
        1,
        "canceled" if remark == "canceled" else "completed",
    )


def test_a_fault_in_tracking_does_not_hang_up_on_a_stalled_printer(rig):
    break_module(rig, "run/waits", "PjlWait.tick = lambda *_: 1 / 0")
    printer = StallingPrinter(2, b"")
    rig.use_real_socket(printer.port, "jobmon-track=pjl&waiteof=false")
    assert rig.run(JOB)[0] == 0
    printer.join()
    assert printer.data.count(b"% filler.\n") == 30_000


def test_usb_is_left_to_finish_its_last_write(rig):
    """As the real one, it takes a block from the pipe before it offers that to the printer."""
    rig.backend(
        "block=$(dd bs=8192 count=1 2>/dev/null)\n"
        'name=$(echo "$block" | sed -n "s/.*@PJL ECHO //p")\n'
        'printf "@PJL USTATUS JOB\\r\\nEND\\r\\nNAME=\\"$name\\"\\r\\n\\f" >&3\n'
        'rest=$(cat); sleep 3; printf "%s%s" "$block" "$rest" >"$OUT/data"'
    )
    (rig.root / "backend/fake").rename(rig.root / "backend/usb")
    rig.environment["DEVICE_URI"] = "jobmon+usb://unused/?jobmon-track=pjl&jobmon-timeout=1"
    assert rig.run(samples.pjl(1))[0] == 0
    assert samples.postscript(1) in rig.read("data")
