"""Folds observations into a record. They may come late, twice or out of order."""

from msgspec.structs import replace

from cups_backend.formats import events
from cups_backend.formats.events import Event
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs import tickets
from proxy_agent.jobs.model import Ticket
from proxy_agent.jobs.observations import (
    DeviceStatus,
    FollowedJob,
    ForgottenJob,
    JobObservation,
    MirroredJob,
    MirrorLost,
    Now,
    SpooledJob,
    SpoolerStatus,
)
from proxy_agent.jobs.record import Record, RunNote, Timers, began, delivered, known

_MAX_NOTES = 64
_WAITING = (State.pending, State.pendingHeld)


def absorb(record: Record, observation: JobObservation, now: Now) -> Record:
    match observation:
        case Event():
            if observation.input_ended and not (record.run and record.run.input_ended):
                record = _timed(record, input_ended=now.steady)
            return _absorb_event(record, observation)
        case SpooledJob():
            return _absorb_spooled(record, observation, now)
        case ForgottenJob():
            return _absorb_forgotten(record, observation)
        case FollowedJob(life=life, status=status):
            if life != record.life or (status.job_set, status.index) == record.stale_device_job:
                return record
            return _timed(replace(record, device=status), device_heard=now.steady)
        case MirroredJob():
            record = replace(record, mirror=observation, device=observation.status)
            return _timed(record, device_heard=now.steady)
        case MirrorLost():
            return replace(record, mirror_lost=True)


def starts_new_life(record: Record, observation: JobObservation) -> bool:
    """Whether this tells of a reprint, and not of the printing that the record describes."""
    match observation:
        case Event():
            return _is_reprint_run(record, observation)
        case SpooledJob():
            return _is_restarted(record, observation)
        case MirroredJob():
            return _is_another_job(record, observation)
    return False


def next_life(record: Record, cause: JobObservation, now: Now) -> Record:
    spooler, run = record.spooler, record.run
    last_began = _last_began(record)
    total_is_final = spooler and spooler.state and spooler.state.is_final
    return Record(
        record.key,
        record.job_id,
        record.job_set,
        life=record.life + 1,
        last_life_began=last_began,
        ticket=record.ticket,
        baseline=spooler.impressions if spooler and total_is_final else None,
        baseline_after=last_began,
        runs_after=run.run_started if run else record.runs_after,
        stale_device_job=(record.device.job_set, record.device.index) if record.device else None,
        timers=Timers(life_began=cause.asked if isinstance(cause, SpooledJob) else now.steady),
    )


def _last_began(record: Record) -> float:
    by_spooler = record.spooler.processing_at if record.spooler else None
    return max(by_spooler or 0, began(record.run) if record.run else 0)


def _is_reprint_run(record: Record, event: Event) -> bool:
    run = record.run
    if event.run_started <= (run.run_started if run else record.runs_after):
        return False
    if record.final or (record.spooler and record.spooler.state == State.completed):
        after_the_end = run is not None and delivered(run)
        # If we never saw it print, only a run that began after its end is another printing.
        ended = record.final.completed_at if record.final else None
        return after_the_end or began(event) > (_last_began(record) or ended or 0)
    # We missed the end of the first printing. A PPD can ask for one run for each file, but
    # those share their starting time.
    return (
        run is not None
        and delivered(run)
        and not run.orphaned
        and run.run != record.failed_run
        and began(event) > began(run)
    )


def _is_restarted(record: Record, job: SpooledJob) -> bool:
    old, new = record.spooler, job.status
    if job.asked < record.timers.life_began:
        return False
    if not (old and old.state and old.state.is_final) or old.forgotten:
        # It ended without cupsd's word, and cupsd may only be catching up.
        return record.final is not None and (new.processing_at or 0) > _last_began(record)
    if not (new.state and new.state.is_final) or (new.processing_at or 0) > _last_began(record):
        return True
    # Restarted and finished again within one second.
    both_completed = old.state == new.state == State.completed
    return both_completed and (new.impressions or 0) > (old.impressions or 0)


def _is_another_job(record: Record, job: MirroredJob) -> bool:
    """Printers use their indexes again, above all after a power cut."""
    old = record.mirror
    if not old:
        return False
    marks = [
        (old.submitted, job.submitted),
        (old.ticket.owner, job.ticket.owner),
        (old.ids, job.ids),
    ]
    return (
        record.mirror_lost
        or (old.status.state.is_final and not job.status.state.is_final)
        or any(before and after and before != after for before, after in marks)
    )


def _absorb_event(record: Record, event: Event) -> Record:
    run = record.run
    if event.run_started <= record.runs_after:
        return record
    if run and run.run == event.run:
        return replace(record, run=event) if event.sequence > run.sequence else record
    if run and event.run_started < run.run_started:
        return _note(record, event)
    spooler = record.spooler
    if spooler and spooler.state in _WAITING and event.kind != events.FINISHED:
        spooler = replace(spooler, state=State.processing, reasons=())
    record = _note(record, run) if run else record
    if run and record.device:
        record = _leave_device_job(record, run, record.device)
    job_set = record.job_set if spooler else event.printer_class or event.printer
    ticket = record.ticket.over(tickets.from_event(event))
    return replace(record, run=event, spooler=spooler, job_set=job_set, ticket=ticket)


def _note(record: Record, run: Event) -> Record:
    notes = {note.id: note for note in record.earlier_runs}
    old = notes.get(run.run)
    if not old or (not old.delivered and run.device_impressions >= (old.impressions or -1)):
        impressions, sheets = known(run.device_impressions), known(run.device_sheets)
        notes[run.run] = RunNote(run.run, began(run), delivered(run), impressions, sheets)
    # A failing backend can run without end. Runs that printed something matter most.
    kept = sorted(notes.values(), key=lambda note: (bool(note.impressions), note.began, note.id))
    return replace(record, earlier_runs=tuple(kept[-_MAX_NOTES:]))


def _leave_device_job(record: Record, run: Event, device: DeviceStatus) -> Record:
    """A new attempt is a new job in the printer, though it has the same ID."""
    notes = tuple(
        replace(note, impressions=device.impressions, sheets=device.sheets)
        if note.id == run.run and note.impressions is None
        else note
        for note in record.earlier_runs
    )
    stale = (device.job_set, device.index)
    return replace(record, earlier_runs=notes, device=None, stale_device_job=stale)


def _absorb_spooled(record: Record, job: SpooledJob, now: Now) -> Record:
    if job.asked < record.timers.life_began:
        return record
    status = job.status
    was_held = record.spooler is not None and record.spooler.state == State.pendingHeld
    if record.spooler and "job-incoming" in record.spooler.reasons:
        was_held = False
    # Every job from lp is held while its data arrives; that is no hold worth recording.
    if status.state == State.pendingHeld and not was_held and "job-incoming" not in status.reasons:
        arrived_held = not record.spooler and record.life == 1 and not status.processing_at
        record = replace(record, held_at=(arrived_held and job.ticket.created_at) or now.wall)
    if status.state in (*_WAITING, State.processingStopped):
        after = status.processing_at or 0.0
        record = replace(record, baseline=status.impressions, baseline_after=after, attempts=())
    elif status.processing_at and status.processing_at > record.baseline_after:
        attempts = sorted({*record.attempts, status.processing_at})
        record = replace(record, attempts=tuple(attempts[-2:]))
    if status.state == State.processingStopped and record.run:
        record = replace(record, failed_run=record.run.run)
    ticket = _keep_what_cups_forgets(job.ticket, record.ticket)
    record = _timed(record, spooler_asked=job.asked)
    return replace(record, job_set=job.queue, spooler=status, ticket=ticket)


def _keep_what_cups_forgets(new: Ticket, old: Ticket) -> Ticket:
    if (old.documents or 0) > (new.documents or 0):
        new = replace(new, documents=None, document_names=None, formats=None)
    if old.k_octets and not new.k_octets:
        new = replace(new, k_octets=None)
    return new.over(old)


def _absorb_forgotten(record: Record, job: ForgottenJob) -> Record:
    old, farewell = record.spooler or SpoolerStatus(None), job.farewell
    if old.state and old.state.is_final:
        return replace(record, spooler=replace(old, forgotten=True))
    status = replace(old, state=None, reasons=(), impressions=None, forgotten=True)
    if farewell:
        # The notification has only sheets, which CUPS halves for a two-sided job.
        impressions = None if record.ticket.sides == 2 else farewell.sheets
        status = replace(
            status,
            state=farewell.state,
            reasons=farewell.reasons,
            impressions=impressions,
            completed_at=farewell.time,
        )
    return replace(record, spooler=status)


def _timed(record: Record, **times: float) -> Record:
    return replace(record, timers=replace(record.timers, **times))
