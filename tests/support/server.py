"""The demo's sandbox, read back with net-snmp."""

import contextlib
import json
import os
import subprocess
import time
from collections import defaultdict, namedtuple
from pathlib import Path
from types import SimpleNamespace

import pytest

from proxy_agent.common.rfc2707 import JOB_SET_NAME, Attribute, State, reason_names
from proxy_agent.config.model import Address
from proxy_agent.demo import ports, samples
from proxy_agent.demo.printer import Behaviour
from proxy_agent.demo.sandbox import Sandbox
from proxy_agent.manager import printers
from proxy_agent.manager.manager import Manager
from proxy_agent.snmp.client import Client, CommunityTransport, NoAnswer
from proxy_agent.store import database
from tests.support import ledgers, netsnmp
from tests.support.lpd_port import Lpd
from tests.support.needs import PROJECT
from tests.support.netsnmp import ATTRIBUTES, GENERAL, IDS, JOBS

COLUMNS = (
    "state",
    "reasons1",
    "ahead",
    "k_octets",
    "k_processed",
    "per_copy",
    "impressions",
    "owner",
)


ports.PROTOCOLS["lpd"] = (Lpd, "/queue")

Process = namedtuple("Process", "pid is_wrapper job")


def eventually(read, accept=bool, timeout=40):
    """The first value of `read` that is accepted."""
    started = time.monotonic()
    while not accept(value := read()):
        if (waited := time.monotonic() - started) > timeout:
            pytest.fail(f"still {value!r}")
        # Each look takes processor time from the other tests, so a long wait looks less often.
        time.sleep(min(max(waited / 20, 0.05), 0.25))
    return value


def under(rows, prefix):
    start = prefix + "."
    return {
        tuple(map(int, name[len(start) :].split("."))): value
        for name, value in rows.items()
        if name.startswith(start)
    }


class Server(Sandbox):
    def __init__(self, cupsd_settings="", fork_server=None, parent="/tmp"):
        """Without a fork server, the agent and each command start a Python of their own."""
        self._fork_server, self._has_waited_a_second = fork_server, False
        super().__init__(cupsd_settings, parent)

    @property
    def address(self):
        return f"127.0.0.1:{self.port}"

    def log(self):
        return self.agent_log.read_text() if self.agent_log.exists() else ""

    def with_fault(self, source):
        """The start of a command whose Python runs this source first."""
        (self.root / "fault").mkdir(exist_ok=True)
        (self.root / "fault/sitecustomize.py").write_text(source)
        return "env", f"PYTHONPATH={self.root}/fault:{PROJECT}"

    def start_agent(self, *prefix):
        if not self._has_waited_a_second and any((self.root / "spool").glob("[cd]0*")):
            # If a job ended in the second in which a queue was made, a new agent cannot tell which
            # came first. It then knows no settings for the jobs that start in that second.
            time.sleep(1.02 - time.time() % 1)
            self._has_waited_a_second = True
        super().start_agent(*prefix)

    def start_broken_agent(self, source, *environment):
        self.start_agent(*self.with_fault(source), *environment)

    def queue(
        self, name, ppd=samples.POSTSCRIPT_PPD, protocol="socket", query="", wrap=True, **how
    ):
        port = self.printer(protocol, Behaviour(**how))
        uri = (
            "jobmon+" * wrap + port.uri + ("/" * (protocol == "socket") + f"?{query}") * bool(query)
        )
        self.cupsd.add_queue(name, uri, ppd)
        return port

    def backend(self, name, script):
        (self.cupsd.backend_dir / name).write_text(script)
        (self.cupsd.backend_dir / name).chmod(0o755)

    def lp(self, queue, *arguments, pages=3, data=None):
        return self.cupsd.lp(queue, *arguments, data=data or samples.postscript(pages))

    def file(self, name, data):
        (self.root / name).write_bytes(data)
        return self.root / name

    def jobmon(self, *arguments, **keywords):
        """The keywords are `subprocess.run`'s."""
        command = self.command(*map(str, arguments))
        if self._fork_server and keywords.keys() <= {"input", "check", "timeout"}:
            return self._fork_server.run(command, text=True, **keywords)
        return subprocess.run(command, capture_output=True, text=True, **keywords)

    def listing(self, *arguments):
        result = self.jobmon(*arguments, "--format", "json")
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)

    def walk(self, community="full", root=netsnmp.MIB):
        return netsnmp.walk("-v2c", f"-c{community}", "-Cr40", self.address, root)

    def job_sets(self):
        names = under(self.walk(root=GENERAL), f"{GENERAL}.7")
        return {name.decode(): index for (index,), name in names.items()}

    def general(self, job_set):
        """Active jobs, the oldest and the newest."""
        rows = self.walk(root=GENERAL)
        return tuple(rows.get(f"{GENERAL}.{column}.{job_set}") for column in (2, 3, 4))

    def jobs(self, community="full"):
        rows = self.walk(community)
        names = under(rows, f"{GENERAL}.7")
        columns, attributes, ids = (under(rows, table) for table in (JOBS, ATTRIBUTES, IDS))
        values = defaultdict(lambda: defaultdict(list))
        for (column, job_set, index, kind, instance), number in attributes.items():
            if column == 3:
                octets = attributes.get((4, job_set, index, kind, instance))
                values[job_set, index][Attribute(kind).name].append((number, octets))
        found = []
        for _, job_set, index in (key for key in columns if key[0] == 2):
            cells = {name: columns.get((n, job_set, index)) for n, name in enumerate(COLUMNS, 2)}
            job = SimpleNamespace(**cells, job_set=job_set, index=index)
            job.printer = names.get((job_set,), b"").decode()
            job.state = State(job.state).name
            job.attributes = dict(values[job_set, index])
            job.numbers = {name: pairs[0][0] for name, pairs in job.attributes.items()}
            job.texts = {name: pairs[0][1] for name, pairs in job.attributes.items()}
            job.reasons = set(
                reason_names(job.reasons1 or 0, job.numbers.get("jobStateReasons2", 0))
            )
            job.source = job.texts.get("impressionsSource")
            job.sheets = job.numbers.get("sheetsCompleted")
            job.ids = [
                bytes(key[1:]).decode()
                for key, value in ids.items()
                if key[0] == 2 and (value, ids.get((3, *key[1:]))) == (job_set, index)
            ]
            found.append(job)
        return found

    def job(self, number, state="completed", community="full", timeout=40, **more):
        """Waits for the job to be in this state, with these values."""
        wanted = {"index": number, "state": state, **more}

        def matching(jobs):
            return [job for job in jobs if all(getattr(job, n) == v for n, v in wanted.items())]

        def is_there(jobs):
            # A walk is no snapshot, so a job is taken only when two walks agree on it.
            return matching(jobs) and matching(jobs) == matching(self.jobs(community))

        self._wait_for_state(number, state, timeout)
        return matching(eventually(lambda: self.jobs(community), is_there, timeout))[0]

    def instances(self, number, attribute):
        """The octets of one attribute of a job, by instance."""
        rows = under(self.walk(root=f"{ATTRIBUTES}.4"), f"{ATTRIBUTES}.4")
        return {
            key[3]: value
            for key, value in rows.items()
            if key[1:3] == (number, Attribute[attribute])
        }

    def rows(self, number, state="completed", **wanted):
        """Waits for the job's attributes to have these integers. None is for no row."""

        def found():
            numbers = self.job(number, state).numbers
            return {name: numbers.get(name) for name in wanted}

        eventually(found, wanted.__eq__)

    def printers(self, *options):
        return {each["printer"]: each for each in self.listing("printers", *options)}

    def printers_now(self):
        """As `printers`, without the time that it takes to start the command."""
        with contextlib.closing(self.transport()) as transport:
            return {each["printer"]: each for each in printers.listing(Manager(Client(transport)))}

    def printer_is(self, name, timeout=40, **wanted):
        """Waits for `jobmon printers` to give these values."""

        def matches(found):
            return name in found and wanted.items() <= found[name].items()

        return eventually(self.printers_now, matches, timeout)[name]

    def transport(self):
        return CommunityTransport(Address("127.0.0.1", self.port), "full")

    def ledger(self, size=None, timeout=40):
        def count():
            # Starting the command for each look would take the processor from the test.
            with database.reading(self.config.database) as connection:
                return connection.execute("SELECT count(*) FROM ledger").fetchone()[0]

        eventually(count, lambda found: found >= (size or 0), timeout)
        return self.listing("ledger")

    def raw_ledger(self):
        """With times as numbers."""
        return ledgers.records(self.config.database)

    def settled(self, *fields):
        """These fields of the whole ledger, once the agent has seen all that has happened."""
        self.wait_for_cups()
        if "marker" not in self.cupsd.run("lpstat", "-e").split():
            self.queue("marker", None, wrap=False)
        # cupsd's news comes in order, so the second of these is heard after all that came before.
        for _ in range(2):
            self._wait_for_state(self.lp("marker", pages=1), "completed", printer="marker")
        eventually(self._states, lambda states: states and all(s.is_final for *_, s in states))
        rows = [row for row in self.ledger() if row["printer"] != "marker"]
        rows.sort(key=lambda row: (row["job"], row["printing"]))
        return [tuple(row[name] for name in fields) for row in rows]

    def wait_for_cups(self):
        eventually(lambda: self.cupsd.run("lpstat", "-o"), lambda waiting: not waiting)

    def wait_for_status(self, text):
        """Until cupsd's status of the queues has this text."""
        eventually(lambda: self.cupsd.run("lpstat", "-l", "-p"), lambda status: text in status)

    def backend_processes(self):
        """The wrappers and real backends that this server's cupsd started."""
        found = []
        for path in Path("/proc").glob("[0-9]*/environ"):
            with contextlib.suppress(OSError):
                variables = path.read_bytes()
                is_ours = f"CUPS_SERVERROOT={self.root}/etc".encode() in variables
                words = (path.parent / "cmdline").read_bytes()
                if is_ours and (b"jobmon+" in words or b"://" in words.split(b"\0")[0]):
                    job = next(int(word) for word in words.split(b"\0") if word.isdigit())
                    found.append(Process(int(path.parent.name), b"/jobmon+" in words, job))
        return found

    def _states(self):
        """Each job's printer, number and state. A look from here costs far less than a walk."""
        with contextlib.closing(self.transport()) as transport, contextlib.suppress(NoAnswer):
            manager = Manager(Client(transport))
            states = manager.states()
            names = manager.column(JOB_SET_NAME, [place[:1] for place in states])
            return [(name, at[1], states[at]) for name, at in zip(names, states, strict=True)]
        return []

    def _wait_for_state(self, number, state, timeout=40, printer=None):
        def has_it(states):
            names = [name for name, *job in states if job == [number, State[state]]]
            return printer.encode() in names if printer else bool(names)

        eventually(self._states, has_it, timeout)

    def _start(self, command, log):
        if not (self._fork_server and self._fork_server.can_start(command)):
            return super()._start(command, log)
        with open(os.devnull) as nothing:
            return self._fork_server.start(command, nothing, log, log)
