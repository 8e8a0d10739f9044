"""Follows our jobs in a printer's own Job MIB. Each has a thread, so none delays another."""

import logging
import threading
import time
from collections.abc import Callable, Sequence

from proxy_agent.config.model import Address, PrinterSnmp
from proxy_agent.jobs.observations import FollowedJob
from proxy_agent.jobs.questions import Follow
from proxy_agent.manager.manager import Manager
from proxy_agent.mirror.model import DeviceJob, DeviceListing
from proxy_agent.snmp.client import Client, CommunityTransport, SnmpError
from proxy_agent.sources.mirror import STATUS_ATTRIBUTES, Mirror, device_status

log = logging.getLogger(__name__)

FOLLOW_SECONDS = 0.5
MIRROR_SECONDS = 2.0
# No printer keeps more jobs than this; a table that is longer has no end.
MAX_ROWS = 5000


def manager_for(settings: PrinterSnmp) -> Manager:
    address = Address(settings.host.strip("[]"), settings.port)
    transport = CommunityTransport(address, settings.community, v1=settings.version == "1", tries=2)
    return Manager(Client(transport), MAX_ROWS)


class JobMibPoller:
    def __init__(
        self,
        name: str,
        settings: PrinterSnmp,
        mirror: bool,
        report: Callable[[Sequence[FollowedJob | DeviceJob | DeviceListing]], None],
        caught_up: threading.Event,
    ) -> None:
        """Mirroring waits for `caught_up`: until then, our own jobs could pass for others."""
        self._caught_up = caught_up
        self.name = name
        self.answering: bool | None = None
        self._settings = settings
        self._mirror = mirror
        self._report = report
        self._follows: Sequence[Follow] = ()
        self._wake = threading.Event()
        self._stopping = threading.Event()

    def start(self) -> None:
        threading.Thread(target=self._follow_jobs, name=f"follow {self.name}", daemon=True).start()
        # Apart, so that a slow or endless table cannot keep us from our own jobs.
        if self._mirror:
            threading.Thread(target=self._mirror_jobs, daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()
        self._wake.set()

    def follow(self, follows: Sequence[Follow]) -> None:
        if follows != self._follows:
            self._follows = follows
            self._wake.set()

    def _follow_jobs(self) -> None:
        manager = manager_for(self._settings)
        failing = False
        while not self._stopping.is_set():
            self._wake.clear()
            follows = self._follows
            if follows:
                failing = self._attempt(lambda: self._poll(manager, follows), failing)  # noqa: B023
                self._stopping.wait(FOLLOW_SECONDS)
            else:
                self._wake.wait()

    def _mirror_jobs(self) -> None:
        manager, mirror = manager_for(self._settings), Mirror(self.name)
        self._caught_up.wait()
        failing = False
        while not self._stopping.is_set():
            started = time.thread_time()
            failing = self._attempt(lambda: self._report(mirror.poll(manager)), failing)
            if failing:
                mirror.forget()
            self._stopping.wait(max(MIRROR_SECONDS, (time.thread_time() - started) * 100))

    def _attempt(self, poll: Callable[[], None], failing: bool) -> bool:
        """Whether it failed. Only the first of a series of failures is logged."""
        try:
            poll()
        except Exception as error:
            if not failing:
                bug = not isinstance(error, SnmpError)
                log.warning("printer %s: %s", self.name, error, exc_info=bug)
            self.answering = False
            return True
        self.answering = True
        return False

    def _poll(self, manager: Manager, follows: Sequence[Follow]) -> None:
        for follow in follows:
            # Asked each time: after a power cut the old index may be another job's.
            place = manager.locate(follow.submission_id)
            job = manager.job(place, STATUS_ATTRIBUTES) if place and place != follow.stale else None
            if job and (status := device_status(job)):
                self._report([FollowedJob(follow.key, follow.printing, status)])
