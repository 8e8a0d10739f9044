"""Counting beside the job. Whatever becomes of it, the job prints."""

import hashlib
import os
import random
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import pytest

from proxy_agent.demo import samples
from tests.support import colored
from tests.support.needs import need, need_root
from tests.support.print_data import feature, pjl
from tests.support.rig import break_module
from tests.support.server import eventually

GREY_MODEL = b"<</ProcessColorModel /DeviceGray>> setpagedevice"
HANG = """
def _hang(self, data):
    import os, time
    os.write(os.open("/dev/shm/$NAME", os.O_WRONLY | os.O_CREAT), b"%d" % os.getpid())
    time.sleep(100)
Reader.feed = _hang
"""
# The real wrapper never waits. This one does, so that a slow counter cannot overflow a small ring.
SMALL_RING = """
SIZE = 2_000_003
def _append_when_there_is_room(self, data, append=Backlog.append):
    import time
    while self._position + len(data) - self._number(_READ) > SIZE:
        time.sleep(0.01)
    return append(self, data)
Backlog.append = _append_when_there_is_room
"""
DIGEST = """
import hashlib
_digest = hashlib.sha256()
Reader.feed = lambda self, data: _digest.update(data)
Reader.finish = lambda self: self._tally.reading()._replace(doubt=_digest.hexdigest())
"""


@pytest.fixture
def hanging(rig):
    """Makes the counter hang, and gives a function that waits for its process id."""
    note = Path(f"/dev/shm/jobmon-test-{os.getpid()}")
    break_module(rig, "pages/reader", HANG.replace("$NAME", note.name))
    yield lambda: int(eventually(lambda: note.exists() and note.read_text()))
    if note.exists():
        os.kill(int(note.read_text()), signal.SIGKILL) if Path(
            f"/proc/{note.read_text()}"
        ).exists() else None
        note.unlink()


@pytest.mark.parametrize("as_file", [False, True], ids=["pipe", "file"])
def test_the_count_comes_as_an_event_of_its_own(rig, as_file):
    data = samples.postscript(4).replace(b"%%Page: 2", b"% filler\n" * 100_000 + b"%%Page: 2")
    assert rig.run(data, as_file) == (0, "")
    assert rig.event().counting or rig.reading(wait=False)
    assert rig.reading()["impressions"] == "4"
    assert os.listdir(rig.root / "tmp") == []


def test_a_hanging_counter_delays_nothing_and_holds_nothing_of_cupsds(rig, hanging):
    need_root()
    assert rig.run(samples.postscript(2)) == (0, "")
    counter = Path(f"/proc/{hanging()}")
    users = next(
        line for line in (counter / "status").read_text().splitlines() if line[:4] == "Uid:"
    )
    assert "0" not in users.split()
    # Only within the filters' session does its low priority count against them.
    assert (os.getsid(hanging()), os.getpgid(hanging())) == (os.getsid(0), hanging())
    (copy,) = (path for path in (counter / "fd").iterdir() if "/tmp/#" in os.readlink(path))
    assert (copy.stat().st_nlink, copy.stat().st_mode & 0o777) == (0, 0o600)


def test_a_hanging_counter_ends_by_itself(rig, hanging):
    break_module(rig, "run/counter", "LIMIT_SECONDS = 1")
    # The limit runs from the job's end, so the job stays open until the counter hangs.
    job = rig.start()
    job.stdin.write(samples.postscript(2))
    job.stdin.flush()
    counter = hanging()
    job.communicate()
    eventually(lambda: not os.path.exists(f"/proc/{counter}/fd/0"))


def test_a_backlog_past_its_limit_costs_only_the_count(rig, hanging):
    break_module(rig, "run/backlog", "SIZE = 1_000_000")
    data = samples.postscript(1) + bytes(3_000_000)
    assert rig.run(data) == (0, "")
    assert rig.read("data").endswith(data[20:]) and not rig.event().counting


def test_the_backlog_is_a_ring(rig):
    break_module(rig, "run/backlog", SMALL_RING)
    rig.run(samples.postscript(9).replace(b"%%Page:", b"% filler\n" * 60_000 + b"%%Page:"))
    assert rig.reading()["impressions"] == "9"


def test_the_ring_gives_the_counter_every_byte_in_order(rig):
    break_module(rig, "run/backlog", SMALL_RING)
    break_module(rig, "pages/reader", DIGEST)
    data = samples.postscript(1) + random.Random(1).randbytes(7_000_000)
    rig.run(data)
    assert rig.reading()["doubt"] == hashlib.sha256(data).hexdigest()


def test_a_crash_is_reported_as_a_doubt(rig):
    break_module(rig, "pages/reader", "Reader.feed = lambda *_: 1 / 0")
    assert rig.run(samples.postscript(2))[0] == 0
    assert rig.reading() == {"doubt": "a fault in the reader (ZeroDivisionError)"}


def test_reading_can_be_turned_off(rig):
    (rig.config.state_dir / "no-reading").touch()
    break_module(rig, "run/counter", "import no_such_module")
    assert rig.run(samples.postscript(2)) == (0, "")
    assert not rig.event().counting


def test_a_lower_limit_on_memory_is_kept_and_the_job_is_counted(rig):
    command = ["prlimit", "--as=400000000", rig.wrapper, "5", "user1", "title", "1", ""]
    subprocess.run(command, env=rig.environment, input=samples.postscript(4), check=True)
    assert rig.reading()["impressions"] == "4"


@pytest.fixture
def watched_gs(rig):
    """A `gs` before the real one. Gives a function for what it noted of each of its runs."""
    need("gs")
    with tempfile.TemporaryDirectory(dir="/tmp") as directory:
        os.chmod(directory, 0o777)
        log, program = Path(directory, "log"), Path(directory, "gs")
        note = f'echo "$$ $(id -un) $(nice) $(ulimit -v) $(ulimit -t) $*" >>{log}'
        program.write_text(f'#!/bin/sh\n{note}\nexec {shutil.which("gs")} "$@"\n')
        program.chmod(0o755)
        rig.environment |= {"PATH": f"{directory}:/usr/bin:/bin", "TMPDIR": directory}
        yield (
            lambda: [line.split() for line in log.read_text().splitlines()] if log.exists() else []
        )


def test_ghostscript_runs_as_lp_and_within_limits(rig, watched_gs):
    need_root()
    assert rig.run(colored.postscript(colored.RED, colored.BLACK)) == (0, "")
    assert rig.reading()["paper0"] == "None True None 1 1 1;None False None 1 1 0;"
    ((_, *limits, arguments),) = ((*run[:5], run[5:]) for run in watched_gs())
    assert (
        limits == ["lp", str(min(os.nice(0) + 10, 19)), "524288", "120"] and "-dSAFER" in arguments
    )


@pytest.mark.parametrize("cause", ["printer", "pjl", "feature", "configuration"])
def test_nothing_is_drawn_that_cannot_have_colour_or_may_not_be(rig, watched_gs, cause):
    data = colored.postscript(
        colored.RED, setup=feature(b"BLW X", GREY_MODEL).decode() * (cause == "feature")
    )
    if cause == "printer":
        rig.environment["PPD"] = rig.environment["TMPDIR"] + "/ppd"
        Path(rig.environment["PPD"]).write_text('*PPD-Adobe: "4.3"\n*ColorDevice: False\n')
    if cause == "configuration":
        (rig.config.state_dir / "no-rendering").touch()
    rig.run(pjl(data, "SET RENDERMODE=GRAYSCALE") if cause == "pjl" else data)
    assert rig.reading()["impressions"] == "1" and watched_gs() == []


@pytest.mark.parametrize(("mode", "drawings"), [("auto-monochrome", 0), ("color", 1)])
def test_the_counter_waits_for_an_ipp_printers_colour_mode(rig, watched_gs, mode, drawings):
    log = ("Print-Job IPP/2.0", f"print-color-mode keyword {mode}", "Sending file using chunking")
    lines = "".join(f"echo 'DEBUG: {line}' >&2\n" for line in log)
    rig.backend(
        f'sleep 1\n{lines}until ls "$OUT"/state/events/*-00000000.event; do sleep 0.1; done'
    )
    shutil.copy(rig.root / "backend/fake", rig.root / "backend/ipp")
    rig.environment["DEVICE_URI"] = "jobmon+ipp://127.0.0.1:9/x"
    assert rig.run(colored.postscript(colored.RED), as_file=True)[0] == 0
    assert rig.reading()["impressions"] == "1" and len(watched_gs()) == drawings


def test_an_endless_document_prints_and_loses_only_its_colour(rig, watched_gs):
    break_module(rig, "run/counter", "LIMIT_SECONDS = 23")
    assert rig.run(colored.postscript(colored.RED, "{} loop")) == (0, "")
    assert rig.reading()["paper0"] == "None None None 2 2 1;"
    assert not any(os.path.exists(f"/proc/{run[0]}") for run in watched_gs())


def test_the_drawing_of_a_job_that_failed_is_ended(rig, watched_gs):
    rig.backend('until [ -s "$TMPDIR/log" ]; do sleep 0.1; done; exit 1')
    rig.run(colored.postscript("{} loop"), as_file=True)
    ((pid, *_),) = watched_gs()
    eventually(lambda: not os.path.exists(f"/proc/{pid}/fd/0"))


def test_a_job_that_goes_on_gives_its_turn_back_after_each_document(rig, watched_gs):
    jobs = [rig.start() for _ in range(len(os.sched_getaffinity(0)) + 2)]
    for job in jobs:
        job.stdin.write(pjl(colored.postscript(colored.RED)) + b"@PJL\n")
        job.stdin.flush()
    eventually(watched_gs, lambda runs: len(runs) == len(jobs))
    for job in jobs:
        job.communicate()
