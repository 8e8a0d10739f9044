"""Decides what a printing now is: its state, its reasons and its counts.

It is finished when all of these hold, and is then recorded for good:

1. cupsd has finished with it, has forgotten it, or is down while the backend delivered it.
2. The backend has written its last event, or has had time to.
3. Its printer's Job MIB, if we follow it there, has it finished or has fallen silent.
4. Its pages have been counted and its documents read, or there has been time for that.
"""

import functools
from typing import Any, NamedTuple

from msgspec.structs import replace

from cups_backend.formats import events, submission_id
from cups_backend.formats.events import Event
from proxy_agent.common.rfc2707 import State, is_in_line
from proxy_agent.jobs import classes, counts, holds, reasons, tickets
from proxy_agent.jobs.identity import Printing
from proxy_agent.jobs.model import Counts, Job, Ticket
from proxy_agent.jobs.observations import Now
from proxy_agent.jobs.queues import Queue, Settings
from proxy_agent.jobs.readings import common
from proxy_agent.jobs.runs import delivered, is_reaching_printer, known

# Seconds for the backend's last event. It wrote that before cupsd could say completed; after a
# cancel it is still tidying up.
LAST_EVENT_AFTER_COMPLETION = 2.0
LAST_EVENT_AFTER_CANCEL = 15.0

# Seconds for it to say whether the printer is asked. Until then, CUPS's pages are only filtered.
FIRST_NEWS = 3.0

# Seconds for its documents to be read, where the count does not depend on them.
DOCUMENTS_AFTER_COMPLETION = 3.0

# Seconds to wait for a cupsd that is down. If a backend has just finished, it may be back.
SPOOLER_RETURN = 3.0

_OUT_OF_SUPPLIES = ("media-empty", "media-needed", "toner-empty", "marker-supply-empty")


class Context(NamedTuple):
    now: Now
    # The queue or class that was printed to, and the printer that does the printing.
    queue: Queue | None = None
    printer: Queue | None = None
    members: tuple[Queue, ...] = ()
    spooler_down: bool = False
    # Seconds of silence to allow the printer's Job MIB; None if we do not read it.
    device_timeout: float | None = None
    # A reprint has begun, so nothing more will be learned of this printing.
    closing: bool = False
    # We have asked for its documents to be counted, and to be scanned for their headers.
    reading: bool = False
    scanning: bool = False
    # Steady times: since when cupsd has been done with it, and when its printer last spoke of it.
    spooler_ended: float | None = None
    device_heard: float | None = None


class Description(NamedTuple):
    job: Job
    # The steady time at which to describe it again, even without news.
    due: float | None = None
    # For the next `Context`.
    spooler_ended: float | None = None


class _Verdict(NamedTuple):
    state: State
    reasons: set[str]
    printer_reasons: tuple[str, ...] = ()
    due: float | None = None
    # For a completed job: part of it may never have come out.
    doubtful: bool = False


def describe(printing: Printing, context: Context) -> Description:
    outcome, now = _spooler_outcome(printing, context), context.now.steady
    if outcome is None:
        verdict = _while_spooled(printing, context)
        if context.spooler_down and _may_hear_soon(printing.run, context):
            verdict = verdict._replace(due=now + SPOOLER_RETURN)
        elif left := _wait_for_first_news(printing, context):
            verdict = verdict._replace(due=now + left)
        job = _job(printing, context, verdict)
        if job.release_at and not verdict.due:
            return Description(
                job, now + job.release_at - context.now.wall + holds.LATE_SECONDS + 1
            )
        return Description(job, verdict.due)
    ended = context.spooler_ended or now
    verdict = _after_spooler(printing, context, outcome, ended)
    job = _job(printing, context, verdict)
    if verdict.state == State.completed and (
        due := _count_due(printing, context, ended) or _documents_due(printing, context, ended, job)
    ):
        job = _job(
            printing, context, verdict := _Verdict(State.processing, {"jobCleanup"}, due=due)
        )
    return Description(job, verdict.due, ended)


def followed_id(printing: Printing, context: Context) -> str | None:
    """The ID under which to look for this job in its printer, if we are to."""
    run = printing.run
    if context.device_timeout is None or not run or run.device_state in events.FINAL_STATES:
        return None
    return run.stamp or next(filter(submission_id.is_valid, run.client_ids), None)


def settings_ahead(context: Context) -> list[Settings | None]:
    """For a job that waits: those of each printer that may take it."""
    return list(dict.fromkeys(each.settings for each in _printers(context.queue, context))) or [
        None
    ]


def _printers(queue: Queue | None, context: Context) -> tuple[Queue, ...]:
    return () if not queue else context.members if queue.members else (queue,)


def _may_hear_soon(run: Event | None, context: Context) -> bool:
    return run is not None and abs(context.now.wall - run.time) < SPOOLER_RETURN


def _wait_for_first_news(printing: Printing, context: Context) -> float:
    """The seconds that are left of it."""
    attempt = printing.attempt
    if not attempt or not (context.printer and context.printer.wrapped):
        return 0
    if any(run.kind != events.STARTED for run in attempt.runs):
        return 0
    left = attempt.began + FIRST_NEWS - context.now.wall
    return left if 0 < left <= FIRST_NEWS else 0


def _spooler_outcome(printing: Printing, context: Context) -> _Verdict | None:
    ending, run = printing.end, printing.run
    if ending:
        return _Verdict(ending.state, reasons.from_ipp(ending.reasons))
    forgotten = printing.gone
    unheard = context.closing or (context.spooler_down and not _may_hear_soon(run, context))
    # A backend that outlived cupsd may have lost its filters, and cupsd will try again.
    if run and delivered(run) and (forgotten or (unheard and not run.orphaned)):
        return _Verdict(State.completed, set(), doubtful=run.orphaned)
    if not (forgotten or context.closing):
        return None
    if run and run.exit_status == events.CANCEL:
        return _Verdict(State.canceled, {"jobCanceledAtDevice"})
    if run and run.terminated:
        return _Verdict(State.canceled, set())
    return _Verdict(State.aborted, set() if run and run.exit_status > 0 else {"unknown"})


def _while_spooled(printing: Printing, context: Context) -> _Verdict:
    spooler, run, queue = printing.status, printing.run, context.queue
    if spooler:
        state, found = spooler.state, reasons.from_ipp(spooler.reasons)
        found.discard("processingToStopPoint")
    else:
        failed = run is not None and run.kind == events.FINISHED and not delivered(run)
        state, found = State.pending if failed else State.processing, set()
    if state == State.processing:
        return _in_progress(printing, context, found)
    if state == State.processingStopped:
        # CUPS stops a job only when a filter has failed, and goes on to the next.
        return _Verdict(state, {"other", "badJob"})
    if state == State.pendingHeld:
        if spooler and "jobHoldUntilSpecified" in found:
            found.remove("jobHoldUntilSpecified")
            found |= holds.reasons(printing.ticket.hold_until, spooler)
        if "resourcesAreNotReady" in found and spooler and spooler.processing_at:
            found.add("heldForRetry")
    if queue:
        found.discard("deviceStopped")
        stopped = [member.stopped for member in context.members]
        if queue.stopped or (stopped and all(stopped)):
            found.add("deviceStopped")
        elif any(stopped):
            found.add("deviceStoppedPartly")
    return _Verdict(state, found)


def _in_progress(printing: Printing, context: Context, found: set[str]) -> _Verdict:
    run, device = printing.run, printing.device
    conditions = context.printer.reasons if context.printer else ()
    if device and not device.state.is_final:
        found = found | set(device.reasons) - reasons.STOPPED_BY
        if device.state == State.processingStopped:
            return _stopped(found, ())
    if run and run.device_state == events.STOPPED and run.kind != events.FINISHED:
        return _stopped(found, tuple(run.device_reasons))
    errors = tuple(name.removesuffix("-error") for name in conditions if name.endswith("-error"))
    # The ipp backend is cupsd's source too, but logs nothing of an error that is older than it.
    if errors and not device and not (run and run.device_state and run.tracking != "ipp"):
        return _stopped(found, errors)
    if "connecting-to-device" in conditions or (run and is_reaching_printer(run)):
        found = found - {"jobPrinting"} | {"jobOutgoing"}
    elif found.isdisjoint({"queuedInDevice", "jobPasswordWait"}):
        found = found | {"jobPrinting"}
    if any(name.startswith("offline") for name in conditions):
        found = found | {"deviceUnavailable"}
    return _Verdict(State.processing, found)


def _stopped(found: set[str], conditions: tuple[str, ...]) -> _Verdict:
    found = found - {"badJob"} | {"deviceStopped"}
    if any(name.startswith(_OUT_OF_SUPPLIES) for name in conditions):
        found.add("resourcesAreNotReady")
    return _Verdict(State.processingStopped, found, conditions)


def _after_spooler(
    printing: Printing, context: Context, outcome: _Verdict, ended: float
) -> _Verdict:
    run, device, now = printing.run, printing.device, context.now.steady
    completed = outcome.state == State.completed
    stopping = (
        set() if completed else {"processingToStopPoint", *outcome.reasons & reasons.STOPPED_BY}
    )
    if not run:
        # cupsd's word can overtake even the wrapper's first event.
        due = ended + LAST_EVENT_AFTER_COMPLETION
        is_awaited = printing.attempt and printing.attempt.wrapped and not context.closing
        return (
            _Verdict(State.processing, stopping, due=due) if is_awaited and now < due else outcome
        )
    if run.kind != events.FINISHED:
        due = ended + (LAST_EVENT_AFTER_COMPLETION if completed else LAST_EVENT_AFTER_CANCEL)
        if now < due and not context.closing:
            return _Verdict(State.processing, stopping, due=due)
    if completed and not delivered(run):
        # cupsd says completed of a backend that was killed.
        outcome = outcome._replace(doubtful=True)
    if run.device_state in events.FINAL_STATES:
        return _printers_word(outcome, State[run.device_state], reasons.from_printer(run), run)
    if device and device.state.is_final:
        return _printers_word(outcome, device.state, set(device.reasons), run)
    following = followed_id(printing, context) is not None and (completed or device is not None)
    if following:
        due = max(ended, context.device_heard or 0) + (context.device_timeout or 0)
        if now < due and not context.closing:
            idle = context._replace(printer=None)  # CUPS's queue has moved on to other jobs
            return _in_progress(printing, idle, {"queuedInDevice", *stopping})._replace(due=due)
    if completed and run.device_holds:
        return outcome._replace(reasons=reasons.from_printer(run))
    if completed and (following or (run.tracking and not run.device_forgot)):
        # A printer that never said a word gives no cause to doubt CUPS's count.
        fell_silent = bool(run.device_state or device) and not run.silenced
        found = outcome.reasons | {"jobCompletedWithWarnings", "deviceTimedOut"}
        return _Verdict(outcome.state, found, doubtful=outcome.doubtful or fell_silent)
    if outcome.state == State.canceled and run.exit_status == events.CANCEL:
        return outcome if run.terminated else _Verdict(State.canceled, {"jobCanceledAtDevice"})
    return outcome


def _count_due(printing: Printing, context: Context, ended: float) -> float | None:
    """When to stop waiting for a count; None if there is nothing to wait for."""
    runs = printing.attempt.runs if printing.attempt else ()
    counting = [run for run in runs if run.counting and not run.reading]
    is_counted = runs and all(run.reading.get("doubt") == "" for run in runs)
    limit = events.COUNTING_SECONDS + LAST_EVENT_AFTER_COMPLETION
    # A counter that ended while we were away is not waited for again.
    is_coming = any(context.now.wall - run.time < limit for run in counting)
    waits = is_coming or (context.reading and not is_counted)
    return (
        ended + limit
        if waits and not context.closing and context.now.steady < ended + limit
        else None
    )


def _documents_due(printing: Printing, context: Context, ended: float, job: Job) -> float | None:
    """A short job can end before we have its documents, which alone tell some of its attributes."""
    is_filtered = printing.run is not None and printing.run.file_octets == events.ABSENT
    lacks_pages = context.reading and is_filtered and not job.counts.pages_per_copy
    # A job's documents are scanned before they are counted.
    lacks_header = context.scanning and printing.documents is None
    due = ended + DOCUMENTS_AFTER_COMPLETION
    is_waiting = (lacks_pages or lacks_header) and not context.closing and context.now.steady < due
    return due if is_waiting else None


def _printers_word(outcome: _Verdict, state: State, found: set[str], run: Event) -> _Verdict:
    if run.terminated and outcome.state == State.canceled:
        return outcome  # whatever the printer did, it was told to
    if state == State.completed:
        failed_partly = "jobCompletedWithErrors" in found and bool(run.device_job_reasons)
        return (
            _Verdict(state, found, doubtful=failed_partly)
            if outcome.state == State.completed
            else outcome
        )
    return _Verdict(state, found - reasons.CANCELED_BY | {"jobCanceledAtDevice"})


def _job(printing: Printing, context: Context, verdict: _Verdict) -> Job:
    spooler, run, device, state = (
        printing.status,
        printing.run,
        printing.device,
        verdict.state,
    )
    ticket, attempt, end = _ticket(printing), printing.attempt, printing.end
    started_at = attempt.began if attempt else None
    completed_at = None
    if state.is_final:
        times = [end.time if end else None, run.time if run else None]
        now = context.now.wall
        completed_at = now if device else max(filter(None, times), default=now)
    counted = _counts(printing, context, verdict, ticket)
    missed_one = any(each.follows_unseen for each in printing.attempts)
    warned = verdict.doubtful or missed_one or counts.is_at_least(counted)
    found = verdict.reasons | ({"jobCompletedWithWarnings"} if warned else set())
    messages = (
        run.device_message if run and state == State.processingStopped else None,
        device.message if device else None,
        spooler.message if spooler else None,
    )
    keywords = end.reasons if end else spooler.reasons if spooler else ()
    is_set_aside = state.is_active and not is_in_line(state, found)
    held_at = spooler.held_at if spooler else None
    job = Job(
        printing.key,
        printing.number,
        printing.job_set,
        printing.job_id,
        state,
        reasons=reasons.tidy(state, found),
        printer_reasons=verdict.printer_reasons,
        printer_warnings=tuple(run.device_reasons) if run and state == State.processing else (),
        ipp_reasons=reasons.beyond_the_mib(state, keywords, is_set_aside),
        messages=tuple(dict.fromkeys(filter(None, messages))),
        device=printing.printer if printing.printer != printing.job_set else None,
        candidates=classes.candidates(printing, context.queue, state),
        device_job=device.index if device else known(run.device_job) if run else None,
        fax=common(each.fax for each in _printers(context.printer, context)),
        ticket=ticket,
        counts=counted,
        held_at=held_at,
        release_at=holds.release_time(ticket.hold_until, held_at, context.now.wall)
        if "jobProcessAfterSpecified" in found
        else None,
        started_at=started_at,
        completed_at=completed_at,
    )
    return with_ids(job, printing)


def _ticket(printing: Printing) -> Ticket:
    """cupsd's word outranks the documents' PJL, and that outranks what a driver has added."""
    ticket, run = tickets.with_title(printing.ticket), printing.run
    for pjl in (printing.header.ticket, run and tickets.from_pjl(run.pjl_attributes)):
        if pjl:
            ticket = tickets.combine(ticket, tickets.with_title(pjl))
    return tickets.combine(ticket, Ticket()) if ticket.file_names else ticket


def _counts(printing: Printing, context: Context, verdict: _Verdict, ticket: Ticket) -> Counts:
    attempt, run, end, state = printing.attempt, printing.run, printing.end, verdict.state
    # Of a job that cupsd lost, we do not know that it never started.
    lost = (end and end.after_loss and printing.gone) or "unknown" in verdict.reasons
    connecting = context.printer and "connecting-to-device" in context.printer.reasons
    count = functools.partial(
        counts.count,
        state=state,
        started=bool(attempt or lost) or state == State.completed,
        connecting=bool(
            connecting or (run and run.unread) or _wait_for_first_news(printing, context)
        ),
        followed=followed_id(printing, context) is not None,
        in_full=(state == State.completed and not verdict.doubtful)
        or bool(attempt and attempt.sent_in_full),
        overflowed=printing.overflowed,
        filters_done=printing.filters_done,
        pjl=printing.header.settings or {},
    )

    def ahead() -> Counts:
        possible = settings_ahead(context)
        return classes.agreed([count((), printing.documents, ticket, each) for each in possible])

    if not attempt:
        return ahead()
    counted = count(printing.attempts, printing.documents, ticket, attempt.settings)
    if state >= State.processing:
        return counted
    # It is back in a queue, perhaps another one, whose bin and defaults it will now have.
    return replace(counted, output=replace(ahead().output, **_used(counted)))


def _used(counted: Counts) -> dict[str, Any]:
    """The fields that describe the paper that is out."""
    names = ("medium", "medium_type", "resolution_used") if counted.impressions.value else ()
    return {name: getattr(counted.output, name) for name in names}


def with_ids(job: Job, printing: Printing) -> Job:
    """IDs may still be added to a finished job, when its events come late."""
    run = printing.run
    in_data = (*printing.header.client_ids, *(run.client_ids if run else ()))
    offered = dict.fromkeys((printing.ticket.submission_id, *in_data))
    ids = tuple(text for text in offered if text and submission_id.is_valid(text))
    return replace(job, stamp=(run.stamp or None) if run else None, client_ids=ids)
