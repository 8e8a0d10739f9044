"""All unfinished jobs. It adds each fact to its job, and records each printing that ends."""

import logging
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, Protocol

from msgspec import Struct
from msgspec.structs import replace

from cups_backend.formats import events, submission_id
from cups_backend.formats.events import Event
from proxy_agent.common.names import queue_key
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs import following, identity, keys, privacy, questions, status, trimming
from proxy_agent.jobs.attempts import Attempt, with_hold
from proxy_agent.jobs.context import Context
from proxy_agent.jobs.deadlines import Deadlines
from proxy_agent.jobs.facts import Asked, Documents, Fact, Headers, Held, InPrinter, Recorded, add
from proxy_agent.jobs.following import FollowHeld
from proxy_agent.jobs.identity import Printing
from proxy_agent.jobs.keys import Key
from proxy_agent.jobs.model import Job, Ticket
from proxy_agent.jobs.observations import DocumentsRead, FollowedJob, HeadersRead, Now
from proxy_agent.jobs.open_jobs import OpenJobs
from proxy_agent.jobs.printer_holds import HeldAnswer, Hold
from proxy_agent.jobs.privacy import Tombstone
from proxy_agent.jobs.questions import Follow, ToRead
from proxy_agent.jobs.queues import Queue, Queues
from proxy_agent.jobs.record import Record
from proxy_agent.jobs.summary import with_ids

log = logging.getLogger(__name__)

# How long a job is remembered after cupsd has dropped it, in case it is reported again.
REMEMBER_SECONDS = 7 * 86_400
# With more printings than this waiting for cupsd's word, the wrapper's word has to do.
_MAX_WAITING = 64


class Archive(Protocol):
    """Where finished jobs' records are, so that none is recorded twice."""

    def record(self, key: str) -> Record | None: ...

    def records_with_id(self, job_id: int) -> list[Record]: ...

    def tombstones(self) -> list[Tombstone]: ...


class Update(NamedTuple):
    """A job for the MIB. It is None if it should never have been listed."""

    key: str
    job: Job | None
    ended_at: float | None = None


class _Timers(Struct, gc=False):
    """Steady times. They are not stored, so after a restart every wait begins again."""

    # When we read a run's first event, and the one that said that its input had ended.
    run_seen: float = 0.0
    input_ended: float = 0.0
    spooler_ended: float | None = None
    device_heard: float | None = None


class Registry:
    def __init__(
        self,
        archive: Archive,
        device_timeouts: Mapping[str, float],
        reads_documents: bool = False,
        on_printing: Callable[[Printing, Ticket, bool, Now], None] = lambda *_: None,
        is_polled: Callable[[Queue], bool] = lambda queue: False,
    ) -> None:
        """`device_timeouts` has the printers whose Job MIB is read, by lower-case name.
        `on_printing` hears of each change to a printing, with cupsd's ticket and whether it ended.
        `is_polled` says whether a queue's printer is polled by IPP.
        """
        self._archive = archive
        self._device_timeouts = device_timeouts
        self._reads_documents = reads_documents
        self._on_printing = on_printing
        self._is_polled = is_polled
        self._numbers_given = following.NumbersGiven()
        self._queues_listed = False
        self._tombstones = archive.tombstones()
        self._spooler_down = False
        self.open = OpenJobs()
        self._timers: dict[str, _Timers] = {}
        self._being_read: dict[str, ToRead] = {}
        self._being_scanned: dict[str, ToRead] = {}

        self.queues: dict[str, Queue] = {}
        self.deadlines = Deadlines()
        self.updates: dict[str, Update] = {}
        # What the next transaction must write: records by job id and key, and jobs for the ledger.
        self.unsaved: dict[int, dict[str, Record]] = {}
        self.finished: list[Job] = []
        # What the sources are to do: job ids to ask cupsd about, documents, and printers' jobs.
        self.questions: set[int] = set()
        self.to_read: list[ToRead] = []
        self.to_scan: list[ToRead] = []
        self.follows: dict[str, Follow | FollowHeld] = {}

    def with_id(self, job_id: int) -> list[Record]:
        """The records of all the jobs that have had this id."""
        found = {record.key: record for record in self._archive.records_with_id(job_id)}
        found |= self.unsaved.get(job_id, {})
        return list((found | {each.key: each for each in self.open.with_id(job_id)}).values())

    def record_for(self, key: Key, queue: str) -> Record | None:
        """A new one if the job has none; None if it needs none."""
        if record := self.open.get(str(key)) or keys.find(key, self.with_id(key.job_id)):
            return record
        shared = key.uuid and (self.open.get(key.uuid) or self._archive.record(key.uuid))
        return None if shared and keys.is_in_shared_record(key, shared) else key.new_record(queue)

    def restore(self, record: Record, now: Now) -> None:
        self._settle(record, record, now)
        if record.is_open:
            self.questions.add(record.job_id)

    def forget_person(self, stored: Iterable[Record], now: Now) -> None:
        """The archive has another tombstone, and has changed these records."""
        self._tombstones = self._archive.tombstones()
        for record in stored:
            if live := self.open.get(record.key):
                self._settle(replace(live, anonymous=True), live, now)
            elif record.listed:
                self._settle(record, record, now)

    def tick(self, now: Now, spooler_down: bool) -> None:
        if spooler_down != self._spooler_down:
            self._spooler_down = spooler_down
            self._refresh(self.open.keys_started(), now)
        self._refresh(self.deadlines.take_due(now.steady), now)

    def retire(self, job: Job, now: Now) -> None:
        """The job has left the MIB."""
        record = self._stored(job.key, job.index)
        if record and record.listed:
            self._settle(replace(record, listed=False), record, now)

    def observe_queues(self, observation: Queues, now: Now) -> None:
        previous = self.queues
        self.queues = {} if observation.complete else dict(previous)
        self.queues |= {queue_key(queue.name): queue for queue in observation.queues}
        if observation.complete and not self._queues_listed:
            self._queues_listed = True
            self._refresh(self.open.keys_started(), now)
        for queue in observation.queues:
            name = queue_key(queue.name)
            old = previous.get(name)
            if old and replace(old, status=queue.status) == queue:
                continue
            affected = self.open.keys_started(name)
            # Conditions come and go with every job, and matter only to the one that prints.
            if old is None or replace(old, reasons=queue.reasons, status=queue.status) != queue:
                classes = [key for key, other in self.queues.items() if queue.name in other.members]
                affected = affected.union(*map(self.open.keys_in, (name, *classes)))
            self._refresh(affected, now)

    def observe_cupsd(
        self, previous: Record, record: Record, asked: float | None, now: Now
    ) -> None:
        """`record` has gained cupsd's facts. `asked` is the steady time of our question, if any."""
        facts, timers = record.facts, self._timers.get(record.key) or _Timers()
        if facts.runs and asked is not None and asked >= timers.run_seen:
            run, number = facts.runs[-1], facts.asked.number if facts.asked else 0
            covered = Asked(
                number, run.run_started, run.input_ended and asked >= timers.input_ended
            )
            if covered != facts.asked:
                record = replace(record, facts=add(facts, replace(covered, number=number + 1)))
        if (request := facts.request) and request != previous.facts.request:
            known = previous.facts.request and previous.facts.request.ticket.submission_id
            _warn_of_malformed(record.job_id, {request.ticket.submission_id} - {known})
        self._settle(record, previous, now)

    def observe_run(self, run: Event, now: Now) -> None:
        record = self.record_for(keys.of_run(run), run.printer_class or run.printer)
        if not record:
            return
        known = next((each for each in record.facts.runs if each.run == run.run), None)
        if (
            not known
            and (recorded := record.facts.recorded)
            and run.run_started <= recorded.last_run
        ):
            return  # its printing is in the ledger, and its other facts are no longer kept
        if not known:
            # Described on trial, so that a fault shows while the event's file is still there.
            trial = identity.printings(replace(record, facts=add(record.facts, run)))[-1]
            status.describe(trial, self._context(trial, now, closing=True))
        if (doubt := run.reading.get("doubt", "")).startswith(events.READER_FAULT):
            log.warning("job %d was not counted: %s", run.job_id, doubt)
        _warn_of_malformed(run.job_id, set(run.client_ids) - _ids_in_data(record))
        if run.device_job != (known.device_job if known else events.ABSENT):
            self._numbers_given.note(run)
        timers = self._timers.setdefault(record.key, _Timers())
        has_ended_input = run.input_ended and not (known and known.input_ended)
        timers.run_seen = timers.run_seen if known else now.steady
        timers.input_ended = now.steady if has_ended_input else timers.input_ended
        if not known or has_ended_input or run.kind == events.FINISHED:
            self.questions.add(run.job_id)
        self._add(record, run, now)

    def observe_documents(self, read: DocumentsRead, now: Now) -> None:
        asked, record = self._being_read.pop(read.key, None), self.open.get(read.key)
        if asked and record:
            number = record.facts.documents.number if record.facts.documents else 0
            self._add(record, Documents(number + 1, asked.files, read.readings), now)

    def observe_headers(self, read: HeadersRead, now: Now) -> None:
        """A short job may have ended by now, and still gets its IDs."""
        record = self._stored(read.key, read.job_id)
        if (asked := self._being_scanned.get(read.key)) and asked.files == read.files:
            del self._being_scanned[read.key]
        if not record or not read.header or not (record.listed or record.is_open):
            return
        if (old := record.facts.headers) and old.files > read.files:
            return  # more documents have arrived, and have been scanned
        _warn_of_malformed(record.job_id, set(read.header.client_ids) - _ids_in_data(record))
        self._add(record, Headers(old.number + 1 if old else 1, read.files, read.header), now)

    def observe_followed(self, job: FollowedJob, now: Now) -> None:
        record, follow = self.open.get(job.key), self.follows.get(job.key)
        place = (job.status.job_set, job.status.index)
        if not (record and isinstance(follow, Follow)):
            return
        if follow.printing == job.printing and place != follow.stale:
            self._timers.setdefault(job.key, _Timers()).device_heard = now.steady
            run = identity.printings(record)[-1].attempts[-1].runs[:1]
            reports = record.facts.in_printer
            number = max((each.number for each in reports), default=0)
            if run and InPrinter(number, run[0].run, job.status) not in reports:
                self._add(record, InPrinter(number + 1, run[0].run, job.status), now)

    def observe_held(self, answer: HeldAnswer, now: Now) -> None:
        record, follow = self.open.get(answer.key), self.follows.get(answer.key)
        if not (record and isinstance(follow, FollowHeld) and follow.printing == answer.printing):
            return
        attempt, timers = identity.printings(record)[-1].attempts[-1], self._timers[record.key]
        heard = max(timers.spooler_ended or 0, timers.device_heard or 0)
        timers.device_heard = now.steady
        is_reused = self._numbers_given.is_reused(answer.number, follow, self.queues)
        hold = following.answered(attempt, answer, is_reused, now.wall)
        if hold and (hold != attempt.hold or now.steady >= heard + following.SILENCE):
            self._settle(_with_held(record, attempt, hold), record, now)

    def _stored(self, key: str, job_id: int) -> Record | None:
        record = self.open.get(key) or self.unsaved.get(job_id, {}).get(key)
        return record or self._archive.record(key)

    def _add(self, record: Record, fact: Fact, now: Now) -> None:
        self._settle(replace(record, facts=add(record.facts, fact)), record, now)

    def _refresh(self, job_keys: Iterable[str], now: Now) -> None:
        for key in job_keys:
            if record := self.open.get(key):
                self._settle(record, record, now)

    def _settle(self, record: Record, previous: Record, now: Now) -> None:
        """Works the job out from its facts, and notes what is to be stored and shown."""
        cups_ticket = record.facts.request.ticket if record.facts.request else Ticket()
        if privacy.is_forgotten(record, self._tombstones):
            record = privacy.without_person(record)
        printings = identity.printings(record)
        last, job = printings[-1], None
        self.follows.pop(record.key, None)
        # Until cupsd has been asked about a new run, the end of the printing before may be missing.
        if record.facts.is_current or self._spooler_down or len(printings) > _MAX_WAITING:
            for printing in printings:
                if printing.recorded:
                    job = with_ids(printing.recorded.job, printing)
                    continue
                record = self._with_hold_revised(record, printing, printing is not last, now)
                job = self._describe(record, printing, printing is not last, now)
                self._on_printing(printing, cups_ticket, job.state.is_final, now)
                if job.state.is_final:
                    record = self._record(record, printing, job, now)
        elif not self.open.get(record.key):
            self.questions.add(record.job_id)

        record = _to_be_stored(record, last, job)
        if record != previous:
            self.unsaved.setdefault(record.job_id, {})[record.key] = record
        if job and record.listed:
            self.updates[record.key] = Update(record.key, job, record.ended_at)
        has_started = last.run or (job and job.state >= State.processing)
        # The conditions of a queue mean nothing to the jobs that lie in its printer.
        has_left = isinstance(self.follows.get(record.key), FollowHeld)
        self.open.update(record, last.printer if has_started and not has_left else None)
        if not record.is_open:
            self._timers.pop(record.key, None)

    def _with_hold_revised(
        self, record: Record, printing: Printing, closing: bool, now: Now
    ) -> Record:
        """Also gives the printing its hold as it now is."""
        attempt = printing.attempt
        if not attempt or not following.has_held(attempt.runs):
            return record
        context = self._context(printing, now, closing)
        if status.spooler_outcome(printing, context) is None:
            return record
        if not (hold := following.revised(attempt, context, self._is_polled)):
            return record
        printing.attempts = (*printing.attempts[:-1], with_hold(attempt, hold))
        return _with_held(record, attempt, hold)

    def _describe(self, record: Record, printing: Printing, closing: bool, now: Now) -> Job:
        """Also asks the sources for what it lacks. With `closing`, the next printing has begun."""
        key, context = record.key, self._context(printing, now, closing)
        if self._reads_documents:
            self._ask_for_documents(record, printing, context)
        context = context._replace(
            reading=key in self._being_read, scanning=key in self._being_scanned
        )
        job, due, spooler_ended = status.describe(printing, context)
        self.deadlines.set(key, due)
        if spooler_ended or key in self._timers:
            self._timers.setdefault(key, _Timers()).spooler_ended = spooler_ended
        if not job.state.is_final and (
            follow := following.to_follow(printing)
            or questions.to_follow(printing, record.facts, context)
        ):
            self.follows[key] = follow
        return job

    def _ask_for_documents(self, record: Record, printing: Printing, context: Context) -> None:
        key = record.key
        if wanted := questions.to_read(printing, context):
            asked = self._being_read.get(key)
            if not asked or wanted.urgent > asked.urgent:
                self._being_read[key] = asked._replace(urgent=True) if asked else wanted
                self.to_read.append(self._being_read[key])
        wanted = questions.to_scan(printing, record.facts, context)
        if wanted and wanted != self._being_scanned.get(key):
            self._being_scanned[key] = wanted
            self.to_scan.append(wanted)

    def _record(self, record: Record, printing: Printing, job: Job, now: Now) -> Record:
        if identity.belongs_in_ledger(printing, job):
            self.finished.append(job)
        if timers := self._timers.get(record.key):
            timers.spooler_ended = timers.device_heard = None
        last_run = max((each.run.run_started for each in printing.attempts if each.run), default=0)
        fact = Recorded(printing.number, job, now.wall, last_run, printing.last_change)
        return replace(record, facts=add(record.facts, fact))

    def _context(self, printing: Printing, now: Now, closing: bool) -> Context:
        queue, printer = self.queues.get(queue_key(printing.job_set)), queue_key(printing.printer)
        members = (self.queues.get(queue_key(name)) for name in (queue.members if queue else ()))
        timers = self._timers.get(printing.key) or _Timers()
        return Context(
            now,
            queue,
            self.queues.get(printer),
            tuple(filter(None, members)),
            self._spooler_down,
            self._device_timeouts.get(printer),
            closing,
            spooler_ended=timers.spooler_ended,
            device_heard=timers.device_heard,
            queues_listed=self._queues_listed,
        )


def _with_held(record: Record, attempt: Attempt, hold: Hold) -> Record:
    if hold == attempt.hold:
        return record
    number = record.facts.held.number if record.facts.held else 0
    return replace(record, facts=add(record.facts, Held(number + 1, attempt.runs[0].run, hold)))


def _to_be_stored(record: Record, last: Printing, job: Job | None) -> Record:
    """`job` is its last printing, or None while that waits for cupsd's word."""
    record = replace(
        record,
        job_set=last.job_set,
        facts=trimming.within_limits(record.facts, last),
        is_open=not job or not job.state.is_final,
        # A reprint brings a job back into the MIB.
        listed=record.listed or (job is not None and not last.recorded),
    )
    if not record.is_open and not record.listed:
        return replace(record, facts=privacy.without_names(record.facts))
    return privacy.without_person(record) if record.anonymous and not record.is_open else record


def _ids_in_data(record: Record) -> set[str]:
    facts = record.facts
    scanned = facts.headers.header.client_ids if facts.headers else ()
    return {*scanned, *(text for run in facts.runs for text in run.client_ids)}


def _warn_of_malformed(job_id: int, submission_ids: Iterable[str | None]) -> None:
    for text in submission_ids:
        try:
            if text is not None:
                submission_id.decode(text)
        except ValueError as error:
            log.warning("job %d: ignoring a malformed submission ID: %s", job_id, error)
