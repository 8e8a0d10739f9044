"""Which job, printing and attempt an observation belongs to. Nothing else decides that.

Jobs
  J1. A job is cupsd's job id with its time of creation. Ids come round again after a crash.
  J2. The UUID only parts two jobs that agree in both, since a client can choose it. One that was
      repeated or changed is no UUID at all: the sources leave it out.
  J3. An observation without a time of creation is of the job that had the id at its time.

Attempts
  A1. cupsd announces an attempt by a notice that the job is processing. If that notice is lost,
      a later time-at-processing does, or a total that has grown.
  A2. Runs of the backend with the same `attempt` are one attempt.
  A3. A run of another attempt stays unplaced until cupsd has been heard, since the end of the
      printing before may still be on its way. The attempt that cupsd announced next then
      claims it. If there is none, the run is an attempt of its own.

Printings
  P1. A printing ends with cupsd's first final word on it. Later ones change nothing, and a purge,
      which cupsd words as a cancel, only ends a job that is known not to have ended before.
  P2. It is over, too, once its backend has delivered it and cupsd has gone on to something else.
  P3. Whatever starts after that is the next printing. Before, a new attempt is a retry.
  P4. A printing after the first is in the ledger only if it may have sent something.

A printer's own jobs
  D1. A printer's index is the same job until it leaves the listing, comes back from a final state,
      or shows another owner, ID or time of submission.
  D2. It is ours if it has our stamp, or an ID or a name that an attempt really sent to that
      printer. Each attempt accounts for as many of the printer's jobs as it held, and no more.

Times that are compared here are all from the print server's clock, as cupsd and the backend gave
them. They only put things in order: nothing depends on how long cupsd or a job takes.
"""

from collections.abc import Iterable, Sequence

from cups_backend.formats import events
from cups_backend.formats.events import Event
from cups_backend.formats.redaction import digest
from proxy_agent.common.names import queue_key
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs.model import Job
from proxy_agent.jobs.observations import DeviceJob, Notice, SpooledJob
from proxy_agent.jobs.record import Attempt, Mark, Printing, Record
from proxy_agent.jobs.runs import began, delivered
from proxy_agent.jobs.sendings import Sending
from proxy_agent.jobs.tickets import Attributes


def mark_of_run(run: Event) -> Mark:
    options, names = Attributes(run.options), list(run.options)
    created, uuid = options.number("time-at-creation"), options.text("job-uuid")
    # J2: cupsd moves an attribute to the end when a client changes it.
    if created and uuid and names.index("job-uuid") > names.index("time-at-creation"):
        uuid = None
    return Mark(run.job_id, created, uuid, int(run.run_started))


def mark_of_answer(job: SpooledJob, now: float) -> Mark:
    return Mark(job.job_id, job.ticket.created_at, job.ticket.uuid, job.ticket.created_at or now)


def key_of(mark: Mark) -> str:
    return f"{mark.job_id}:{mark.created or mark.seen:.0f}:{mark.uuid or ''}"


def job_of(mark: Mark, records: Iterable[Record]) -> Record | None:
    """J1 to J3, among the records that have the job's id. The closest match wins."""
    ranked = (
        (rank, record.mark.created or record.mark.seen, record.key, record)
        for record in records
        if (rank := _likeness(mark, record))
    )
    return max(ranked, default=(None,))[-1]


def _likeness(mark: Mark, record: Record) -> int:
    own = record.mark
    if mark.uuid and own.uuid and mark.uuid != own.uuid:
        return 0
    same_uuid = mark.uuid is not None and mark.uuid == own.uuid
    if mark.created and own.created:
        return 3 + same_uuid if mark.created == own.created else 0
    if same_uuid:
        return 2
    return mark.created <= own.seen if mark.created else _had_id_at(record, mark.seen)


def _had_id_at(record: Record, time: float) -> bool:
    return (record.mark.created or record.mark.seen) <= time <= (record.gone_at or time)


def job_of_notices(notices: Sequence[Notice], records: Iterable[Record]) -> Record | None:
    """J3. cupsd keeps its notices, so after our restart we read some of them again."""
    first = notices[0]
    found = [
        record
        for record in records
        if (record.mark.created or record.mark.seen) <= notices[-1].time
        and (first.order <= record.heard or first.time <= (record.gone_at or first.time))
        and not (first.arrival and _was_there_before(first, record))
    ]
    found.sort(key=lambda record: record.mark.created or record.mark.seen)
    # In the second of a crash, a job's own notices start with its arrival.
    newest_is_later = len(found) > 1 and found[-1].mark.created == first.time and not first.arrival
    if newest_is_later and found[-2].is_open and not found[-1].printing.spooler:
        return found[-2]
    return found[-1] if found else None


def _was_there_before(arrival: Notice, record: Record) -> bool:
    if arrival.order <= record.heard or record.mark.created == arrival.time:
        return False
    runs = (*record.unplaced, *(run for each in record.printing.attempts for run in each.runs))
    has_spoken = record.printing.spooler is not None or record.heard[0] > 0
    return has_spoken or any(began(run) < arrival.time for run in runs)


def by_job(notices: Sequence[Notice], created: float | None) -> list[tuple[Notice, ...]]:
    """One id's notices, parted by job. The last part is for the job `created` then, or empty."""
    parts: list[list[Notice]] = []
    for notice in notices:
        if notice.arrival or not parts or parts[-1][-1].time < (created or 0) <= notice.time:
            parts.append([])
        parts[-1].append(notice)
    if not (parts and created and parts[-1][0].time >= created):
        parts.append([])
    return [tuple(part) for part in parts]


def is_in_shared_record(mark: Mark, record: Record) -> bool:
    """Database 1 kept one record for each UUID, so jobs that shared one were recorded in it."""
    earlier = (mark.created or 0) <= (record.mark.created or 0)
    return record.key == mark.uuid and earlier and record.printing.final is not None


def attempt_of(run: Event) -> str:
    """A2. A released backend names none, and one attempt's runs share their time-at-processing."""
    return run.attempt or f"{began(run):.0f}"


def is_same_attempt(earlier: Event, run: Event) -> bool:
    # No file follows one that failed, so that tells a retry within the second, too.
    follows = run.attempt or run.run == earlier.run or delivered(earlier)
    return attempt_of(earlier) == attempt_of(run) and bool(follows)


def position_of(run: Event, printing: Printing) -> int | None:
    """The attempt that already has this run, or another run of the same attempt."""
    for position, attempt in enumerate(printing.attempts):
        if any(each.run == run.run for each in attempt.runs):
            return position
    last = printing.run
    return len(printing.attempts) - 1 if last and is_same_attempt(last, run) else None


def is_of_earlier_printing(run: Event, record: Record) -> bool:
    return run.run_started <= record.earlier.run_started or began(run) < record.earlier.began


def announces(notice: Notice, record: Record) -> bool:
    """A1. While a job is processing, cupsd repeats that notice for each of its files."""
    return notice.state == State.processing and _spooler_state(record) != State.processing


def shows_new_attempt(job: SpooledJob, record: Record) -> bool:
    """A1, for an answer."""
    status = job.status
    announced = [attempt.began for attempt in record.printing.attempts if attempt.announced]
    last = announced[-1] if announced else record.earlier.began
    if not status.processing_at or not last or status.processing_at > last:
        return status.processing_at is not None
    if _spooler_state(record) == State.processing or status.processing_at < last:
        return False
    grown = record.total is not None and (status.impressions or 0) > record.total
    # A notice's total is in sheets, which a client can make cupsd count in a way of its own.
    grown = grown and not (job.notices and job.notices[-1].state == State.completed)
    return status.state == State.processing or (status.state == State.completed and grown)


def announced_by(notice: Notice, record: Record) -> Attempt:
    """It began after the job's notice before, if we have that."""
    if notice.after_gap or not record.heard[0]:
        starts = (began(run) for run in record.unplaced if began(run) <= notice.time)
        earliest = max(starts, default=record.mark.created or 0)
    else:
        earliest = min(record.heard[0], notice.time)
    return Attempt(notice.time, notice.queue, earliest, announced=True)


def began_with(attempt: Attempt, run: Event) -> bool:
    """Whether the run can be of this attempt. Without options, it knows only its own start."""
    own_start = "time-at-processing" not in run.options
    return not began_before(attempt, run) and began(run) <= attempt.began + own_start


def began_before(attempt: Attempt, run: Event) -> bool:
    return began(run) < (attempt.began if attempt.earliest is None else attempt.earliest)


def claims(attempt: Attempt, record: Record, coming: Sequence[Notice] = ()) -> bool:
    """A3: whether the oldest unplaced run is this attempt's.

    An attempt that is broken off at once ends before its backend has written anything. So a run
    that was not broken off is left to the next attempt, if it can be that one's.
    """
    run = record.unplaced[0]
    if attempt.runs or not began_with(attempt, run):
        return False
    is_only_one = is_same_attempt(run, record.unplaced[-1])
    if not delivered(run) and (run.kind == events.FINISHED or not is_only_one):
        return True
    interrupted_at = None if _spooler_state(record) == State.processing else record.heard[0]
    for notice in coming:
        if notice.state == State.completed:
            break
        if notice.state != State.processing:
            interrupted_at = notice.time
        elif interrupted_at is not None:
            return not interrupted_at <= began(run) <= notice.time
    return True


def can_have_completed(notice: Notice, record: Record) -> bool:
    """A1: whether a notice of completion can be of the attempt that cupsd announced last.

    After a crash, cupsd starts the job again, and words that as it does a job's next file.
    """
    run = record.printing.run
    if run and run.kind == events.FINISHED:
        return delivered(run) and not run.orphaned
    return all(began(each) >= notice.time for each in record.unplaced)


def ends_printing(notice: Notice, record: Record) -> bool:
    """P1, for a final notice."""
    if not notice.purge or not notice.after_gap:
        return True
    # The lost notices may have told of its true end, unless it has printed nothing since.
    before = (record.total or 0) // (2 if record.ticket.halved else 1)
    return _spooler_state(record) is not None and notice.sheets == before and not was_sent(record)


def was_sent(record: Record) -> bool:
    """The first half of P2. A backend that outlived cupsd may have lost its filters."""
    attempt = record.printing.attempt
    if not attempt or not attempt.run:
        return False
    return delivered(attempt.run) and not attempt.run.orphaned and not attempt.failed


def is_over(record: Record) -> bool:
    """P3: whether a new attempt would be another printing's."""
    return bool(record.printing.ending or record.printing.final) or was_sent(record)


def restarts(state: State, record: Record) -> bool:
    """P2 and P3: whether cupsd's word that the job is in this state is of the next printing."""
    if state.is_final:
        return False
    attempt = record.printing.attempt
    waiting = state in (State.pending, State.pendingHeld)
    # Until cupsd has announced the attempt, it is only catching up with the backend.
    moved_on = waiting and attempt is not None and attempt.announced and was_sent(record)
    return record.printing.ending is not None or moved_on


def belongs_in_ledger(record: Record, job: Job) -> bool:
    """P4. After a crash, cupsd restarts jobs whose files are gone."""
    if job.printing == 1 or job.mirrored:
        return True
    attempts = record.printing.attempts
    if runs := [run for attempt in attempts for run in attempt.runs]:
        return any(
            run.octets_sent or run.file_octets != events.ABSENT or run.kind != events.FINISHED
            for run in runs
        )
    was_wrapped = record.earlier.run_started > 0
    return bool(attempts) and (job.state == State.completed or not was_wrapped)


def _spooler_state(record: Record) -> State | None:
    return record.printing.spooler.state if record.printing.spooler else None


def key_of_device_job(printer: str, job_set: int, index: int) -> str:
    return f"{device_prefix(printer)}{job_set}:{index}"


def device_prefix(printer: str) -> str:
    return f"device:{queue_key(printer)}:"


def traits_of(job: DeviceJob) -> tuple[str | None, ...]:
    texts = (job.submitted, job.ticket.owner, "".join(job.ids))
    return tuple(digest(text) if text else None for text in texts)


def is_another_device_job(job: DeviceJob, record: Record) -> bool:
    """D1. Printers use their indexes again, above all after a power cut."""
    if not record.mirror:
        return False
    pairs = zip(record.mirror.traits, traits_of(job), strict=True)
    return (
        record.gone_at is not None
        or (record.mirror.finished and not job.status.state.is_final)
        or any(before and after and before != after for before, after in pairs)
    )


def sending_of(job: DeviceJob, sendings: Iterable[Sending]) -> Sending | None:
    """D2, apart from the stamp alone: the oldest attempt that accounts for this job."""
    available = [sending for sending in sendings if sending.taken < sending.jobs]
    by_id = (sending for sending in available if sending.has_id(job.ids))
    by_name = (each for each in available if each.has_name(job.ticket.name, job.ticket.owner))
    return next(by_id, None) or next(by_name, None)


def has_our_stamp(job: DeviceJob, stamp_prefix: str) -> bool:
    return any(each.startswith(stamp_prefix) for each in job.ids)
