"""The one thread that changes things: observations in, records and rows out."""

import logging
import queue
import socket
import sqlite3
import time
from collections.abc import Callable, Iterable

from cups_backend.formats import events
from proxy_agent.config.model import Address, Config
from proxy_agent.jobs.model import Job
from proxy_agent.jobs.observations import (
    ForgottenJob,
    History,
    Now,
    Observation,
    Queues,
    SpooledJob,
)
from proxy_agent.jobs.record import Record
from proxy_agent.jobs.registry import Follow, Registry, Unsaved
from proxy_agent.mib import host
from proxy_agent.mib.attributes import Site
from proxy_agent.mib.publisher import Publisher
from proxy_agent.mib.table import Table
from proxy_agent.sources import mirror
from proxy_agent.sources.cupsd import Cupsd
from proxy_agent.sources.event_files import EventFiles
from proxy_agent.sources.job_mib import JobMibPoller
from proxy_agent.store.records import Store

log = logging.getLogger(__name__)

# Jobs taken from a backlog of events at a time, and the most that may await cupsd's answer.
_BATCH, _MAX_UNANSWERED = 100, 300
_RETRY_STORE_SECONDS = 2.0
_PRUNE_SECONDS = 3600.0
_IPP_PORT = 631


def _now() -> Now:
    return Now(time.time(), time.monotonic())


class Pipeline:
    def __init__(self, config: Config, store: Store, table: Table) -> None:
        self._config = config
        self._store = store
        self._inbox: queue.SimpleQueue[list[Observation]] = queue.SimpleQueue()
        self._deferred: list[Observation] = []
        self._started_at = time.time()
        self._retry_at = self._prune_at = 0.0
        self._follows: dict[str, Follow] = {}
        followed = {name: p.snmp for name, p in config.printer.items() if p.snmp}
        self._mirrored = [name for name, printer in config.printer.items() if printer.mirror]
        self._registry = Registry(store, {n.lower(): snmp.timeout for n, snmp in followed.items()})

        self.store_problem: str | None = None
        self.on_recorded: list[Callable[[Job], None]] = []
        self.publisher = Publisher(table, _site(config), config.jobs, self._retire)
        self.event_files = EventFiles(config.event_dir, self.wake)
        self.cupsd = Cupsd(config.cups.server, store.finished_in_cups(), self._inbox.put)
        self.printers = [
            JobMibPoller(name, snmp, self._mirror(name), self._inbox.put)
            for name, snmp in followed.items()
        ]
        self._retired: list[str] = []
        self._sources: list[EventFiles | Cupsd | JobMibPoller]
        self._sources = [self.event_files, self.cupsd, *self.printers]

    def start(self) -> None:
        now = _now()
        self._name_job_sets(self._store.job_sets.present().values())
        for record in self._store.listed():
            self._registry.restore([record], now)
            self._publish(now, restored=True)
        for source in self._sources:
            source.start()

    def stop(self) -> None:
        for source in self._sources:
            source.stop()

    def wake(self) -> None:
        """Safe from any thread, and from a signal handler."""
        self._inbox.put([])

    def step(self, longest_wait: float) -> None:
        observations = self._receive(longest_wait)
        now = _now()
        try:
            self._absorb(observations, now)
            self._registry.tick(now, spooler_down=self.cupsd.problem is not None)
            self._expire(now)
            self._commit(now)
        except sqlite3.Error as error:
            self._store_failed(error, now)
        self._publish(now)
        self._direct_sources()

    def _receive(self, longest_wait: float) -> list[Observation]:
        deadline = min(self._registry.next_deadline(), self.publisher.next_deadline())
        wait = min(longest_wait, deadline - time.monotonic())
        if self.event_files.backlog and self._backlog_allowance():
            wait = 0
        received: list[Observation] = []
        try:
            received += self._inbox.get(timeout=max(wait, 0))
            # A bounded batch, so that a burst cannot keep the MIB from being updated.
            while len(received) < 2 * _BATCH:
                received += self._inbox.get_nowait()
        except queue.Empty:
            pass
        return received

    def _backlog_allowance(self) -> int:
        cupsd_is_behind = self.cupsd.unanswered > _MAX_UNANSWERED and not self.cupsd.problem
        stalled = self.store_problem and len(self._registry.unsaved.records) > 50 * _BATCH
        return 0 if cupsd_is_behind or stalled or self._inbox.qsize() > 2 else _BATCH

    def _absorb(self, observations: list[Observation], now: Now) -> None:
        # A job's events come before cupsd's word on it, which may be that it has ended.
        job_ids = [o.job_id for o in observations if isinstance(o, SpooledJob | ForgottenJob)]
        taken = self.event_files.take(job_ids, self._backlog_allowance())
        retrying = self._deferred if now.steady >= self._retry_at else []
        batch = [*retrying, *taken, *observations]
        retrying.clear()
        for observation in batch:
            try:
                self._observe(observation, now)
            except sqlite3.Error as error:
                # Its job may have been recorded already, and the store cannot tell us just now.
                self._deferred.append(observation)
                del self._deferred[:-10_000]
                self._store_failed(error, now)
            except Exception:
                log.exception("dropped a %s that could not be applied", type(observation).__name__)

    def _observe(self, observation: Observation, now: Now) -> None:
        if isinstance(observation, Queues):
            self._registry.observe_queues(observation, now)
            if observation.complete:
                self._name_job_sets(each.name for each in observation.queues)
        elif isinstance(observation, History):
            if now.steady >= self._prune_at:
                self._prune_at = now.steady + _PRUNE_SECONDS
                self._store.prune(now.wall, observation.job_ids, self._config.ledger.retention_days)
        else:
            self._registry.observe(observation, now)

    def _name_job_sets(self, queues: Iterable[str]) -> None:
        job_sets = self._store.job_sets
        names = sorted((name for name in queues if "/" not in name), key=str.lower)
        known = {name.lower() for name in names}
        mirrors = [mirror.job_set_name(name) for name in self._mirrored if name.lower() in known]
        job_sets.set_present(names + mirrors)
        self.publisher.set_job_sets(job_sets.present())

    def _retire(self, job: Job) -> None:
        self._retired.append(job.key)

    def _expire(self, now: Now) -> None:
        self.publisher.expire(now.steady)
        while self._retired:
            if self._retired[-1] not in self.publisher:
                self._registry.retire(self._retired[-1])
            self._retired.pop()

    def _commit(self, now: Now) -> None:
        unsaved = self._registry.unsaved
        if now.steady < self._retry_at:
            return
        for record in unsaved.records.values():
            self._store.job_sets.index(record.job_set)
        if unsaved.records or self._store.job_sets.dirty:
            self._store.commit(unsaved)
            self._registry.unsaved = Unsaved()
            for job in unsaved.finished:
                for listener in self.on_recorded:
                    listener(job)
        if not self._deferred:
            if self.store_problem:
                log.info("the database is being written again")
            self.store_problem = None
            self.event_files.acknowledge()

    def _store_failed(self, error: sqlite3.Error, now: Now) -> None:
        problem = f"cannot use {self._config.database}: {error}"
        if not self.store_problem:
            log.error("%s; jobs are kept in memory and in their event files until it can", problem)
        self.store_problem, self._retry_at = problem, now.steady + _RETRY_STORE_SECONDS

    def _publish(self, now: Now, restored: bool = False) -> None:
        persistence = self._config.jobs.job_persistence
        # Whatever ends while we run is listed, even if the clock has jumped since.
        long_ago = min(self._started_at, now.wall) - persistence
        booted_at = now.wall - host.uptime()
        if abs(booted_at - self.publisher.site.booted_at) > 2:  # the clock has been set
            self.publisher.site = self.publisher.site._replace(booted_at=booted_at)
        for record, job in self._registry.take_changes():
            finished_for = max(now.wall - (record.ended_at or now.wall), 0) if restored else 0
            is_new = job.key not in self.publisher and not restored
            if finished_for > persistence or (is_new and _ended_before(record, job, long_ago)):
                # No manager has seen it unfinished, and its time is up: for the ledger alone.
                self._retired += [job.key] if job.state.is_final else []
            elif index := self._store.job_sets.index(job.job_set):
                try:
                    self.publisher.update(job, index, now.steady, finished_for)
                except Exception:
                    # The record is stored, so a crash here would come back at every start.
                    log.exception("cannot list job %d of %s", job.index, job.job_set)

    def _direct_sources(self) -> None:
        if self._registry.questions:
            self.cupsd.ask(self._registry.questions)
            self._registry.questions.clear()
        if self._registry.follows != self._follows:
            self._follows = dict(self._registry.follows)
            for printer in self.printers:
                name = printer.name.lower()
                printer.follow([each for each in self._follows.values() if each.printer == name])

    def _mirror(self, name: str) -> mirror.Mirror | None:
        def our_jobs() -> list[Job]:
            return [
                job
                for _, job in self.publisher.snapshot().jobs
                if job.started_at
                and not job.mirrored
                and (job.device or job.job_set).lower() == name.lower()
            ]

        return (
            mirror.Mirror(name, socket.gethostname(), our_jobs) if name in self._mirrored else None
        )


def _ended_before(record: Record, job: Job, limit: float) -> bool:
    if job.state.is_final:
        return (job.completed_at or limit) < limit
    # An old event from a backlog, whose job cupsd has yet to be asked about.
    run = record.run
    return (
        not record.spooler and run is not None and run.kind == events.FINISHED and run.time < limit
    )


def _site(config: Config) -> Site:
    server, name = config.cups.server, config.cups.public_name
    port = _IPP_PORT if server.startswith("/") else Address.parse(server).port
    authority = (
        name if name.count(":") == 1 or "]:" in name else str(Address(name.strip("[]"), port))
    )
    return Site(authority, time.time() - host.uptime())
