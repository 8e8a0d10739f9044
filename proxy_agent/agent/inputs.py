"""The sources, and the inbox through which their threads report."""

import queue
import threading
from collections.abc import Iterable, Mapping, Sequence

from cups_backend.formats.events import Event
from proxy_agent.agent.jobs import JobNews
from proxy_agent.common.names import queue_key
from proxy_agent.config import quirks
from proxy_agent.config.model import Config
from proxy_agent.jobs.following import FollowHeld
from proxy_agent.jobs.questions import Follow
from proxy_agent.jobs.queues import Queue, Queues
from proxy_agent.printers.model import Poll
from proxy_agent.sources.cups.cupsd import Cupsd
from proxy_agent.sources.cups.documents import Documents
from proxy_agent.sources.cups.reports import History, JobReport, Progress
from proxy_agent.sources.devices import Devices
from proxy_agent.sources.event_files import EventFiles
from proxy_agent.sources.held_jobs import HeldJobs
from proxy_agent.sources.job_mib import JobMibPoller

# Jobs taken from a backlog of events at a time, and the most that may await cupsd's answer.
_BATCH, _MAX_UNANSWERED = 100, 300

Report = JobNews | Queues | History | Poll


class Inputs:
    def __init__(self, config: Config, progress: Progress) -> None:
        self._inbox: queue.SimpleQueue[Sequence[Report]] = queue.SimpleQueue()
        self._follows: dict[str, Follow | FollowHeld] = {}
        self._caught_up = threading.Event()
        self.event_files = EventFiles(config.event_dir, config.rejected_dir, self.wake)
        self.cupsd = Cupsd(config.cups, progress, self._inbox.put, quirks.load(config))
        self.documents = Documents(config.cups, self._inbox.put)
        self.devices = Devices(config, lambda poll: self._inbox.put([poll]))
        self._held_jobs = HeldJobs(config, self._inbox.put)
        mirrored = config.mirrored
        self.printers = [
            JobMibPoller(name, printer.snmp, name in mirrored, self._inbox.put, self._caught_up)
            for name, printer in config.printer.items()
            if printer.snmp
        ]
        self._sources: list[EventFiles | Cupsd | Documents | Devices | JobMibPoller]
        self._sources = [self.event_files, self.cupsd, self.documents, self.devices, *self.printers]

    def start(self) -> None:
        for source in self._sources:
            source.start()

    def stop(self) -> None:
        for source in self._sources:
            source.stop()
        self._held_jobs.stop()

    def wake(self) -> None:
        """Safe from any thread, and from a signal handler."""
        self._inbox.put([])

    def receive(self, longest_wait: float, with_backlog: bool) -> list[Report]:
        busy = self.event_files.backlog and self._allowance(with_backlog)
        received: list[Report] = []
        try:
            received += self._inbox.get(timeout=0 if busy else max(longest_wait, 0))
            # A bounded batch, so that a burst cannot keep the MIB from being updated.
            while len(received) < 2 * _BATCH:
                received += self._inbox.get_nowait()
        except queue.Empty:
            pass
        # A job's events come before cupsd's word on it, which may be that it has ended.
        job_ids = [o.job_id for o in received if isinstance(o, JobReport)]
        runs: list[Event] = self.event_files.take(job_ids, self._allowance(with_backlog))
        if self.cupsd.has_caught_up and not self.event_files.backlog:
            self._caught_up.set()
        return [*runs, *received]

    def follow_queues(self, queues: Sequence[Queue]) -> None:
        """All that cupsd has."""
        self.devices.follow(queues)

    def direct(self, questions: Iterable[int], follows: Mapping[str, Follow | FollowHeld]) -> None:
        if questions:
            self.cupsd.ask(questions)
        if follows != self._follows:
            self._follows = dict(follows)
            self._held_jobs.follow(
                each for each in follows.values() if isinstance(each, FollowHeld)
            )
            in_job_mibs = [each for each in follows.values() if isinstance(each, Follow)]
            for printer in self.printers:
                name = queue_key(printer.name)
                printer.follow([each for each in in_job_mibs if each.printer == name])

    def _allowance(self, with_backlog: bool) -> int:
        cupsd_is_behind = self.cupsd.unanswered > _MAX_UNANSWERED and not self.cupsd.problem
        return _BATCH if with_backlog and not cupsd_is_behind and self._inbox.qsize() <= 2 else 0
