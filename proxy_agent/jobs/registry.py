"""All unfinished jobs: routes each observation to its record, and collects what changed."""

import heapq
import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from msgspec.structs import replace

from cups_backend.formats import events, submission_id
from cups_backend.formats.events import Event
from proxy_agent.common.names import queue_key
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs import identity, merge, paper, privacy, resolve
from proxy_agent.jobs.archive import REMEMBER_SECONDS, Archive, Unsaved
from proxy_agent.jobs.merge import Merge
from proxy_agent.jobs.mirrors import Mirrors
from proxy_agent.jobs.model import Job
from proxy_agent.jobs.observations import (
    DeviceJob,
    DeviceListing,
    DocumentsRead,
    FollowedJob,
    ForgottenJob,
    JobObservation,
    Notice,
    Now,
    OldNotices,
    SpooledJob,
)
from proxy_agent.jobs.queues import Queue, Queues
from proxy_agent.jobs.record import (
    Mark,
    Place,
    Record,
    Timers,
    offered_ids,
    printer_name,
    without_details,
)

log = logging.getLogger(__name__)


class Follow(NamedTuple):
    printer: str
    key: str
    printing: int
    submission_id: str
    stale: Place | None


class ToRead(NamedTuple):
    key: str
    job_id: int
    # With banners.
    files: int
    # Its record waits for this.
    urgent: bool


class Registry:
    def __init__(
        self,
        archive: Archive,
        device_timeouts: Mapping[str, float],
        mirrored: Iterable[str] = (),
        host: str = "",
        reads_documents: bool = False,
    ) -> None:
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
        self._reads_documents = reads_documents
        self._being_read: dict[str, int] = {}  # with the number of files
        self._changed: dict[str, tuple[Record, Job | None]] = {}

        self.tombstones = archive.tombstones()
        self.queues: dict[str, Queue] = {}
        self.follows: dict[str, Follow] = {}
        self.unsaved = Unsaved()
        # Job ids that cupsd should be asked about.
        self.questions: set[int] = set()
        self.to_read: list[ToRead] = []
        self._mirrors = Mirrors(archive, self.unsaved, mirrored, host, self._find)

    def restore(self, records: Iterable[Record], now: Now) -> None:
        for record in records:
            self._settle(record, now, previous=record)
            if record.is_open and not record.mirror:
                self.questions.add(record.job_id)

    def forget_person(self, stored: Iterable[Record], now: Now) -> None:
        """The archive has another tombstone, and has changed these records."""
        self.tombstones = self._archive.tombstones()
        for record in stored:
            if live := self._records.get(record.key):
                self._settle(replace(live, anonymous=True), now, live)
            elif record.listed:
                self._settle(record, now, record)

    def take_changes(self) -> list[tuple[Record, Job | None]]:
        """A job is None if it should never have been listed."""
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

    def retire(self, key: str, now: Now) -> None:
        """The job has left the MIB. Keep only what stops it from being recorded again."""
        record = self._find(key)
        if record and record.printing.final and record.listed:
            self._settle(replace(record, listed=False), now, record)

    def observe_queues(self, observation: Queues, now: Now) -> None:
        previous = self.queues
        self.queues = {} if observation.complete else dict(previous)
        self.queues |= {queue_key(queue.name): queue for queue in observation.queues}
        if observation.complete:
            self._mirrors.note_queues(self.queues)
        for queue in observation.queues:
            name = queue_key(queue.name)
            old = previous.get(name)
            if old and replace(old, status=queue.status) == queue:
                continue
            affected = set(self._by_printer.get(name, ()))
            # Conditions come and go with every job, and matter only to the one that prints.
            if old is None or replace(old, reasons=queue.reasons, status=queue.status) != queue:
                classes = [key for key, other in self.queues.items() if queue.name in other.members]
                affected = affected.union(
                    *(self._by_queue.get(key, ()) for key in (name, *classes))
                )
            self._refresh(affected, now)

    def observe(self, observation: JobObservation, now: Now) -> None:
        match observation:
            case Event():
                self._observe_run(observation, now)
            case SpooledJob():
                self._observe_answer(observation, now)
            case ForgottenJob(job_id=job_id) | OldNotices(job_id=job_id):
                asked = observation.asked if isinstance(observation, ForgottenJob) else None
                for notices in identity.by_job(observation.notices, None)[:-1]:
                    self._observe_notices(job_id, notices, asked, now)
                if asked is not None:
                    self._forget(self._by_job_id.get(job_id, ()), asked, now)
            case DocumentsRead(key=key, readings=readings):
                files = self._being_read.pop(key, None)
                if (record := self._records.get(key)) and files:
                    # More may have arrived meanwhile.
                    found = readings if files == _files_of(record) else None
                    self._settle(replace(record, documents=found), now, record)
            case FollowedJob(key=key):
                if record := self._find(key):
                    self._merge(record, now, lambda merging: merging.followed(observation))
            case DeviceJob() | DeviceListing():
                for previous, record, closing in self._mirrors.observe(observation, now):
                    self._settle(record, now, previous, closing)

    def _observe_run(self, run: Event, now: Now) -> None:
        record = self._record_for(identity.mark_of_run(run), run.printer_class or run.printer)
        if not record:
            return
        if (doubt := run.reading.get("doubt", "")).startswith(events.READER_FAULT):
            log.warning("job %d was not counted: %s", run.job_id, doubt)
        old = record.printing.run
        if not old or old.run != run.run:
            # Applied in full on trial, so that a fault shows while the event's file is still there.
            trial = Merge(record, now, self.queues)
            trial.run(run)
            trial.place_all()
            resolve.resolve(trial.record, self._context(trial.record, now, closing=True))
        is_news = not old or old.run != run.run or old.input_ended < run.input_ended
        if is_news or run.kind == events.FINISHED:
            self.questions.add(run.job_id)
        self._merge(record, now, lambda merging: merging.run(run))

    def _observe_answer(self, job: SpooledJob, now: Now) -> None:
        mark = identity.mark_of_answer(job, now.wall)
        *others, own = identity.by_job(job.notices, mark.created or 1)
        for notices in others:
            self._observe_notices(job.job_id, notices, job.asked, now)
        if record := self._record_for(mark, job.queue):
            # CUPS has used the id again, so it has lost the job that had it.
            self._forget(self._by_job_id.get(job.job_id, set()) - {record.key}, job.asked, now)
            self._merge(record, now, lambda merging: merging.answer(replace(job, notices=own)))

    def _observe_notices(
        self, job_id: int, notices: tuple[Notice, ...], asked: float | None, now: Now
    ) -> None:
        """`asked` is when cupsd was found not to have their job, if it was."""
        record = identity.job_of_notices(notices, self._with_id(job_id))
        queue = next((notice.queue for notice in notices if notice.queue), None)
        # Of a job older than that, we could not tell whether it has been recorded.
        if not record and queue and now.wall - notices[0].time < REMEMBER_SECONDS - 86_400:
            mark = Mark(job_id, seen=notices[0].time)
            record = Record(identity.key_of(mark), mark, queue)
        if record and asked is None:
            self._merge(record, now, lambda merging: merging.notices(notices))
        elif record and asked is not None:
            gone = ForgottenJob(job_id, asked, notices)
            self._merge(record, now, lambda merging: merging.forgotten(gone))

    def _forget(self, keys: Iterable[str], asked: float, now: Now) -> None:
        for record in [self._records[key] for key in keys]:
            gone = ForgottenJob(record.job_id, asked)
            self._merge(record, now, lambda merging: merging.forgotten(gone))  # noqa: B023

    def _record_for(self, mark: Mark, queue: str) -> Record | None:
        """A new one if the job has none; None if it needs none."""
        key = identity.key_of(mark)
        record = self._records.get(key) or identity.job_of(mark, self._with_id(mark.job_id))
        if record:
            return record
        shared = self._find(mark.uuid) if mark.uuid else None
        return (
            None
            if shared and identity.is_in_shared_record(mark, shared)
            else Record(key, mark, queue)
        )

    def _find(self, key: str) -> Record | None:
        return self._records.get(key) or self.unsaved.records.get(key) or self._archive.record(key)

    def _with_id(self, job_id: int) -> list[Record]:
        found = {record.key: record for record in self._archive.records_with_id(job_id)}
        found |= {key: self.unsaved.records[key] for key in self.unsaved.keys.get(job_id, ())}
        found |= {key: self._records[key] for key in self._by_job_id.get(job_id, ())}
        return [record for record in found.values() if not record.mirror]

    def _merge(self, previous: Record, now: Now, step: Callable[[Merge], None]) -> None:
        merging = Merge(previous, now, self.queues)
        step(merging)
        if self._spooler_down:
            merging.place_unheard()
        record = merging.record
        for over in merging.over:
            self._settle(over, now, previous, closing=True)
        for text in set(offered_ids(record)).difference(offered_ids(previous)):
            try:
                submission_id.decode(text)
            except ValueError as error:
                log.warning("job %d: ignoring a malformed submission ID: %s", record.job_id, error)
        self._settle(record, now, previous)

    def _refresh(self, keys: Iterable[str], now: Now) -> None:
        for key in keys:
            if record := self._records.get(key):
                self._merge(record, now, lambda merging: None)

    def _settle(self, record: Record, now: Now, previous: Record, closing: bool = False) -> None:
        key, was_final, ticket = record.key, record.printing.final is not None, record.ticket
        if privacy.is_forgotten(record, self.tombstones, now.wall):
            record = privacy.without_person(record)
        context = self._context(record, now, closing)
        context = context._replace(reading=self._ask_for_documents(record, previous, context))
        record, job, due = resolve.resolve(record, context)
        ours = record.mirror is not None and record.mirror.ours
        if not was_final:
            self._mirrors.note_sendings(record, ticket, job, now)
            if record.printing.final and not ours and identity.belongs_in_ledger(record, job):
                self.unsaved.finished.append(job)
        if ours and previous.mirror and not previous.mirror.ours:
            self._changed[key] = (record, None)
        if record.printing.final and (ours or not record.listed):
            record = without_details(record, record.printing.final)
        elif _has_been_placed(record):
            self._changed[key] = (record, job)
        if replace(record, timers=Timers()) != replace(previous, timers=Timers()):
            self.unsaved.add(record)
        self._index(record, job)
        followed = None if record.printing.final else resolve.followed_id(record, context)
        if followed:
            printer, stale = queue_key(printer_name(record)), merge.stale_device_job(record)
            self.follows[key] = Follow(printer, key, record.printing.number, followed, stale)
        else:
            self.follows.pop(key, None)
        if due is not None and due < self._due.get(key, float("inf")):
            self._due[key] = due
            heapq.heappush(self._deadlines, (due, key))

    def _ask_for_documents(
        self, record: Record, previous: Record, context: resolve.Context
    ) -> bool:
        """Whether they are being read."""
        printing, ticket = record.printing, record.ticket
        if not self._reads_documents or record.documents is not None or printing.final:
            return False
        is_asked, ending = record.key in self._being_read, printing.ending
        settings = (
            printing.attempt.settings if printing.attempt else resolve.settings_ahead(context)
        )
        # Only cupsd's answer tells how many there are.
        can_have = ticket.priority and not record.gone_at and not context.spooler_down
        needs = not ending or ending.state == State.completed
        is_news = not is_asked or (ending and not previous.printing.ending)
        if is_news and needs and can_have and paper.is_worth_reading(ticket, settings):
            files = self._being_read.setdefault(record.key, _files_of(record))
            self.to_read.append(ToRead(record.key, record.job_id, files, bool(printing.attempts)))
        return record.key in self._being_read

    def _context(self, record: Record, now: Now, closing: bool) -> resolve.Context:
        queue = self.queues.get(queue_key(record.job_set))
        printer = queue_key(printer_name(record))
        members = (self.queues.get(queue_key(name)) for name in (queue.members if queue else ()))
        is_read = not record.mirror or printer in self._mirrors
        return resolve.Context(
            now,
            queue,
            self.queues.get(printer),
            tuple(member.stopped for member in members if member),
            self._spooler_down,
            self._device_timeouts.get(printer) if is_read else None,
            closing or (record.mirror is not None and record.mirror.ours),
        )

    def _index(self, record: Record, job: Job) -> None:
        key = record.key
        if old := self._records.pop(key, None):
            _discard(self._by_job_id, old.job_id, key)
            _discard(self._by_queue, queue_key(old.job_set), key)
            _discard(self._by_printer, queue_key(printer_name(old)), key)
        if record.is_open:
            self._records[key] = record
            if not record.mirror:
                self._by_job_id[record.job_id].add(key)
                self._by_queue[queue_key(record.job_set)].add(key)
                if record.printing.run or record.unplaced or job.state >= State.processing:
                    self._by_printer[queue_key(printer_name(record))].add(key)


def _files_of(record: Record) -> int:
    return (record.ticket.documents or 1) + (record.ticket.banners or 0)


def _has_been_placed(record: Record) -> bool:
    printing = record.printing
    return bool(printing.spooler or printing.attempts or printing.final or record.mirror)


def _discard(index: defaultdict[Any, set[str]], name: object, key: str) -> None:
    index[name].discard(key)
    if not index[name]:
        del index[name]
