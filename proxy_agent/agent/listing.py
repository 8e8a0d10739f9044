"""Which job sets and jobs are in the MIB."""

import logging
import time
from collections.abc import Iterable

from proxy_agent.agent.history import PrinterHistories
from proxy_agent.agent.jobs import Registries
from proxy_agent.agent.printers import Printers
from proxy_agent.common.names import queue_key
from proxy_agent.config.model import Address, Config
from proxy_agent.jobs.model import Job
from proxy_agent.jobs.observations import Now
from proxy_agent.mib import host
from proxy_agent.mib.attributes import Site
from proxy_agent.mib.publisher import Publisher
from proxy_agent.mib.table import Table
from proxy_agent.sources import mirror
from proxy_agent.store.job_sets import JobSets

log = logging.getLogger(__name__)

_IPP_PORT = 631


class Listing:
    def __init__(
        self,
        config: Config,
        table: Table,
        job_sets: JobSets,
        jobs: Registries,
        histories: PrinterHistories,
    ) -> None:
        self._persistence = config.jobs.job_persistence
        self._mirrored = config.mirrored
        self._table = table
        self._job_sets = job_sets
        self._jobs = jobs
        self._started_at = time.time()
        self._retired: list[Job] = []
        self.publisher = Publisher(table, _site(config, job_sets), config.jobs, self._retire)
        self.printers = Printers(table, job_sets, self.publisher, histories)

    def name_queues(self, queues: Iterable[str], now: Now, spooler_down: bool) -> None:
        """All that cupsd has. Their job sets and their printers are listed together, because a
        manager takes a job set without a printer for a deleted queue's."""
        with self._table.lock:
            self.name_job_sets(queues)
            self.printers.publish(now, spooler_down)

    def name_job_sets(self, queues: Iterable[str]) -> None:
        names = sorted((name for name in queues if "/" not in name), key=str.lower)
        known = {queue_key(name) for name in names}
        mirrors = [mirror.job_set_name(name) for name in self._mirrored if queue_key(name) in known]
        self._job_sets.set_present(names + mirrors)
        self.publisher.set_job_sets(self._job_sets.present())

    def expire(self, now: Now) -> None:
        self.publisher.expire(now.steady)
        while self._retired:
            if self._retired[-1].key not in self.publisher:
                self._jobs.retire(self._retired[-1], now)
            self._retired.pop()

    def publish(self, now: Now, restored: bool = False) -> None:
        # Whatever ends while we run is listed, even if the clock has jumped since.
        long_ago = min(self._started_at, now.wall) - self._persistence
        booted_at = now.wall - host.uptime()
        if abs(booted_at - self.publisher.site.booted_at) > 2:  # the clock has been set
            self.publisher.site = self.publisher.site._replace(booted_at=booted_at)
        for key, job, ended_at in self._jobs.take_updates():
            self.printers.registry.observe_job(key, job, now)
            if not job:
                self.publisher.withdraw(key)
                continue
            finished_for = max(now.wall - ended_at, 0) if restored and ended_at else 0
            is_new = job.key not in self.publisher and not restored
            is_old = is_new and (job.completed_at or long_ago) < long_ago
            if finished_for > self._persistence or is_old:
                # No manager has seen it unfinished, and its time is up: for the ledger alone.
                self._retire(job)
            elif index := self._job_sets.index(job.job_set):
                try:
                    self.publisher.update(job, index, now.steady, finished_for)
                except Exception:
                    # The record is stored, so a crash here would come back at every start.
                    log.exception("cannot list job %d of %s", job.index, job.job_set)

    def _retire(self, job: Job) -> None:
        self._retired.append(job)


def _site(config: Config, job_sets: JobSets) -> Site:
    server, name = config.cups.server, config.cups.public_name
    port = _IPP_PORT if server.startswith("/") else Address.parse(server).port
    authority = (
        name if name.count(":") == 1 or "]:" in name else str(Address(name.strip("[]"), port))
    )
    booted_at = time.time() - host.uptime()
    return Site(authority, booted_at, job_sets.index, config.accounting.strip_domain)
