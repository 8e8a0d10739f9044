"""What the demo prints, and what happens to it."""

import socket
import subprocess
import sys
import time
from collections.abc import Iterator

from proxy_agent.common import rfc2707
from proxy_agent.common.errors import JobmonError
from proxy_agent.common.rfc2707 import State
from proxy_agent.demo import samples
from proxy_agent.demo.cupsd import free_port
from proxy_agent.demo.printer import Behaviour
from proxy_agent.demo.sandbox import Sandbox
from proxy_agent.manager import listings

# Someone comes to a stopped printer after this long.
_HELP_SECONDS = 4.0
_LONGEST_SECONDS = 90.0
# Queue, user, title, pages and lp's options.
_JOBS = (
    ("lobby", "user1", "Quarterly report", 6, ()),
    ("studio", "user2", "Poster drafts", 3, ("-n", "2", "-o", "collate=true")),
    ("annex", "user3", "Timetable", 5, ()),
    ("lobby", "user2", "Handout", 3, ("-o", "sides=two-sided-long-edge")),
    ("office", "user3", "Letter from Windows", 5, ()),
    ("annex", "user2", "Course notes", 12, ()),
    ("annex", "user1", "Second thoughts", 2, ("-H", "hold")),
)
_STUDIO_TONERS = {"Black Toner": 62, "Cyan Toner": 8, "Magenta Toner": 45, "Yellow Toner": 71}


class Demo(Sandbox):
    def introduction(self) -> list[str]:
        """Sets the stage."""
        lobby = self.printer("socket", Behaviour(0.4, paper_out_after=3))
        studio = self.printer("ipp", Behaviour(0.6, jam_after=2, toners=_STUDIO_TONERS))
        annex, office = self.printer("socket", Behaviour(0.8, spools=True)), self.printer()
        self._accident_prone = {"lobby": lobby.printer, "studio": studio.printer}
        self.http_port = free_port(socket.SOCK_STREAM)
        self.configure(
            f'[http]\nlisten = "127.0.0.1:{self.http_port}"\nview = "full"\n'
            f'[printer.annex]\nsnmp = {{ host = "127.0.0.1", port = {self.job_mib(annex).port} }}\n'
            # Nothing listens on this port, which keeps the SNMP poll away from the machine's snmpd.
            f"[printer.studio]\ndevice = {{ port = {free_port()} }}\n"
        )
        for name, uri, ppd, location in (
            ("lobby", f"{lobby.uri}/?jobmon-track=pjl", samples.PJL_PPD, "Ground floor"),
            ("studio", studio.uri, samples.POSTSCRIPT_PPD, "Room 204"),
            ("annex", annex.uri, samples.POSTSCRIPT_PPD, "East wing"),
            ("office", office.uri, None, "Room 101"),
        ):
            self.cupsd.add_queue(name, f"jobmon+{uri}", ppd, "-L", location)
        self.start_agent()
        return [
            f"A private cupsd and the agent are running in {self.root}, with simulated printers:",
            "  lobby   answers PJL, and will run out of paper",
            "  studio  speaks IPP, is polled for its state and toners, and will jam",
            "  annex   takes a job at once, and is then followed in its own Job MIB",
            "  office  is a raw queue and says nothing, so the pages are counted in the job's PCL",
            "Seven jobs go in with lp. Everything below is read back over SNMP.",
            "",
        ]

    def play(self) -> Iterator[list[listings.Record]]:
        """The agent's jobs, again and again, until all have ended."""
        manager = self.manager()
        for queue, user, title, pages, options in _JOBS:
            is_raw = queue == "office"
            data = samples.windows_pcl(pages, title) if is_raw else samples.postscript(pages)
            held = self.cupsd.lp(queue, "-U", user, "-t", title, *options, data=data)
        started, stopped_at = time.monotonic(), dict[str, float]()
        while time.monotonic() - started < _LONGEST_SECONDS:
            jobs = list(listings.Jobs(manager, finished_too=True))
            yield jobs
            states = [State[job["state"]] for job in jobs]
            if len(jobs) == len(_JOBS) and all(state.is_final for state in states):
                return
            for job, state in zip(jobs, states, strict=True):
                if state == State.processingStopped:
                    stopped_at.setdefault(job["printer"], time.monotonic())
            for queue, since in stopped_at.items():
                if time.monotonic() - since > _HELP_SECONDS:
                    self._mend(queue)
            if held and not self._accident_prone:
                self.cupsd.run("cancel", str(held))
                held = 0
            time.sleep(0.2)
        raise JobmonError(f"the jobs did not finish; cupsd says: {self.cupsd.last_log_line()}")

    def _mend(self, queue: str) -> None:
        if printer := self._accident_prone.pop(queue, None):
            printer.behaviour.paper_out_after = printer.behaviour.jam_after = None
            printer.refill()

    def afterwards(self) -> Iterator[str]:
        """What an admin asks later, with the answers."""
        for name in ("history", "supplies"):
            done = subprocess.run(self.command(name), capture_output=True, text=True)
            if done.returncode:
                raise JobmonError(f"`jobmon {name}` failed: {done.stderr.strip()}")
            yield from ("", f"$ jobmon {name}", *done.stdout.splitlines())

    def conclusion(self, keep: bool) -> list[str]:
        agent = f"127.0.0.1:{self.port}"
        # From a checkout it is .venv/bin/jobmon, which is not on the user's PATH.
        jobmon = sys.argv[0] if sys.argv[0].endswith("/jobmon") else "jobmon"
        return [
            "",
            "Try:" if keep else "With --keep it all stays up, for commands like these:",
            f"  snmpwalk -v2c -c public {agent} {'.'.join(map(str, rfc2707.JOBMON_MIB))}",
            f"  {jobmon} jobs --all --agent {agent} --community full",
            f"  {jobmon} check --agent {agent}",
            f"  {jobmon} report --by printer --config {self.config_path}",
            f"  echo Hello | lp -h {self.cupsd.socket} -d lobby",
            f"  xdg-open http://127.0.0.1:{self.http_port}/",
        ]

    def idle(self) -> None:
        if self.agent:
            self.agent.wait()
            raise JobmonError(f"the agent has exited: {self.agent_log.read_text()[-300:]}")
