"""The side channel around backends that misbehave, and after a fault in the wrapper."""

import os
import select
import shutil
import socket
import subprocess

import pytest

from cups_backend.formats.pjl import UEL
from tests.support.rig import break_module

DRAIN, OK, IO_ERROR, NOT_IMPLEMENTED = b"\2\0\0\0", b"\2\1\0\0", b"\2\2\0\0", b"\2\7\0\0"
# It drains its input for each request, as socket does, and then gives the answer in $ANSWER.
DRAINER = """
import os, select
with open(os.environ["OUT"] + "/data", "wb", buffering=0) as device:
    while select.select([4], [], [])[0] and os.read(4, 99):
        while os.environ["READS"] and select.select([0], [], [], 0)[0]:
            device.write(os.read(0, 8192))
        os.write(4, bytes.fromhex(os.environ["ANSWER"]))
"""


def ask_for_a_drain(rig, data, answer, reads=True):
    """The answer, and what the device had by then."""
    (rig.root / "backend/fake").write_text(f"#!/usr/bin/python3\n{DRAINER}")
    rig.environment |= {"ANSWER": answer.hex(), "READS": "yes" * reads}
    ours, theirs = socket.socketpair()
    command = ["sh", "-c", 'exec "$@" 4<&1 1>&2', "-", rig.wrapper, "5", "u", "t", "1", ""]
    with theirs:
        process = subprocess.Popen(
            command, env=rig.environment, stdin=subprocess.PIPE, stdout=theirs
        )
    with ours:
        ours.settimeout(40)
        process.stdin.write(data)
        process.stdin.flush()
        ours.sendall(DRAIN)
        result = ours.recv(99), rig.read("data")
    assert process.wait() == 0
    return result


HEADER = UEL + b"@PJL COMMENT a long header\n" * 9000


@pytest.mark.parametrize("answer", [OK, IO_ERROR])
def test_a_drain_is_repeated_until_it_has_covered_everything(rig, answer):
    heard, arrived = ask_for_a_drain(rig, HEADER, answer)
    assert (heard, arrived[-len(HEADER) :]) == (answer, HEADER)


@pytest.mark.parametrize("answer", [NOT_IMPLEMENTED, IO_ERROR])
def test_a_backend_that_reads_nothing_still_gets_to_answer(rig, answer):
    assert ask_for_a_drain(rig, HEADER, answer, reads=False) == (answer, b"")


@pytest.mark.parametrize(
    ("module", "source"),
    [
        ("run/relay", "Relay.run = lambda self: 1 / 0"),
        ("run/side_channel", "SideChannel.relay = lambda *_: 1 / 0"),
    ],
)
def test_a_rescued_job_keeps_its_side_channel(rig, module, source):
    break_module(rig, module, source)
    assert ask_for_a_drain(rig, UEL + b"@PJL\n", OK) == (OK, UEL + b"@PJL\n")


@pytest.mark.parametrize(("scheme", "most"), [("parallel", 2 * 8192), ("socket", 2 * 65536)])
def test_little_gets_ahead_of_a_slow_printer(rig, scheme, most):
    """A driver's drain has to wait for it all, and gives up after a few seconds."""
    rig.backend(
        "for _ in $(seq 100); do head -c 100000 >/dev/null; sleep 0.02; done\n"
        'echo $$ >"$OUT/pid"; exec sleep 100'
    )
    shutil.copy(rig.root / "backend/fake", rig.root / "backend" / scheme)
    rig.environment["DEVICE_URI"] = f"jobmon+{scheme}://unused"
    process, written = rig.start(), 0
    while select.select([], [process.stdin], [], 2)[1] or not (rig.root / "pid").exists():
        written += os.write(process.stdin.fileno(), bytes(4096))
    process.kill()
    process.wait()
    # The filter's own pipe is there without us too.
    assert 0 < written - 10_000_000 - 65536 <= most
