"""Folds what cupsd and the backend say into a job's record, where `identity` says it belongs.

Runs may come late, twice or out of order. cupsd's words come in order, but some may be lost.
"""

from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from cups_backend.formats import events
from cups_backend.formats.events import Event
from proxy_agent.common.names import queue_key
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs import identity, tickets
from proxy_agent.jobs.model import Ticket
from proxy_agent.jobs.observations import (
    FollowedJob,
    ForgottenJob,
    Notice,
    Now,
    SpooledJob,
    SpoolerStatus,
)
from proxy_agent.jobs.queues import Queue, Settings
from proxy_agent.jobs.record import (
    Attempt,
    Earlier,
    Place,
    Printing,
    Record,
    Timers,
    used_no_paper,
    with_attempt,
    with_printing,
    with_timers,
)
from proxy_agent.jobs.runs import began, without_texts

# A failing backend can run without end.
_MAX_ATTEMPTS = 64


class Merge:
    """One observation's effect: `record`, and in `over` the printings that it left behind."""

    def __init__(self, record: Record, now: Now, queues: Mapping[str, Queue]) -> None:
        self.record = record
        self.over: list[Record] = []
        self._now = now
        self._queues = queues

    def run(self, run: Event) -> None:
        record = self.record
        position = identity.position_of(run, record.printing)
        if run.input_ended and not (record.printing.run and record.printing.run.input_ended):
            self.record = record = with_timers(record, input_ended=self._now.steady)
        if position is not None:
            self._add_run(position, run)
        elif not identity.is_of_earlier_printing(run, record):
            if all(each.run != run.run for each in record.unplaced):
                record = with_timers(record, run_seen=self._now.steady)
            self.record = replace(record, unplaced=_with_latest(record.unplaced, run))
            if len(self.record.unplaced) > _MAX_ATTEMPTS:
                self._place_next()

    def answer(self, job: SpooledJob) -> None:
        status, before = job.status, self.record.ticket
        ticket = _keep_what_cups_forgets(job.ticket, before)
        has_grown = ticket.documents != self.record.ticket.documents
        documents = None if has_grown else self.record.documents
        self.record = replace(self.record, ticket=ticket, documents=documents)
        self.notices(job.notices)
        if self._is_older_than_a_run(job.asked):
            return
        self.record = replace(with_timers(self.record, spooler_asked=job.asked), gone_at=None)
        if status.processing_at and identity.shows_new_attempt(job, self.record):
            while self._has_several_unplaced():
                self._place_next()
            printer = status.member or job.queue
            self._announce(Attempt(status.processing_at, printer, announced=True), None)
        self.place_all()
        self._hear(status, job.queue)
        attempt = self.record.printing.attempt
        if attempt and attempt.earliest is not None and status.processing_at:
            exact = min(max(status.processing_at, attempt.earliest), attempt.began)
            self.record = with_attempt(self.record, began=exact, earliest=None)
        self._note_hold(status, job.ticket)
        self._keep_options(status.state, before)

    def forgotten(self, job: ForgottenJob) -> None:
        self.notices(job.notices)
        if not self._is_older_than_a_run(job.asked):
            self.place_all()
            self.record = replace(self.record, gone_at=self.record.gone_at or self._now.wall)

    def notices(self, notices: Sequence[Notice]) -> None:
        for position, notice in enumerate(notices):
            if notice.order > self.record.heard:
                self._claim(notices[position:])
                self._notice(notice)
                self.record = replace(self.record, heard=notice.order)
        self._claim(())

    def followed(self, job: FollowedJob) -> None:
        record, status = self.record, job.status
        is_current = job.printing == record.printing.number and record.printing.run
        if is_current and (status.job_set, status.index) != stale_device_job(record):
            record = with_attempt(record, device=status)
            self.record = with_timers(record, device_heard=self._now.steady)

    def place_all(self) -> None:
        """On the backend's word alone: cupsd has nothing more to say of these runs."""
        while self.record.unplaced:
            self._place_next()

    def place_unheard(self) -> None:
        """cupsd cannot be heard. When it can, its notices from before these runs are stale."""
        if runs := self.record.unplaced:
            self.place_all()
            heard = max(self.record.heard, (float(int(runs[-1].run_started)), events.MAX_COUNT))
            self.record = replace(self.record, heard=heard)

    def _is_older_than_a_run(self, asked: float) -> bool:
        record, attempt = self.record, self.record.printing.attempt
        unheard = record.unplaced or (attempt and not attempt.announced)
        return bool(unheard) and asked < record.timers.run_seen

    def _has_several_unplaced(self) -> bool:
        runs = self.record.unplaced
        return bool(runs) and identity.attempt_of(runs[0]) != identity.attempt_of(runs[-1])

    def _notice(self, notice: Notice) -> None:
        record = self.record
        total = self._total_in(notice)
        if notice.name and not record.ticket.name:
            self.record = replace(record, ticket=replace(record.ticket, name=notice.name))
        if notice.state == State.completed:
            self._catch_up(notice)
        elif identity.announces(notice, record):
            self._announce(identity.announced_by(notice, record), total)
        elif notice.purge and notice.after_gap:
            self.place_all()
        record, old = self.record, self.record.printing.spooler
        if notice.after_gap and notice.state.is_final and not record.printing.ending:
            self.record = record = with_printing(record, unwatched=True)
        if notice.state.is_final and not identity.ends_printing(notice, record):
            return
        if notice.connecting and old and old.state == State.processing and record.printing.attempt:
            self.record = with_attempt(record, unconnected=notice.state != State.processing)
        queue = self._queues.get(queue_key(record.job_set))
        runs = filter(None, (record.printing.run, *record.unplaced))
        # The class may have lost that member since, or be gone.
        members = [run.printer for run in runs if run.printer_class == record.job_set]
        members += queue.members if queue else ()
        member = notice.queue if notice.queue in members else None
        attempt = record.printing.attempt
        status = SpoolerStatus(
            notice.state,
            notice.reasons,
            member=member or (old.member if old else None),
            impressions=total,
            processing_at=attempt.began if attempt else None,
            completed_at=notice.time if notice.state.is_final else None,
        )
        if not (record.printing.ending and notice.state.is_final):
            self._hear(status, record.job_set if member else notice.queue or record.job_set)

    def _total_in(self, notice: Notice) -> int | None:
        """CUPS's total of impressions, which a notice gives only for a job that is not halved."""
        record, old = self.record, self.record.printing.spooler
        runs = record.unplaced
        halved = tickets.from_event(runs[0]).halved if runs else record.ticket.halved
        if halved is False:
            return notice.sheets
        at_rest = not (old and old.state == State.processing) and notice.state != State.completed
        unchanged = record.total is not None and record.total // 2 == notice.sheets
        return record.total if at_rest and unchanged else None

    def _catch_up(self, notice: Notice) -> None:
        """The job has completed, so there was an attempt, even if its notice has been lost."""
        old = self.record.printing.spooler
        heard_start = old is not None and old.state == State.processing
        if self.record.printing.ending and not notice.after_gap:
            return
        if heard_start and identity.can_have_completed(notice, self.record):
            return
        placed = False
        while (runs := self.record.unplaced) and began(runs[0]) <= notice.time:
            self._place_next()
            placed = True
            if identity.was_sent(self.record):
                break
        attempt, ending = self.record.printing.attempt, self.record.printing.ending
        if ending and notice.time <= (ending.completed_at or 0) + 1:
            return
        if placed or (attempt and not attempt.announced):
            self.record = with_attempt(self.record, announced=True)
        elif not heard_start:
            self._open(identity.announced_by(notice, self.record))

    def _announce(self, new: Attempt, total: int | None) -> None:
        while (runs := self.record.unplaced) and identity.began_before(new, runs[0]):
            self._place_next()
        for position, attempt in enumerate(self.record.printing.attempts):
            if attempt.run and not attempt.announced and identity.began_with(new, attempt.run):
                self.record = with_attempt(self.record, position, announced=True)
                return
        if total is not None:
            self.record = replace(self.record, total=total)
        self._open(new, exact_total=total is not None)

    def _claim(self, coming: Sequence[Notice]) -> None:
        attempt, runs = self.record.printing.attempt, self.record.unplaced
        if attempt and runs and identity.claims(attempt, self.record, coming):
            self._give_next(-1)

    def _place_next(self) -> None:
        record = self.record
        run, attempts = record.unplaced[0], record.printing.attempts
        for position in reversed(range(len(attempts))):
            if identity.claims(attempts[position], record):
                return self._give_next(position)
            # Attempts are in order, so those before an earlier run's cannot be this run's.
            if any(each.run_started < run.run_started for each in attempts[position].runs):
                break
        attempt = Attempt(began(run), run.printer)
        later = [each for each in attempts if each.run and each.run.run_started > run.run_started]
        if later:
            position = attempts.index(later[0])
            attempts = (*attempts[:position], attempt, *attempts[position:])
            self.record = with_printing(record, attempts=attempts)
            return self._give_next(position)
        ending = record.printing.ending
        if ending and not attempts and began(run) <= (ending.completed_at or 0):
            # We heard how this printing ended, but never that it had begun.
            self.record = with_printing(record, attempts=(replace(attempt, announced=True),))
        else:
            self._open(attempt)
            self.record = with_printing(self.record, spooler=None)
            self.record = replace(self.record, job_set=run.printer_class or run.printer)
        self._give_next(-1)

    def _give_next(self, position: int) -> None:
        """The oldest unplaced run goes to this attempt, with the rest of its own attempt's."""
        previous = None
        while runs := self.record.unplaced:
            if previous and not identity.is_same_attempt(previous, runs[0]):
                return
            previous = runs[0]
            self.record = replace(self.record, unplaced=runs[1:])
            self._add_run(position, previous)

    def _add_run(self, position: int, run: Event) -> None:
        record = self.record
        runs = record.printing.attempts[position].runs
        if all(each.run != run.run for each in runs):
            record = replace(record, ticket=record.ticket.over(tickets.from_event(run)))
        runs = _with_latest(runs, run)[-_MAX_ATTEMPTS:]
        self.record = with_attempt(record, position, runs=runs, began=began(run))

    def _open(self, attempt: Attempt, exact_total: bool = False) -> None:
        old = self.record.printing.spooler
        # A total that was read while pages were being added is no start for the next attempt.
        at_rest = exact_total or not (old and old.state == State.processing)
        if identity.is_over(self.record):
            self._next_printing()
        record = self.record
        attempt = replace(
            attempt,
            settings=self._settings(attempt),
            total_before=record.total if at_rest else None,
        )
        attempts = [
            replace(each, runs=tuple(map(without_texts, each.runs)))
            for each in record.printing.attempts
        ]
        if len(attempts) >= _MAX_ATTEMPTS:
            idle = next(filter(used_no_paper, attempts), None)
            attempts.remove(idle or attempts[0])
            record = with_printing(record, overflowed=record.printing.overflowed or not idle)
        record = with_printing(record, attempts=(*attempts, attempt))
        self.record = replace(record, total=None)

    def _settings(self, attempt: Attempt) -> Settings | None:
        queue = self._queues.get(queue_key(attempt.printer or ""))
        is_known = queue and not queue.members and queue.settings_since <= attempt.began
        return queue.settings if queue and is_known else None

    def _next_printing(self) -> None:
        record = self.record
        self.over.append(record)
        attempts, earlier = record.printing.attempts, record.earlier
        starts = [run.run_started for attempt in attempts for run in attempt.runs]
        device = record.printing.device
        earlier = Earlier(
            attempts[-1].began if attempts else earlier.began,
            max(starts, default=earlier.run_started),
            (device.job_set, device.index) if device else earlier.device_job,
        )
        self.record = replace(
            record,
            printing=Printing(record.printing.number + 1),
            earlier=earlier,
            timers=Timers(record.timers.run_seen, record.timers.input_ended),
            listed=True,
        )

    def _hear(self, status: SpoolerStatus, queue: str) -> None:
        if identity.restarts(status.state, self.record):
            self._next_printing()
        record, ending = self.record, self.record.printing.ending
        if ending:
            if status.state != ending.state:
                return
            # An answer has more to say than the notice had, but always the same stale reason.
            status = replace(status, reasons=ending.reasons, completed_at=ending.completed_at)
        attempt = record.printing.attempt
        if attempt and attempt.announced:
            failed = attempt.failed or status.state == State.processingStopped
            total = status.impressions
            if total is None and status.state == State.processing:
                total = attempt.total_after
            record = with_attempt(record, total_after=total, failed=failed)
        holding = record.printing.holding and status.state == State.pendingHeld
        record = with_printing(record, spooler=status, holding=holding)
        self.record = replace(record, job_set=queue, total=status.impressions)

    def _keep_options(self, state: State, before: Ticket) -> None:
        record, attempt = self.record, self.record.printing.attempt
        if attempt and attempt.has_options and state >= State.processing:
            self.record = replace(record, ticket=tickets.as_printed(record.ticket, before))
        elif attempt and state == State.processing:
            self.record = with_attempt(record, has_options=True)

    def _note_hold(self, status: SpoolerStatus, ticket: Ticket) -> None:
        printing = self.record.printing
        # Every job from lp is held while its data arrives; that is no hold worth recording.
        if status.state != State.pendingHeld or "job-incoming" in status.reasons:
            return
        if not printing.holding:
            arrived_held = printing.number == 1 and not printing.attempts and not printing.held_at
            first_seen = self.record.heard[0] <= (ticket.created_at or 0) + 1
            held_at = (arrived_held and first_seen and ticket.created_at) or self._now.wall
            self.record = with_printing(self.record, holding=True, held_at=held_at)


def stale_device_job(record: Record) -> Place | None:
    """A new attempt is a new job in the printer, though the old one is there under the same ID."""
    devices = [attempt.device for attempt in record.printing.attempts[:-1] if attempt.device]
    return (devices[-1].job_set, devices[-1].index) if devices else record.earlier.device_job


def _with_latest(runs: tuple[Event, ...], run: Event) -> tuple[Event, ...]:
    for each in runs:
        if each.run == run.run:
            latest = max(each, run, key=lambda event: event.sequence)
            run = latest.replace(reading=each.reading or run.reading)
    others = (each for each in runs if each.run != run.run)
    return tuple(sorted((*others, run), key=lambda each: each.run_started))


def _keep_what_cups_forgets(new: Ticket, old: Ticket) -> Ticket:
    if (old.documents or 0) > (new.documents or 0):
        new = replace(new, documents=None, document_names=None, formats=None)
    if old.k_octets and not new.k_octets:
        new = replace(new, k_octets=None)
    return new.over(old)
