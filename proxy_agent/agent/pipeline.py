"""The one thread that changes things: observations in, records and rows out."""

import contextlib
import logging
import sqlite3
import time

from cups_backend.formats.events import Event
from proxy_agent.agent.departments import DepartmentRecorder
from proxy_agent.agent.history import PrinterHistories
from proxy_agent.agent.inputs import Inputs, Report
from proxy_agent.agent.jobs import Registries
from proxy_agent.agent.listing import Listing
from proxy_agent.agent.saving import Saving
from proxy_agent.config.model import Config
from proxy_agent.jobs.observations import Now
from proxy_agent.jobs.queues import Queues
from proxy_agent.mib.table import Table
from proxy_agent.printers.history import Finished
from proxy_agent.printers.model import Poll
from proxy_agent.sources.cups.reports import History, Progress
from proxy_agent.store.records import Store

log = logging.getLogger(__name__)

# While the store fails: the records, and the observations, that may wait in memory.
_MAX_UNSAVED, _MAX_DEFERRED = 5000, 10_000
# The longest wait of a step until cupsd has told of all its jobs.
_STARTING_SECONDS = 0.1


def _now() -> Now:
    return Now(time.time(), time.monotonic())


class Pipeline:
    def __init__(self, config: Config, store: Store, table: Table) -> None:
        self._store = store
        self._poll_interval = config.devices.interval
        self._deferred: list[Report] = []
        self._spooler_down = False
        self._jobs = Registries.configured(store, config)
        self.inputs = Inputs(config, Progress(store.finished_jobs(), store.last_bookmark()))
        self.saving = Saving(config, store)
        self._histories = PrinterHistories(config, store, _now())
        self._has_caught_up = False
        self.listing = Listing(config, table, store.job_sets, self._jobs, self._histories)
        self.printers = printers = self.listing.printers
        self.saving.on_recorded.append(lambda job: printers.learn_from(Finished.of(job)))
        self.departments = DepartmentRecorder(config, store, self.inputs.wake)
        self.saving.on_recorded.append(lambda job: self.departments.note_record())

    def start(self) -> None:
        now = _now()
        self.listing.name_job_sets(self._store.job_sets.present().values())
        for finished in self._store.recent():
            self.printers.learn_from(finished)
        for record in self._store.listed():
            self._jobs.restore(record, now)
            self.listing.publish(now, restored=True)
        self.inputs.start()

    def stop(self) -> None:
        self.inputs.stop()
        with contextlib.suppress(sqlite3.Error):  # The last heartbeat then ends what is open.
            self._histories.stop()
        with contextlib.suppress(sqlite3.Error):  # The next agent asks the directory again.
            self.departments.stop()

    def step(self, longest_wait: float) -> None:
        jobs, registry = self._jobs, self._jobs.registry
        deadline = min(
            jobs.next_deadline(),
            self.listing.publisher.next_deadline(),
            max(self._histories.save_at, self.saving.retry_at),
        )
        if not self._has_caught_up:
            # It is asked before the inbox is read, so that this step has what cupsd reported.
            self._has_caught_up = self.inputs.cupsd.has_caught_up
            longest_wait = min(longest_wait, _STARTING_SECONDS)
        stalled = self.saving.problem and jobs.count_unsaved() > _MAX_UNSAVED
        received = self.inputs.receive(min(longest_wait, deadline - time.monotonic()), not stalled)
        now, self._spooler_down = _now(), self.inputs.cupsd.problem is not None
        self._histories.begin_step(now)
        try:
            self._absorb(received, now)
            jobs.tick(now, self._spooler_down)
            self.listing.expire(now)
            self._commit(now)
        except sqlite3.Error as error:
            self.saving.failed(error, now)
        self.listing.publish(now)
        self.printers.publish(now, self._spooler_down)
        self._histories.end_step(now, self._has_caught_up)
        self.inputs.devices.hurry(self.printers.registry.busy())
        self.inputs.direct(registry.questions, registry.follows)
        registry.questions.clear()
        if registry.to_scan or registry.to_read:
            self.inputs.documents.ask(registry.to_scan, registry.to_read)
            registry.to_scan.clear()
            registry.to_read.clear()

    def forget(self, owner: str, strip_domain: bool) -> int:
        """Returns the number of ledger records. Raises sqlite3.Error."""
        now = _now()
        self.saving.commit(self._jobs)
        self._histories.save()
        mentions = self._store.mentions(owner, strip_domain, now.wall)
        count, records = self._store.forget(owner, strip_domain, now.wall)
        self._histories.forget(mentions, self.printers.registry.printers.values())
        self._jobs.forget_person(records, now)
        self.listing.publish(now)
        self.saving.commit(self._jobs)
        return count

    def _absorb(self, observations: list[Report], now: Now) -> None:
        if not self.saving.is_resting(now):
            observations, self._deferred = self._deferred + observations, []
        for observation in observations:
            try:
                self._observe(observation, now)
            except sqlite3.Error as error:
                # Its job may have been recorded already, and the store cannot tell us just now.
                self._defer(observation)
                self.saving.failed(error, now)
            except Exception as fault:
                log.exception("cannot apply a %s", type(observation).__name__)
                if isinstance(observation, Event):
                    self.inputs.event_files.reject(observation, type(fault).__name__)

    def _observe(self, observation: Report, now: Now) -> None:
        if isinstance(observation, Queues):
            self._jobs.observe_queues(observation, now)
            self.printers.registry.observe_queues(self._jobs.registry.queues)
            self._histories.observe_queues(self._jobs.registry.queues)
            if observation.complete:
                queues = observation.queues
                self.listing.name_queues((each.name for each in queues), now, self._spooler_down)
                self.inputs.follow_queues(queues)
        elif isinstance(observation, Poll):
            self.printers.registry.observe_poll(observation, now)
            self._histories.observe_poll(observation, now)
            self._store.counters.note(observation, now.wall, self._poll_interval)
        elif isinstance(observation, History):
            self.saving.prune(observation, now)
        else:
            self._jobs.observe(observation, now)

    def _defer(self, observation: Report) -> None:
        self._deferred.append(observation)
        if len(self._deferred) > _MAX_DEFERRED and isinstance(
            oldest := self._deferred.pop(0), Event
        ):
            self.inputs.event_files.put_back(oldest)

    def _commit(self, now: Now) -> None:
        if not self.saving.is_resting(now):
            self.saving.commit(self._jobs)
            if now.steady >= self._histories.save_at:
                self._histories.save()
            self.departments.step()
            if not self._deferred:
                self.saving.recovered()
                self.inputs.event_files.acknowledge()
