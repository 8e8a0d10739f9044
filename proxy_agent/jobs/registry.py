"""All unfinished jobs: routes each observation to its record, and collects what changed."""

import heapq
import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from msgspec.structs import replace

from cups_backend.formats import events, submission_id
from cups_backend.formats.events import Event
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs import merge, resolve
from proxy_agent.jobs.model import Job, Ticket
from proxy_agent.jobs.observations import (
    FollowedJob,
    ForgottenJob,
    JobObservation,
    MirroredJob,
    MirrorLost,
    Now,
    Queue,
    Queues,
    SpooledJob,
)
from proxy_agent.jobs.record import Record, Timers, offered_ids, without_details

log = logging.getLogger(__name__)

# How long the archive remembers a job that CUPS has forgotten, in case it is reported again.
REMEMBER_SECONDS = 7 * 86_400
# The key of a job that we know only from cupsd's notification of its end.
_UNSEEN = "unseen:"
# cupsd's times are whole seconds, and its notification may follow the backend's last word.
_SAME_ENDING = 5.0


class Archive(Protocol):
    """Where finished jobs' records are, so that none is recorded twice."""

    def record(self, key: str) -> Record | None: ...

    def records_with_id(self, job_id: int) -> list[Record]: ...


class Follow(NamedTuple):
    printer: str
    key: str
    life: int
    submission_id: str
    stale: tuple[int, int] | None


@dataclass
class Unsaved:
    """What the next transaction must hold."""

    records: dict[str, Record] = field(default_factory=dict)
    finished: list[Job] = field(default_factory=list)


class Registry:
    def __init__(self, archive: Archive, device_timeouts: Mapping[str, float]) -> None:
        """`device_timeouts` has the printers whose Job MIB is read, by lower-case name."""
        self._archive = archive
        self._device_timeouts = device_timeouts
        self._records: dict[str, Record] = {}
        self._by_job_id: defaultdict[int, set[str]] = defaultdict(set)
        self._by_queue: defaultdict[str, set[str]] = defaultdict(set)
        self._by_printer: defaultdict[str, set[str]] = defaultdict(set)  # those that have started
        self._deadlines: list[tuple[float, str]] = []
        self._due: dict[str, float] = {}
        self._spooler_down = False
        self._changed: dict[str, tuple[Record, Job]] = {}

        self.queues: dict[str, Queue] = {}
        self.follows: dict[str, Follow] = {}
        self.unsaved = Unsaved()
        # Job ids that cupsd should be asked about.
        self.questions: set[int] = set()

    def restore(self, records: Iterable[Record], now: Now) -> None:
        for record in records:
            self._settle(record, now, previous=record)
            if not record.final and not record.mirror:
                self.questions.add(record.job_id)

    def take_changes(self) -> list[tuple[Record, Job]]:
        changed, self._changed = self._changed, {}
        return list(changed.values())

    def next_deadline(self) -> float:
        return self._deadlines[0][0] if self._deadlines else float("inf")

    def tick(self, now: Now, spooler_down: bool) -> None:
        if spooler_down != self._spooler_down:
            self._spooler_down = spooler_down
            self._refresh([key for keys in self._by_printer.values() for key in keys], now)
        while self.next_deadline() <= now.steady:
            _, key = heapq.heappop(self._deadlines)
            if self._due.pop(key, None) is not None:
                self._refresh([key], now)

    def retire(self, key: str) -> None:
        """The job has left the MIB. Keep only what stops it from being recorded again."""
        record = self._find(key)
        if record and record.final and record.listed:
            self.unsaved.records[key] = without_details(record, record.final)

    def observe_queues(self, observation: Queues, now: Now) -> None:
        previous = self.queues
        self.queues = {} if observation.complete else dict(previous)
        self.queues |= {queue.name.lower(): queue for queue in observation.queues}
        for queue in observation.queues:
            name = queue.name.lower()
            old = previous.get(name)
            if old == queue:
                continue
            affected = set(self._by_printer.get(name, ()))
            # Conditions come and go with every job, and matter only to the one that prints.
            if old is None or replace(old, reasons=queue.reasons) != queue:
                classes = [key for key, other in self.queues.items() if queue.name in other.members]
                affected = affected.union(
                    *(self._by_queue.get(key, ()) for key in (name, *classes))
                )
            self._refresh(affected, now)

    def observe(self, observation: JobObservation, now: Now) -> None:
        match observation:
            case Event():
                self._observe_event(observation, now)
            case SpooledJob(key=key, job_id=job_id):
                # CUPS has used the id again, so it has lost the job that had it.
                for other in self._by_job_id.get(job_id, set()) - {key}:
                    self._apply(self._records[other], ForgottenJob(job_id), now)
                record = self._find(key) or Record(key, job_id, observation.queue)
                self._apply(record, observation, now)
            case ForgottenJob():
                self._observe_forgotten(observation, now)
            case MirroredJob(key=key):
                record = self._find(key) or Record(
                    key, observation.status.index, observation.job_set
                )
                self._apply(record, observation, now)
            case FollowedJob(key=key) | MirrorLost(key=key):
                if found := self._find(key):
                    self._apply(found, observation, now)

    def _observe_event(self, event: Event, now: Now) -> None:
        key = event.options.get("job-uuid") or f"run:{event.run}"
        record = self._find(key)
        if not record:
            for other in self._with_id(event.job_id):
                if other.key.startswith(_UNSEEN) and _ended_near(other, event.time):
                    return
            record = Record(key, event.job_id, event.printer_class or event.printer)
        run = record.run
        same_run = run is not None and run.run == event.run
        if (
            not same_run
            or event.kind == events.FINISHED
            or (run and run.input_ended < event.input_ended)
        ):
            self.questions.add(event.job_id)
        self._apply(record, event, now)

    def _observe_forgotten(self, job: ForgottenJob, now: Now) -> None:
        farewell = job.farewell
        keys = list(self._by_job_id.get(job.job_id, ()))
        for key in keys:
            record = self._records[key]
            # cupsd keeps old notifications, and ids can repeat.
            outdated = farewell and farewell.time < (record.ticket.created_at or 0)
            self._apply(record, ForgottenJob(job.job_id) if outdated else job, now)
        if keys or not farewell or not farewell.queue:
            return
        if now.wall - farewell.time > REMEMBER_SECONDS - 86_400:
            return  # too old to tell whether it has been recorded
        if not any(_lived_at(record, farewell.time) for record in self._with_id(job.job_id)):
            key = f"{_UNSEEN}{job.job_id}:{farewell.time:.0f}"
            ticket = Ticket(name=farewell.name)
            self._apply(Record(key, job.job_id, farewell.queue, ticket=ticket), job, now)

    def _find(self, key: str) -> Record | None:
        return self._records.get(key) or self.unsaved.records.get(key) or self._archive.record(key)

    def _with_id(self, job_id: int) -> list[Record]:
        unsaved = (record for record in self.unsaved.records.values() if record.job_id == job_id)
        return [r for r in (*unsaved, *self._archive.records_with_id(job_id)) if not r.mirror]

    def _apply(self, record: Record, observation: JobObservation, now: Now) -> None:
        previous = record
        if merge.starts_new_life(record, observation):
            closed = self._settle(record, now, previous, closing=True)
            record = merge.next_life(closed, observation, now)
        record = merge.absorb(record, observation, now)
        if not record.listed and record.final:
            if (record := without_details(record, record.final)) != previous:
                self.unsaved.records[record.key] = record
            return
        for text in set(offered_ids(record)).difference(offered_ids(previous)):
            try:
                submission_id.decode(text)
            except ValueError as error:
                log.warning("job %d: ignoring a malformed submission ID: %s", record.job_id, error)
        self._settle(record, now, previous)

    def _refresh(self, keys: Iterable[str], now: Now) -> None:
        for key in keys:
            if record := self._records.get(key):
                self._settle(record, now, previous=record)

    def _settle(self, record: Record, now: Now, previous: Record, closing: bool = False) -> Record:
        key, was_final = record.key, record.final is not None
        context = self._context(record, now, closing)
        record, job, due = resolve.resolve(record, context)
        if replace(record, timers=Timers()) != replace(previous, timers=Timers()):
            self.unsaved.records[key] = record
        if record.final and not was_final and resolve.belongs_in_ledger(record, job):
            self.unsaved.finished.append(job)
        if record.listed:
            self._changed[key] = (record, job)
        self._index(record, job)
        followed = None if record.final else resolve.followed_id(record, context)
        if followed:
            printer = resolve.printer_name(record).lower()
            self.follows[key] = Follow(printer, key, record.life, followed, record.stale_device_job)
        else:
            self.follows.pop(key, None)
        if due is not None and due < self._due.get(key, float("inf")):
            self._due[key] = due
            heapq.heappush(self._deadlines, (due, key))
        return record

    def _context(self, record: Record, now: Now, closing: bool) -> resolve.Context:
        queue = self.queues.get(record.job_set.lower())
        printer = resolve.printer_name(record).lower()
        members = (self.queues.get(name.lower()) for name in (queue.members if queue else ()))
        return resolve.Context(
            now,
            queue,
            self.queues.get(printer),
            tuple(member.stopped for member in members if member),
            self._spooler_down,
            self._device_timeouts.get(printer),
            closing,
        )

    def _index(self, record: Record, job: Job) -> None:
        key = record.key
        if old := self._records.pop(key, None):
            _discard(self._by_job_id, old.job_id, key)
            _discard(self._by_queue, old.job_set.lower(), key)
            _discard(self._by_printer, resolve.printer_name(old).lower(), key)
        if not record.final:
            self._records[key] = record
            if not record.mirror:
                self._by_job_id[record.job_id].add(key)
                self._by_queue[record.job_set.lower()].add(key)
                if record.run or job.state >= State.processing:
                    self._by_printer[resolve.printer_name(record).lower()].add(key)


def _discard(index: defaultdict[Any, set[str]], name: object, key: str) -> None:
    index[name].discard(key)
    if not index[name]:
        del index[name]


def _ended_near(record: Record, time: float) -> bool:
    return record.final is not None and abs((record.final.completed_at or 0) - time) < _SAME_ENDING


def _lived_at(record: Record, time: float) -> bool:
    """Whether a notification from that time can be about this job."""
    if record.key.startswith(_UNSEEN):
        return _ended_near(record, time)
    # A job that ended on the backend's word alone gets its notification whenever cupsd recovers.
    spooler = record.spooler
    ended = spooler.completed_at if spooler and spooler.state and spooler.state.is_final else None
    if spooler and spooler.forgotten:
        ended = record.ended_at
    return (record.ticket.created_at or 0) <= time <= (ended or time) + _SAME_ENDING
