"""A jammed job is stopped while it has files to come. cupsd then still holds the filters' pipe."""

import os

import pytest

from proxy_agent.common.rfc2707 import State
from proxy_agent.demo import samples
from proxy_agent.sources.cups.client import CupsClient
from tests.support import raw_ipp
from tests.support.installed_cups import cups_version

# Only its first run is jammed.
BACKEND = """#!/bin/sh
if mkdir {root}/spool/tmp/jam 2>/dev/null; then echo 'INFO: Jammed' >&2; exec sleep 200; fi
cat >/dev/null
"""
# Too long for the pipes.
LONG = samples.postscript(1).replace(
    b"showpage", (b"%" + b" " * 250 + b"\n") * 12_000 + b"showpage"
)
JOBS = {
    "several files": (samples.POSTSCRIPT_PPD, 3, "none"),
    "a banner at the end": (samples.POSTSCRIPT_PPD, 1, "none,standard"),
    "a run for each file": (samples.POSTSCRIPT_PPD + "*cupsSingleFile: True\n", 3, "none"),
}


def add_jamming_queue(server, ppd):
    server.backend("jammed", BACKEND.format(root=server.root))
    server.jobmon("install-backend")
    server.cupsd.add_queue("lobby", "jobmon+jammed://x", ppd)


def wait_until_jammed(server):
    server.wait_for_status("Jammed")
    server.job(1, "processing")


@pytest.fixture
def jam(server):
    def start(ppd, files, banners):
        add_jamming_queue(server, ppd)
        server.queue("annex")
        long = [server.file("long.ps", LONG)] * files
        server.cupsd.lp("lobby", "-o", f"job-sheets={banners}", *long)
        wait_until_jammed(server)

    return start


def state_in_cupsd(server):
    return State(CupsClient(str(server.cupsd.socket)).job(1)["job-state"][0]).name


@pytest.mark.parametrize(
    ("job", "stop", "resume"),
    [
        *((job, "lp -i 1 -H hold", "lp -i 1 -H resume") for job in JOBS),
        ("several files", "lpmove 1 annex", "cupsenable annex"),
        ("several files", "cupsdisable lobby", "cupsenable lobby"),
    ],
)
def test_a_job_that_cupsd_keeps_prints_later_and_so_does_the_next(server, jam, job, stop, resume):
    jam(*JOBS[job])
    for command in (stop, resume):
        server.cupsd.run(*command.split())
    server.lp("lobby")
    assert server.settled("job", "state") == [(1, "completed"), (2, "completed")]


@pytest.mark.parametrize("job", JOBS)
def test_a_cancel_frees_the_queue(server, jam, job):
    """Only its backend's failure makes cupsd let go of such a job, which it then calls aborted."""
    jam(*JOBS[job])
    server.cupsd.run("cancel", "1")
    server.lp("lobby")
    assert server.settled("job", "state") == [(1, "canceled"), (2, "completed")]
    assert state_in_cupsd(server) == "aborted"


def jam_with_false_state(server, claimed):
    """cupsd deletes the first copy of the attribute, so there are two."""
    add_jamming_queue(server, samples.POSTSCRIPT_PPD)
    banners = [(raw_ipp.NAME, "job-sheets", "none"), (raw_ipp.NAME, "", "standard")]
    false_states = [(raw_ipp.ENUM, "job-state", claimed.value)] * 2
    raw_ipp.print_job(server, "lobby", LONG, job=banners + false_states)
    wait_until_jammed(server)


def test_a_cancel_frees_the_queue_though_the_client_called_its_job_pending(server):
    jam_with_false_state(server, State.pending)
    server.cupsd.run("cancel", "1")
    server.lp("lobby")
    assert server.settled("job", "state") == [(1, "canceled"), (2, "completed")]


@pytest.mark.parametrize("claimed", [State.pending, State.canceled])
def test_so_does_a_hold_whatever_the_client_called_its_job(server, claimed):
    jam_with_false_state(server, claimed)
    server.cupsd.run("lp", "-i", "1", "-H", "hold")
    # Before 2.4.20, the wrapper cannot tell this hold from a cancel, so it has to fail.
    is_kept = claimed == State.pending or cups_version() >= (2, 4, 20)
    if is_kept:
        server.cupsd.run("lp", "-i", "1", "-H", "resume")
    server.lp("lobby")
    state = "completed" if is_kept else "aborted"
    assert server.settled("job", "state") == [(1, state), (2, "completed")]


def test_a_cancel_after_a_hold_frees_the_queue(server, jam):
    """The second file's filter waits, so that the cancel comes before the end of the input."""
    fifo = server.root / "waiting"
    os.mkfifo(fifo)
    fifo.chmod(0o666)
    script = (
        f"#!/bin/sh\nmkdir {server.root}/spool/tmp/$1 2>/dev/null || read _ <{fifo}\nexec cat\n"
    )
    server.file("filter", script.encode()).chmod(0o755)
    line = f'*cupsFilter: "application/vnd.cups-postscript 0 {server.root}/filter"\n'
    jam(samples.POSTSCRIPT_PPD + line, 3, "none")
    server.cupsd.run("lp", "-i", "1", "-H", "hold")
    with fifo.open("w"):
        server.cupsd.run("cancel", "1")
    server.lp("lobby")
    assert server.settled("job", "state") == [(1, "canceled"), (2, "completed")]
