"""A job that cupsd starts more than once is one record, with the paper of every attempt."""

import json
import os
import re
import signal
import socket

import pytest

from proxy_agent.common.rfc2707 import State
from proxy_agent.demo import samples
from proxy_agent.demo.cupsd import free_port
from proxy_agent.demo.ports import Port
from proxy_agent.demo.printer import Printer
from tests.support.server import eventually
from tests.support.world import replayed

both_ways = pytest.mark.parametrize("wrap", [True, False], ids=["wrapped", "plain"])


@pytest.fixture
def off():
    """A printer that refuses connections until it is switched on."""

    class Off:
        number, port = free_port(socket.SOCK_STREAM), None
        uri = f"socket://127.0.0.1:{number}"

        def switch_on(self):
            self.port = Port(Printer(), "socket", self.number)

        @property
        def paper(self):
            return sum(job.impressions for job in self.port.printer.jobs)

    printer = Off()
    yield printer
    if printer.port:
        printer.port.close()


def wait_until_connecting(server, number):
    """Until the agent has the backend's message for the job: it hears of the printer's sooner."""

    def has_failed(job):
        message = job.texts.get("processingMessage", b"")
        return job.reasons == {"jobOutgoing"} and message.startswith(b"The printer ")

    eventually(lambda: server.job(number, "processing"), has_failed)


def start_hurried_agent(server):
    """It lists cupsd's jobs ten times a second, and leaves a dot in a file for each time."""
    server.start_broken_agent(
        "from proxy_agent.sources.cups import cupsd; cupsd.RECONCILE_SECONDS = 0.1\n"
        "from proxy_agent.jobs import status; status.LAST_EVENT_AFTER_CANCEL = 0\n"
        "cupsd._CPU_SHARE = 1; note = cupsd.Cupsd._note_missing\n"
        "cupsd.Cupsd._note_missing = lambda *given: "
        f"[open('{server.root}/listings', 'a').write('.'), note(*given)]"
    )


def wait_for_listings(server):
    """Enough of them for the agent to give up a job that is in none."""
    before = (server.root / "listings").stat().st_size
    eventually(lambda: (server.root / "listings").stat().st_size > before + 4)


def test_a_job_outlasts_its_class_being_empty(new_server):
    server = new_server()
    for name in ("lobby", "annex"):
        server.queue(name)
    server.cupsd.run("lpadmin", "-p", "lobby", "-c", "floor")
    server.cupsd.run("cupsaccept", "floor")
    start_hurried_agent(server)
    server.job(server.lp("floor"), "pending")
    server.cupsd.run("lpadmin", "-x", "lobby")
    wait_for_listings(server)
    server.cupsd.run("lpadmin", "-p", "annex", "-c", "floor")
    server.cupsd.run("cupsenable", "floor")
    assert server.settled("printer", "device", "state", "impressions") == [
        ("floor", "annex", "completed", 3)
    ]


def test_seventy_files_with_a_run_for_each(server):
    port = server.queue("lobby", samples.POSTSCRIPT_PPD + "*cupsSingleFile: True\n")
    server.cupsd.lp("lobby", *[server.file("page.ps", samples.postscript(1))] * 70)
    assert server.settled("state", "impressions") == [("completed", 70)]
    assert [job.impressions for job in port.printer.jobs] == [1] * 70


def test_cupsd_goes_on_with_the_files_of_a_job_that_is_held(server):
    ppd = samples.PJL_PPD + "*cupsSingleFile: True\n"
    port = server.queue("lobby", ppd, query="jobmon-track=pjl", paper_out_after=1)
    files = [server.file(f"{pages}.ps", samples.postscript(pages)) for pages in (2, 1, 1)]
    number = server.cupsd.lp("lobby", *files)
    server.job(number, "processingStopped", impressions=1)
    port.printer.behaviour.paper_out_after = None
    server.cupsd.run("lp", "-i", str(number), "-H", "hold")
    eventually(lambda: len(port.printer.jobs) > 1)
    port.printer.set_state(port.printer.jobs[0], State.canceled)
    port.printer.refill()
    server.wait_for_status("is idle")
    server.cupsd.run("lp", "-i", str(number), "-H", "resume")
    ledger = server.settled("state", "impressions")
    assert ledger == [("completed", sum(job.impressions for job in port.printer.jobs))]


@both_ways
def test_a_job_is_moved_from_a_printer_that_is_off(server, off, wrap):
    server.cupsd.add_queue("lobby", "jobmon+" * wrap + off.uri, samples.POSTSCRIPT_PPD)
    server.queue("annex", wrap=wrap)
    number = server.lp("lobby", pages=4)
    wait_until_connecting(server, number)
    server.cupsd.run("lpmove", str(number), "annex")
    assert server.settled("printer", "state", "impressions") == [("annex", "completed", 4)]


@both_ways
@pytest.mark.parametrize("agent", ["runs", "is stopped", "never saw the job"])
def test_a_printer_comes_on_as_cupsd_restarts(server, off, wrap, agent):
    server.cupsd.add_queue("lobby", "jobmon+" * wrap + off.uri, samples.POSTSCRIPT_PPD)
    if agent == "never saw the job":
        server.stop_agent()
    number = server.lp("lobby", pages=4)
    server.wait_for_status("The printer ")
    if server.agent:
        wait_until_connecting(server, number)
    if agent == "is stopped":
        server.stop_agent()
    server.cupsd.stop()
    off.switch_on()
    server.cupsd.start()
    if not server.agent:
        server.wait_for_cups()
        server.start_agent()
    assert server.settled("state", "impressions") == [("completed", 4)]
    assert off.paper == 4


@both_ways
@pytest.mark.parametrize("pages", [3, 40_000], ids=["all sent", "part sent"])
def test_a_purge_after_cupsd_restarted_during_a_jam(new_server, wrap, pages):
    """cupsd starts the job again if only a part was sent. If all was, it may lose track of it."""
    server = new_server()
    start_hurried_agent(server)
    port = server.queue("lobby", wrap=wrap, paper_out_after=1)
    number = server.lp("lobby", "-U", "user1", pages=pages)
    server.job(number, "processing")
    eventually(lambda: port.printer.out_of_paper)
    if pages == 3:
        server.wait_for_status("cups-waiting-for-job-completed")
    server.cupsd.stop()
    server.cupsd.start()
    wait_for_listings(server)
    server.cupsd.run("cancel", "-a", "-x")
    assert server.settled("job", "owner") == [(number, "user1")]


@pytest.mark.parametrize("then_wrap", [True, False])
def test_a_job_that_went_out_whole_before_a_hold_is_counted_twice(server, then_wrap):
    port = server.queue("lobby", wrap=False, paper_out_after=1)
    number = server.lp("lobby", pages=5)
    server.wait_for_status("cups-waiting-for-job-completed")
    server.cupsd.run("lp", "-i", str(number), "-H", "hold")
    server.job(number, "pendingHeld")
    port.printer.behaviour.paper_out_after = None
    port.printer.refill()
    eventually(server.backend_processes, [].__eq__)
    if then_wrap:
        assert server.jobmon("wrap", "lobby").returncode == 0
    server.cupsd.run("lp", "-i", str(number), "-H", "resume")
    assert server.settled("state", "impressions") == [("completed", 10)]
    assert [job.impressions for job in port.printer.jobs] == [5, 5]


def test_a_jobs_facts_have_no_names_and_replay_to_its_record(server):
    server.queue("lobby")
    job = server.job(server.lp("lobby", "-U", "user1", "-t", "Secret", "-o", "job-billing=Sales"))
    results = [server.jobmon("show", each, "--facts") for each in ("1", "LOBBY-1", job.ids[0])]
    server.stop_agent()
    listing = server.jobmon("show", "lobby-1", "--facts").stdout
    assert [(each.returncode, each.stderr) for each in results] == [(0, "")] * 3
    assert {json.loads(each.stdout)[0]["job_id"] for each in results} == {1}
    kinds = {fact["fact"] for fact in json.loads(listing)}
    assert kinds - {"documents"} == {
        "job",
        "request",
        "run",
        "start",
        "end",
        "status",
        "asked",
        "recorded",
    }
    assert not re.search("user1|Secret|Sales|localhost", listing)
    assert replayed(listing).ledger == [("completed", 3)]
    for arguments, status, text in (
        (["2"], 1, "no facts of job 2"),
        (["annex-1"], 1, "no facts of job annex-1"),
        (["lobby/device-1"], 1, "a printer's own job"),
        (["1", "--agent", "127.0.0.1"], 2, "takes no --agent"),
        (["1", "--format", "csv"], 2, "only JSON"),
    ):
        result = server.jobmon("show", *arguments, "--facts")
        assert (result.returncode, result.stdout, text in result.stderr) == (status, "", True)


def test_a_backend_that_outlives_cupsd_may_yet_print(new_server, off):
    server = new_server("DirtyCleanInterval 0")
    server.start_agent()
    server.cupsd.add_queue("lobby", f"jobmon+{off.uri}", samples.POSTSCRIPT_PPD)
    number = server.lp("lobby")
    wait_until_connecting(server, number)
    orphans = server.backend_processes()
    # It is frozen, so that it cannot print before the job has been recorded.
    os.kill(next(each.pid for each in orphans if not each.is_wrapper), signal.SIGSTOP)
    try:
        server.cupsd.stop(kill=True)
        off.switch_on()
        server.cupsd.start()
        assert server.settled("state", "impressions") == [("completed", None)]
    finally:
        for each in orphans:
            os.kill(each.pid, signal.SIGKILL)
