"""When the agent follows a job that an IPP printer holds, and for how long.

It begins once cupsd is done with a job that the wrapper left held in a polled printer. It ends by
the first of these:

    the printer has ended all of the attempt's jobs     as the printer says
    the printer is no longer polled, or hides the job   as on a queue that is not polled
    the job is gone, a reprint begins, or a week is up  unknown
"""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from msgspec.structs import replace

from cups_backend.formats import events, job_numbers, redaction
from cups_backend.formats.events import Event
from proxy_agent.common.names import queue_key
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs import printer_holds
from proxy_agent.jobs.attempts import Attempt
from proxy_agent.jobs.context import Context
from proxy_agent.jobs.identity import Printing
from proxy_agent.jobs.printer_holds import HeldAnswer, HeldJob, Hold
from proxy_agent.jobs.queues import Queue

LONGEST_HOLD = 7 * 86_400
# Seconds without an answer after which the printer counts as silent.
SILENCE = 60.0
_NUMBERS_KEPT = 1000


class FollowHeld(NamedTuple):
    """A printing whose jobs are to be asked for by IPP."""

    key: str
    printing: int
    queue: Queue
    # A printer may show a job only to its owner.
    user: str
    # Those that have not ended.
    jobs: tuple[HeldJob, ...]
    held_at: float


class NumbersGiven:
    """The numbers that printers have lately given our jobs. One that is given twice is reused."""

    def __init__(self) -> None:
        self._given: deque[tuple[int, float, str]] = deque(maxlen=_NUMBERS_KEPT)

    def note(self, run: Event) -> None:
        self._given.append((run.device_job, run.run_started, queue_key(run.printer)))

    def is_reused(self, number: int, follow: FollowHeld, queues: Mapping[str, Queue]) -> bool:
        later = (q for n, time, q in self._given if n == number and time > follow.held_at)
        own = follow.queue
        return any(
            queue.ipp_uri == own.ipp_uri and (own.ipp_uri or queue.name == own.name)
            for queue in filter(None, map(queues.get, later))
        )


def has_held(runs: Iterable[Event]) -> bool:
    return any(run.device_holds or run.device_jobs for run in runs)


def revised(attempt: Attempt, context: Context, is_polled: Callable[[Queue], bool]) -> Hold | None:
    """The attempt's hold, now that cupsd is done with the job. None if it cannot be followed."""
    hold = attempt.hold
    if hold and hold.has_ended:
        return hold
    if not hold:
        if not (jobs := _held_jobs(attempt.runs)):
            return None
        hold = Hold(jobs)
    if not hold.queue and (queue := context.printer) and not queue.settings.forwards_to:
        address = Queue(queue.name, ipp_uri=queue.ipp_uri, ipp_encryption=queue.ipp_encryption)
        hold = replace(hold, queue=address)
    if not (is_polled(hold.queue) if hold.queue else not context.queues_listed):
        return _given_up(hold)
    is_overdue = context.now.steady >= end(attempt.runs[-1], context)
    return printer_holds.lost(hold) if context.closing or is_overdue else hold


def end(run: Event, context: Context) -> float:
    """The steady time at which to give up. An agent that has just started asks first."""
    now, since = context.now, context.spooler_ended or context.now.steady
    due = now.steady + run.time + LONGEST_HOLD - now.wall
    return min(max(due, since + SILENCE), since + LONGEST_HOLD)


def to_follow(printing: Printing) -> FollowHeld | None:
    hold, run = printing.hold, printing.run
    if not (hold and hold.queue and run) or hold.has_ended:
        return None
    jobs = tuple(job for job in hold.jobs if not job.has_ended)
    return FollowHeld(printing.key, printing.number, hold.queue, run.user, jobs, run.time)


def answered(attempt: Attempt, answer: HeldAnswer, is_reused: bool, now: float) -> Hold | None:
    hold, runs = attempt.hold, attempt.runs
    known = next((job for job in hold.jobs if job.number == answer.number), None) if hold else None
    if not hold or not known or known.has_ended:
        return hold
    if answer.refused and not (known.seen or is_reused):
        return _given_up(hold)
    found, age = answer.found, now - runs[-1].time
    if found and not is_reused and printer_holds.is_same_job(known, found, _digests(runs), age):
        return printer_holds.with_job(hold, printer_holds.with_answer(known, found.job), now)
    return printer_holds.with_job(hold, replace(known, state=State.unknown), now)


def _given_up(hold: Hold) -> Hold:
    """What was sent is no longer the count if a part of it is known not to have printed."""
    if any(job.has_ended and job.state != State.completed for job in hold.jobs):
        return printer_holds.lost(hold)
    return replace(hold, unfollowed=True)


def _held_jobs(runs: tuple[Event, ...]) -> tuple[HeldJob, ...]:
    """Empty unless we know the printer's numbers for all of them."""
    if any(run.kind != events.FINISHED for run in runs):
        return ()
    jobs: dict[int, HeldJob] = {}
    for run in runs:
        if (numbers := _numbers(run)) is None:
            return ()
        jobs |= {number: HeldJob(number, reasons=run.device_job_reasons) for number in numbers}
    return tuple(jobs.values()) if len(jobs) <= job_numbers.MAX_JOBS else ()


def _numbers(run: Event) -> list[int] | None:
    if run.device_jobs:
        return job_numbers.decode(run.device_jobs)
    # An older backend gives only the last number, and a file's copies may each have had one.
    may_be_several = run.file_octets != events.ABSENT and run.copies > 1
    return [run.device_job] if run.device_job > 0 and not may_be_several else None


def _digests(runs: Iterable[Event]) -> set[str]:
    return {
        digest
        for run in runs
        for digest in (
            *run.device_digests,
            *redaction.name_digests(run),
            redaction.blurred(run.user),
        )
    }
