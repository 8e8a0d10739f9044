"""A print server, and a model of it that says what each printing must have put on paper.

Every step waits until cupsd and the printers have done what the model says, but never for the
agent. A job is interrupted only while its printer is out of paper after the first page, so that
the paper is known exactly. The printer then drops the rest. But where a job of the unwrapped queue is
only held, the printer prints all that it was sent, which the agent can then count.
"""

import contextlib
import os
import signal
import sqlite3
import time
from dataclasses import dataclass, field

from proxy_agent.demo import samples
from tests.support.server import eventually

# Only the first is asked for its count, so only there is a part of a job counted.
QUEUES = {
    "tracked": {"ppd": samples.PJL_PPD, "query": "jobmon-track=pjl"},
    "wrapped": {"ppd": samples.POSTSCRIPT_PPD},
    "plain": {"ppd": samples.POSTSCRIPT_PPD, "wrap": False},
}
SETTINGS = "DirtyCleanInterval 0\nErrorPolicy retry-current-job\nPreserveJobFiles Yes"


@dataclass
class ModelJob:
    id: int
    title: str
    pages: int
    queue: str
    state: str
    # The agent has had the chance to ask cupsd about it.
    seen: bool = False
    # Of the present printing: its attempts' pages, and whether anything counted them.
    attempts: list = field(default_factory=list)
    reprint: bool = False
    # Of each printing that has ended: the queue, state, pages on paper, and whether they were counted.
    records: list = field(default_factory=list)

    def end(self, state):
        if self.attempts or not self.reprint:
            counted = all(counted for _, counted in self.attempts)
            self.records.append([self.queue, state, sum(n for n, _ in self.attempts), counted])
        self.state, self.attempts = "done", []


class Model:
    def __init__(self, server):
        self.server = server
        self.jobs = []
        self.empty = set()
        # The agent may have yet to read of an attempt that it can count only with its queue at hand.
        self._needs_settings = False
        self.ports = {name: server.queue(name, **how) for name, how in QUEUES.items()}
        self.uris = dict(
            line.removeprefix("device for ").split(": ")
            for line in server.cupsd.run("lpstat", "-v").splitlines()
        )
        self.start_agent()

    def having(self, *states):
        return [job for job in self.jobs if job.state in states]

    def print(self, queue, pages, hold):
        title = f"job{len(self.jobs)}"
        number = self.server.lp(queue, "-t", title, *["-H", "hold"] * hold, pages=pages)
        self.jobs.append(ModelJob(number, title, pages, queue, "held" if hold else "pending"))

    def hold(self, job):
        with self._interrupting(job, prints_on=job.queue == "plain"):
            self.server.cupsd.run("lp", "-i", str(job.id), "-H", "hold")
        job.state = "held"

    def release(self, job):
        self.server.cupsd.run("lp", "-i", str(job.id), "-H", "resume")
        job.state = "pending"

    def cancel(self, job):
        with self._interrupting(job):
            self.server.cupsd.run("cancel", str(job.id))
        job.end("canceled")

    def move(self, job, queue):
        with self._interrupting(job):
            self.server.cupsd.run("lpmove", str(job.id), queue)
        job.queue, job.state = queue, "held" if job.state == "held" else "pending"

    def restart(self, job):
        self.server.cupsd.run("lp", "-i", str(job.id), "-H", "restart")
        job.state, job.reprint = "pending", True

    def purge(self, queue, delete):
        if delete and queue == "plain" and self._needs_settings:
            self._needs_settings = False
            self._let_the_agent_catch_up()
        jobs = [job for job in self.jobs if job.queue == queue and job.state != "gone"]
        with self._interrupting(next((job for job in jobs if job.state == "stuck"), None)):
            self.server.cupsd.run(*(("lpadmin", "-x") if delete else ("cancel", "-a", "-x")), queue)
        for job in jobs:
            if job.state != "done":
                job.end("canceled")
            job.state = "gone"
            # Nothing else says that a filter made these pages, and so counted them.
            for record in job.records if queue == "plain" and not job.seen else ():
                record[3] = not record[2]
        if delete:
            self.server.cupsd.add_queue(queue, self.uris[queue], QUEUES[queue]["ppd"])

    def kill_backend(self, job, wrapper):
        """cupsd calls a job completed whose wrapper was killed. Else the wrapper has it retried."""
        with self._interrupting(job) as processes:
            os.kill(
                next(each.pid for each in processes if each.is_wrapper == wrapper), signal.SIGKILL
            )
        job.state = "pending"
        if wrapper:
            job.end("completed")

    def take_paper(self, queue):
        self.empty.add(queue)
        self.ports[queue].printer.behaviour.paper_out_after = 1

    def refill(self, queue):
        self.empty.discard(queue)
        self.ports[queue].printer.behaviour.paper_out_after = None
        for job in self.having("stuck"):
            if job.queue == queue:
                job.attempts[-1] = (job.pages, True)
                job.end("completed")
                self.ports[queue].printer.refill()

    def start_agent(self):
        self.server.start_agent()
        self.server.job(self.server.lp(self._marker(), pages=1))
        self.settle()

    def restart_cupsd(self, kill, down_for):
        """It loses its notifications, so the agent first reads them."""
        for queue in QUEUES:
            self.refill(queue)
            self.settle()
        self._let_the_agent_catch_up()
        time.sleep(0.2)  # killed in mid-write, cupsd would lose its queues
        self.server.cupsd.stop(kill)
        time.sleep(down_for)
        self.server.cupsd.start()

    def settle(self):
        for job in self.having("pending"):
            if not any(other.queue == job.queue for other in self.having("stuck")):
                if job.queue in self.empty:
                    job.state = "stuck"
                    job.attempts.append((1, job.queue == "tracked"))
                else:
                    job.attempts.append((job.pages, True))
                    job.end("completed")
        unfinished = {job.id for job in self.having("pending", "held", "stuck")}
        eventually(self._unfinished, unfinished.__eq__)
        eventually(self.received, self.expected_paper().__eq__)
        for job in self.having("stuck"):
            eventually(lambda: self.ports[job.queue].printer.out_of_paper)
            if job.queue == "tracked":
                eventually(lambda: self._wrapper_has_heard(job))
        for job in self.having("pending", "held", "stuck", "done") if self.server.agent else ():
            job.seen = job.seen or eventually(lambda: self._is_stored(job))

    def expected_paper(self):
        paper = {
            j.title: sum(r[2] for r in j.records) + sum(n for n, _ in j.attempts) for j in self.jobs
        }
        return {title: pages for title, pages in paper.items() if pages}

    def received(self):
        paper = {}
        for job in (job for port in self.ports.values() for job in port.printer.jobs):
            if job.impressions:
                title = job.data.partition(b"%%Title: (")[2].partition(b")")[0].decode()
                paper[title] = paper.get(title, 0) + job.impressions
        return paper

    def expected_ledger(self):
        return [
            (job.id, job.title, queue, state, pages if counted else None)
            for job in self.jobs
            for queue, state, pages, counted in job.records
        ]

    @contextlib.contextmanager
    def _interrupting(self, job, prints_on=False):
        if not job or job.state != "stuck":
            yield []
            return
        printer = self.ports[job.queue].printer
        (in_printer,) = (each for each in printer.jobs if not each.state.is_final)
        processes = [each for each in self.server.backend_processes() if each.job == job.id]
        if prints_on:
            status = lambda: self.server.cupsd.run("lpstat", "-l", "-p", job.queue)  # noqa: E731
            eventually(status, lambda text: "cups-waiting-for-job-completed" in text)
            job.attempts[-1], self._needs_settings = (job.pages, True), True
        yield processes
        if job.queue != "plain":
            eventually(lambda: not set(processes) & set(self.server.backend_processes()))
        if not prints_on:
            printer.set_state(in_printer, type(in_printer.state).canceled)
        printer.refill()
        eventually(lambda: not set(processes) & set(self.server.backend_processes()))

    def _let_the_agent_catch_up(self):
        if not self.server.agent:
            self.start_agent()
        for _ in range(2):
            self.server.job(self.server.lp(self._marker(), pages=1))

    def _marker(self):
        if "marker" not in self.server.cupsd.run("lpstat", "-e").split():
            self.server.queue("marker", None, wrap=False)
        return "marker"

    def _unfinished(self):
        lines = self.server.cupsd.run("lpstat", "-o").splitlines()
        return {int(line.split()[0].rpartition("-")[2]) for line in lines}

    def _is_stored(self, job):
        with contextlib.closing(sqlite3.connect(self.server.config.database)) as database:
            query = "SELECT 1 FROM jobs WHERE job_id = ? AND record LIKE '%\"status\"%'"
            return bool(database.execute(query, (job.id,)).fetchone())

    def _wrapper_has_heard(self, job):
        if self.server.agent:
            return self.server.job(job.id, "processingStopped")
        with contextlib.suppress(OSError, ValueError):
            latest = max(self.server.config.event_dir.glob(f"*-{job.id}-*.event"))
            return b'"device_state":"stopped"' in latest.read_bytes()
