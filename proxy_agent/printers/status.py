"""Decides what a printer now is. The first of these that holds is its state:

1. `unreachable`, if cupsd is down.
2. `stopped`, if its queue is disabled.
3. `unreachable`, if a backend has been trying to connect for a while, or has lately given up; or if
   the printer is polled, answers by neither IPP nor SNMP, and no job has moved since it last did.
   Silence on SNMP counts only where the printer is known to have SNMP.
4. `stopped`, if it says so: to the job that it is printing, to our poll, or to cupsd. What it told
   cupsd stays there until the next job, so that counts only for a while, and never against a poll.
5. `printing`, if cupsd or the printer says so.
6. `idle`. A job that CUPS could not convert stops only itself.

A class is as good as the best of its members that accept jobs.
"""

from collections.abc import Sequence
from typing import NamedTuple

from proxy_agent.common.printer_mib import DeviceStatus, PrinterState, PrinterStatus
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs.model import Job
from proxy_agent.jobs.observations import Now
from proxy_agent.jobs.queues import Queue
from proxy_agent.printers import conditions
from proxy_agent.printers.model import Condition, Device, Printer
from proxy_agent.printers.polls import Polled

# Seconds: for a backend to connect, and for which cupsd's conditions and levels are believed.
CONNECTING_SECONDS = 3.0
CONDITIONS_SECONDS = 900.0
LEVELS_SECONDS = 86_400.0

# cupsd's own, which are true for as long as it gives them.
_OF_THE_QUEUE = ("paused", "moving-to-paused", "hold-new-jobs", "cups-missing-", "cups-insecure-")


class Evidence(NamedTuple):
    now: Now
    queue: Queue
    # Those that it is printing, a class's too.
    jobs: Sequence[Job] = ()
    # The steady time since which a backend has been trying to connect.
    connecting_since: float | None = None
    polled: Polled = Polled()
    spooler_down: bool = False
    # The steady time at which a backend gave up connecting, if none has connected since.
    gave_up_at: float | None = None
    # The time of day at which a job last reached the printer, or got further in it.
    progressed_at: float = 0.0


def of_printer(evidence: Evidence) -> Printer:
    queue, polled, now = evidence.queue, evidence.polled, evidence.now
    told = queue.status
    fresh = polled.fresh
    own, reported = _cupsds_conditions(queue)
    reported_at = now.wall if told.processing else told.changed_at
    is_old = not reported_at or now.wall - reported_at > CONDITIONS_SECONDS
    if fresh and not told.processing:
        reported = []
    elif fresh and fresh.reasons is not None:
        # The backend copies the printer's reasons to cupsd, but without the state that weighs them.
        reported = [each for each in reported if each.name.startswith("cups-")]
    elif is_old:
        reported = [Condition(each.name) for each in reported]
    found = [*own, *_of_jobs(evidence.jobs), *reported]
    if polled.device:
        # A printer that only says that it is busy has not said that its jam is gone.
        holds = bool(fresh) or (polled.may_be_on and not polled.works)
        found += [Condition(n, s and holds) for n, s in conditions.of_device(polled.device)]
    state, cause = _state(evidence, fresh, any(each.stops for each in found))

    if polled.device and (polled.device.supplies or not told.supplies):
        supplies, read_at, stale = polled.device.supplies, polled.read_at, polled.silent
    else:
        supplies, read_at = told.supplies, told.supplies_at if told.supplies else None
        stale = bool(supplies) and (not read_at or now.wall - read_at > LEVELS_SECONDS)
    if reported and is_old:
        read_at, stale = reported_at, True
    panels = (job.messages[0] for job in evidence.jobs if job.messages and _is_held_up(job))
    message = next(panels, fresh.panel if fresh else None)
    return Printer(
        queue.name,
        state,
        told.accepting,
        conditions.merged([*cause, *found]),
        (told.message or message) if queue.stopped else (message or told.message),
        (polled.device.model if polled.device else None) or told.model,
        supplies=supplies,
        device=polled.device,
        silent=polled.silent,
        read_at=read_at,
        stale=stale,
        location=told.location,
        wrapped=queue.wrapped,
    )


def of_class(evidence: Evidence, members: Sequence[Printer]) -> Printer:
    queue = evidence.queue
    found, _ = _cupsds_conditions(queue)
    # CUPS passes over a member that rejects jobs.
    states = [each.state if each.accepting else PrinterState.stopped for each in members]
    state = min(states, default=PrinterState.stopped)
    if evidence.spooler_down:
        state, found = PrinterState.unreachable, [Condition("spooler-down", True)]
    elif queue.stopped:
        state = PrinterState.stopped
    elif state >= PrinterState.stopped:
        found.append(Condition("members-stopped", True))
    elif max(states) >= PrinterState.stopped:
        found.append(Condition("stopped-partly"))
    told = queue.status
    return Printer(
        queue.name,
        state,
        told.accepting,
        conditions.merged(found),
        told.message,
        members=queue.members,
        location=told.location,
    )


def has_given_up(before: Job, after: Job, printer: Printer | None) -> bool:
    """Whether a job has left its printer for want of a connection."""
    if "jobOutgoing" not in before.reasons or after.state == State.completed:
        return False
    if after.is_at_printer:
        # A class's job goes on to the next member, or round again, at once.
        is_retry = (after.started_at or 0) > (before.started_at or 0) + 1
        return is_retry or after.printer != before.printer
    has_failed = after.state in (State.pending, State.aborted) or "heldForRetry" in after.reasons
    return has_failed or (printer is not None and printer.state == PrinterState.unreachable)


def has_progressed(before: Job | None, after: Job) -> bool:
    """Of a job that is at its printer. `before` is None if it was not."""

    def progress(job: Job) -> tuple[object, ...]:
        return "jobOutgoing" in job.reasons, job.state, job.counts.impressions, job.counts.k_octets

    is_new = before is None or progress(before) != progress(after)
    return is_new and "jobOutgoing" not in after.reasons


def shows_that_printer_works(job: Job) -> bool:
    return job.state == State.completed and not job.mirrored and "deviceTimedOut" not in job.reasons


def has_connected(job: Job, now: Now) -> bool:
    """A job counts as printing until its backend says otherwise, so that must have lasted."""
    has_lasted = now.wall - (job.started_at or 0) >= CONNECTING_SECONDS
    return "jobOutgoing" not in job.reasons and (has_lasted or _is_held_up(job))


def next_change(evidence: Evidence) -> float | None:
    """The steady time at which its answer may change without news."""
    now, told, since = evidence.now, evidence.queue.status, evidence.connecting_since
    limits = ((told.changed_at, CONDITIONS_SECONDS), (told.supplies_at, LEVELS_SECONDS))
    waits = [moment + limit - now.wall for moment, limit in limits if moment]
    waits += [] if since is None else [since + CONNECTING_SECONDS - now.steady]
    if evidence.gave_up_at is not None:
        waits.append(evidence.gave_up_at + CONDITIONS_SECONDS - now.steady)
        waits += [(job.started_at or 0) + CONNECTING_SECONDS - now.wall for job in evidence.jobs]
    return min((now.steady + wait for wait in waits if wait >= 0), default=None)


def _state(
    evidence: Evidence, fresh: Device | None, is_named: bool
) -> tuple[PrinterState, list[Condition]]:
    """With its cause, where that is none of the conditions. `is_named`: one of them stops it."""
    is_stopped = is_named
    queue, polled, since = evidence.queue, evidence.polled, evidence.connecting_since
    is_printing = fresh is not None and fresh.printer_status == PrinterStatus.printing
    if evidence.spooler_down:
        return PrinterState.unreachable, [Condition("spooler-down", True)]
    if queue.stopped:
        return PrinterState.stopped, []
    if fresh and fresh.device_status == DeviceStatus.down:
        is_stopped |= fresh.printer_status != PrinterStatus.warmup
    # One that is stopped, or busy with someone else's job, may refuse connections.
    is_explained = fresh is not None and (is_stopped or is_printing)
    if since is not None and evidence.now.steady - since > CONNECTING_SECONDS and not is_explained:
        return PrinterState.unreachable, [Condition("connecting-to-device", True)]
    if evidence.gave_up_at is not None and not fresh:
        return PrinterState.unreachable, [Condition("connecting-to-device", True)]
    is_off = polled.silent and not (polled.works or polled.may_be_on)
    is_taking_a_job = evidence.jobs and evidence.progressed_at >= (polled.silent_since or 0)
    if is_off and (not is_taking_a_job or since is not None):
        return PrinterState.unreachable, [Condition("timed-out", True)]
    if is_stopped or any(map(_is_held_up, evidence.jobs)):
        return PrinterState.stopped, [] if is_named else [Condition("other", True)]
    if is_printing or queue.status.processing or evidence.jobs:
        return PrinterState.printing, []
    return PrinterState.idle, []


def _cupsds_conditions(queue: Queue) -> tuple[list[Condition], list[Condition]]:
    """The queue's own, and those that the printer reported."""
    found = conditions.from_ipp(name for name in queue.reasons if name != "paused")
    own = [each for each in found if each.name.startswith(_OF_THE_QUEUE)]
    paused = [Condition("paused", True)] * queue.stopped
    return paused + own, [each for each in found if each not in own]


def _of_jobs(jobs: Sequence[Job]) -> list[Condition]:
    found = []
    for job in jobs:
        # Those with a suffix were only warnings, beside whatever stopped the job.
        stops = (
            n if n.endswith(("-warning", "-report")) else f"{n}-error" for n in job.printer_reasons
        )
        found += conditions.from_ipp([*stops, *job.printer_warnings])
    return [each for each in found if each.name != "other"]


def _is_held_up(job: Job) -> bool:
    return job.state == State.processingStopped
