"""Decides what a printing now is: its state, its reasons and its counts.

It is finished when all of these hold, and is then recorded for good:

1. cupsd has finished with it, has forgotten it, or is down while the backend delivered it.
2. The backend has written its last event, or has had time to.
3. Its printer's Job MIB, if we follow it there, has it finished or has fallen silent. If an IPP
   printer holds it, following.py says how long that is waited for.
4. Its pages have been counted and its documents read, or there has been time for that.
"""

from typing import NamedTuple

from cups_backend.formats import events
from cups_backend.formats.events import Event
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs import following, holds, reasons
from proxy_agent.jobs.context import Context, followed_id, wait_for_first_news
from proxy_agent.jobs.identity import Printing
from proxy_agent.jobs.model import Job
from proxy_agent.jobs.observations import DeviceStatus
from proxy_agent.jobs.runs import delivered, is_reaching_printer
from proxy_agent.jobs.summary import Verdict, job_of

# Seconds for the backend's last event. It wrote that before cupsd could say completed; after a
# cancel it is still tidying up.
LAST_EVENT_AFTER_COMPLETION = 2.0
LAST_EVENT_AFTER_CANCEL = 15.0

# Seconds for its documents to be read, where the count does not depend on them.
DOCUMENTS_AFTER_COMPLETION = 3.0

# Seconds to wait for a cupsd that is down. If a backend has just finished, it may be back.
SPOOLER_RETURN = 3.0

# Seconds without a byte from the filters, after which the backend is said to be waiting for them.
SLOW_FILTER = 2.0

_OUT_OF_SUPPLIES = ("media-empty", "media-needed", "toner-empty", "marker-supply-empty")


class Description(NamedTuple):
    job: Job
    # The steady time at which to describe it again, even without news.
    due: float | None = None
    # For the next `Context`.
    spooler_ended: float | None = None


def describe(printing: Printing, context: Context) -> Description:
    outcome, now = spooler_outcome(printing, context), context.now.steady
    if outcome is None:
        verdict = _while_spooled(printing, context)
        if context.spooler_down and _may_hear_soon(printing.run, context):
            verdict = verdict._replace(due=now + SPOOLER_RETURN)
        elif left := wait_for_first_news(printing, context):
            verdict = verdict._replace(due=min(now + left, verdict.due or now + left))
        job = job_of(printing, context, verdict)
        due = verdict.due
        if job.release_at and not due:
            due = now + job.release_at - context.now.wall + holds.LATE_SECONDS + 1
        return Description(job, due)
    ended = context.spooler_ended or now
    verdict = _after_spooler(printing, context, outcome, ended)
    job = job_of(printing, context, verdict)
    if verdict.state == State.completed:
        due = _count_due(printing, context, ended) or _documents_due(printing, context, ended, job)
        if due:
            verdict = Verdict(State.processing, {"jobCleanup"}, due=due)
            job = job_of(printing, context, verdict)
    return Description(job, verdict.due, ended)


def _may_hear_soon(run: Event | None, context: Context) -> bool:
    return run is not None and abs(context.now.wall - run.time) < SPOOLER_RETURN


def spooler_outcome(printing: Printing, context: Context) -> Verdict | None:
    """None while cupsd still has the job to print."""
    ending, run = printing.end, printing.run
    if ending:
        return Verdict(ending.state, reasons.from_ipp(ending.reasons))
    forgotten = printing.gone
    unheard = context.closing or (context.spooler_down and not _may_hear_soon(run, context))
    # A backend that outlived cupsd may have lost its filters, and cupsd will try again.
    if run and delivered(run) and (forgotten or (unheard and not run.orphaned)):
        return Verdict(State.completed, set(), doubtful=run.orphaned)
    if not (forgotten or context.closing):
        return None
    if run and run.exit_status == events.CANCEL:
        return Verdict(State.canceled, {"jobCanceledAtDevice"})
    if run and run.terminated:
        return Verdict(State.canceled, set())
    return Verdict(State.aborted, set() if run and run.exit_status > 0 else {"unknown"})


def _while_spooled(printing: Printing, context: Context) -> Verdict:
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
        return Verdict(state, {"other", "badJob"})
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
    return Verdict(state, found)


def _in_progress(printing: Printing, context: Context, found: set[str]) -> Verdict:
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
    due = None
    if _is_outgoing(printing, context, found):
        found = found - {"jobPrinting"} | {"jobOutgoing"}
        if run and run.file_octets == events.ABSENT and not (run.octets_sent or run.input_ended):
            left = run.run_started + SLOW_FILTER - context.now.wall
            due = context.now.steady + left if left > 0 else None
            found = found if due else found | {"jobTransforming"}
    elif found.isdisjoint({"queuedInDevice", "jobPasswordWait"}):
        found = found | {"jobPrinting"}
    if any(name.startswith("offline") for name in conditions):
        found = found | {"deviceUnavailable"}
    return Verdict(State.processing, found, due=due)


def _is_outgoing(printing: Printing, context: Context, found: set[str]) -> bool:
    run = printing.run
    if context.printer and "connecting-to-device" in context.printer.reasons:
        return True
    if run:
        return is_reaching_printer(run)
    # cupsd tells of a start before the wrapper does.
    return wait_for_first_news(printing, context) > 0 or "jobOutgoing" in found


def _stopped(found: set[str], conditions: tuple[str, ...]) -> Verdict:
    found = found - {"badJob"} | {"deviceStopped"}
    if any(name.startswith(_OUT_OF_SUPPLIES) for name in conditions):
        found.add("resourcesAreNotReady")
    return Verdict(State.processingStopped, found, conditions)


def _after_spooler(printing: Printing, context: Context, outcome: Verdict, ended: float) -> Verdict:
    run, device, now = printing.run, printing.device, context.now.steady
    completed = outcome.state == State.completed
    stopping = (
        set() if completed else {"processingToStopPoint", *outcome.reasons & reasons.STOPPED_BY}
    )
    if not run:
        # cupsd's word can overtake even the wrapper's first event.
        due = ended + LAST_EVENT_AFTER_COMPLETION
        is_awaited = printing.attempt and printing.attempt.wrapped and not context.closing
        return Verdict(State.processing, stopping, due=due) if is_awaited and now < due else outcome
    if run.kind != events.FINISHED:
        due = ended + (LAST_EVENT_AFTER_COMPLETION if completed else LAST_EVENT_AFTER_CANCEL)
        if now < due and not context.closing:
            return Verdict(State.processing, stopping, due=due)
    if completed and not delivered(run):
        # cupsd says completed of a backend that was killed.
        outcome = outcome._replace(doubtful=True)
    if printing.hold and device and not device.state.is_final:
        return _while_held(run, context, device, ended)
    if run.device_state in events.FINAL_STATES and not printing.hold:
        return _printers_word(outcome, State[run.device_state], reasons.from_printer(run), run)
    if device and device.state.is_final:
        return _printers_word(outcome, device.state, set(device.reasons), run)
    is_followed = followed_id(printing, context) is not None and (completed or device is not None)
    if is_followed:
        due = max(ended, context.device_heard or 0) + (context.device_timeout or 0)
        if now < due and not context.closing:
            idle = context._replace(printer=None)  # CUPS's queue has moved on to other jobs
            return _in_progress(printing, idle, {"queuedInDevice", *stopping})._replace(due=due)
    if completed and run.device_holds:
        return outcome._replace(reasons=reasons.from_printer(run))
    if completed and (is_followed or (run.tracking and not run.device_forgot)):
        # A printer that never said a word gives no cause to doubt CUPS's count.
        fell_silent = bool(run.device_state or device) and not run.silenced
        found = outcome.reasons | {"jobCompletedWithWarnings", "deviceTimedOut"}
        return Verdict(outcome.state, found, doubtful=outcome.doubtful or fell_silent)
    if outcome.state == State.canceled and run.exit_status == events.CANCEL:
        return outcome if run.terminated else Verdict(State.canceled, {"jobCanceledAtDevice"})
    return outcome


def _while_held(run: Event, context: Context, device: DeviceStatus, ended: float) -> Verdict:
    """A held job is not active, so it is in nobody's way. Nor is one in a silent printer."""
    found, due = {"queuedInDevice", *device.reasons}, following.end(run, context)
    silent_at = max(ended, context.device_heard or 0) + following.SILENCE
    if context.now.steady >= silent_at:
        found.add("deviceTimedOut")
    else:
        due = min(due, silent_at)
    if device.state == State.pendingHeld:
        keywords = () if "jobPasswordWait" in found else ("job-release-wait",)
        return Verdict(State.pendingHeld, found, due=due, keywords=keywords)
    if "deviceTimedOut" in found:
        return Verdict(State.pendingHeld, {"queuedInDevice", "deviceTimedOut"}, due=due)
    found -= {"other", "processingToStopPoint"}
    if device.state == State.processingStopped:
        return _stopped(found, ())._replace(due=due)
    return Verdict(State.processing, found, due=due)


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


def _printers_word(outcome: Verdict, state: State, found: set[str], run: Event) -> Verdict:
    if run.terminated and outcome.state == State.canceled:
        return outcome  # whatever the printer did, it was told to
    if state == State.completed:
        failed_partly = "jobCompletedWithErrors" in found and bool(run.device_job_reasons)
        return (
            Verdict(state, found, doubtful=failed_partly)
            if outcome.state == State.completed
            else outcome
        )
    return Verdict(state, found - reasons.CANCELED_BY | {"jobCanceledAtDevice"})
