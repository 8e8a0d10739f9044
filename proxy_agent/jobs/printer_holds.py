"""The jobs that an IPP printer holds for a PIN or a release, and what its answers make of them.

One attempt can be several jobs in the printer, such as one for each copy. A printer numbers its
jobs afresh when it restarts, so an answer counts only if nothing shows it to be of another job.
"""

from collections.abc import Collection
from typing import NamedTuple

from msgspec.structs import replace

from cups_backend.formats import events
from cups_backend.track import ipp_tracker
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs import reasons
from proxy_agent.jobs.model import Frozen
from proxy_agent.jobs.observations import DeviceStatus
from proxy_agent.jobs.queues import Queue
from proxy_agent.jobs.readings import total

# With one of these a job waits for its owner, whatever state the printer gives it.
_WAITS = ("job-password-wait", "job-release-wait")
# Seconds by which a printer's clock may fall behind ours, and this share of the job's age.
_CLOCK_SLACK, _CLOCK_DRIFT = 30, 0.01
_REASONS_WHILE_HELD = {"jobPasswordWait", "resourcesAreNotReady"}
# Of several jobs, the one that comes first here gives the state of the whole.
_PRECEDENCE = (
    *(State.processingStopped, State.processing, State.pending, State.pendingHeld),
    *(State.unknown, State.aborted, State.canceled, State.completed),
)


class HeldJob(Frozen, frozen=True):
    """One job in the printer, as the printer last gave it."""

    number: int
    # `unknown` once it has gone without our seeing how it ended.
    state: State = State.pendingHeld
    # IPP's job-state-reasons.
    reasons: tuple[str, ...] = ()
    impressions: int | None = None
    sheets: int | None = None
    uuid: str | None = None
    # time-at-creation and time-at-processing, by the printer's own clock.
    created: int | None = None
    processed: int | None = None
    # The printer has given it to the agent at least once.
    seen: bool = False
    # The printer has begun to print it, or may have.
    started: bool = False

    @property
    def has_ended(self) -> bool:
        return self.state.is_final or self.state == State.unknown


class Hold(Frozen, frozen=True):
    """An attempt's jobs in its printer."""

    jobs: tuple[HeldJob, ...]
    # The name and address that its queue had then. None until cupsd has listed its queues.
    queue: Queue | None = None
    # When we saw the printer take it up after its release.
    released_at: float | None = None
    # The printer cannot be asked about it, so it is counted as on a queue that is not polled.
    unfollowed: bool = False

    @property
    def has_ended(self) -> bool:
        return self.unfollowed or all(job.has_ended for job in self.jobs)

    @property
    def used_no_paper(self) -> bool:
        return not any(job.started or job.state == State.unknown for job in self.jobs)


class Found(NamedTuple):
    """The job that the printer now has under the number that we asked for."""

    job: HeldJob
    # Digests of its name and its owner, if the printer gives them.
    digests: tuple[str, ...] = ()
    # Seconds since it was made, by the printer's clock.
    age: int | None = None


class HeldAnswer(NamedTuple):
    key: str
    printing: int
    number: int
    # None if the printer has no such job, or will not show it.
    found: Found | None = None
    # It wants a password, or gives no usable answer.
    refused: bool = False


def is_same_job(known: HeldJob, found: Found, digests: Collection[str], age: float) -> bool:
    """`digests` are of the names that our job may have, and `age` is the least that it can have."""
    job = found.job
    has_uuids = bool(known.uuid and job.uuid)
    if has_uuids and known.uuid != job.uuid:
        return False
    if has_uuids and known.created == job.created:
        return True  # some printers blank the names of a job that has ended
    if not all(each in digests for each in found.digests):
        return False
    if known.created and job.created:
        return has_uuids or known.created == job.created
    return found.age is None or found.age + _CLOCK_SLACK >= age * (1 - _CLOCK_DRIFT)


def with_answer(known: HeldJob, job: HeldJob) -> HeldJob:
    """`job` is the same job, as the printer gives it now."""
    state = _state(job)
    is_stopping = "processing-to-stop-point" in job.reasons
    prints = state in (State.processing, State.processingStopped) and not is_stopping
    # Some printers interpret and count a job before they hold it, so only a change is a sign.
    counts = ((job.impressions, known.impressions), (job.sheets, known.sheets))
    has_counted = any((new or 0) > (old or 0) for new, old in counts)
    has_moved = has_counted or job.processed not in (None, known.processed)
    started = prints or state == State.completed or (has_moved and state != State.pendingHeld)
    return replace(
        job,
        state=state,
        uuid=job.uuid or known.uuid,
        created=job.created or known.created,
        seen=True,
        started=known.started or started,
    )


def with_job(hold: Hold, job: HeldJob, now: float) -> Hold:
    jobs = tuple(job if each.number == job.number else each for each in hold.jobs)
    state = _leading(jobs).state
    if state == State.pendingHeld:
        return replace(hold, jobs=jobs, released_at=None)
    released_at = hold.released_at or (now if state.is_active else None)
    return replace(hold, jobs=jobs, released_at=released_at)


def lost(hold: Hold) -> Hold:
    """We will never learn how the unfinished ones ended."""
    jobs = (job if job.has_ended else replace(job, state=State.unknown) for job in hold.jobs)
    return replace(hold, jobs=tuple(jobs))


def status_of(hold: Hold) -> DeviceStatus:
    """All of the jobs as one."""
    leading = _leading(hold.jobs)
    state = leading.state
    alike = [name for job in hold.jobs if job.state == state for name in job.reasons]
    found = reasons.from_ipp(alike)
    if state == State.unknown:
        state, found = State.aborted, {"unknown"}
    elif state == State.pendingHeld:
        found &= _REASONS_WHILE_HELD
    else:
        found -= reasons.IN_PRINTER
        if any(name in events.UNPRINTABLE for name in alike):
            found.add("badJob")
        elif state == State.aborted and not leading.started:
            state = State.canceled  # printers abort a job whose time for release has run out
    return DeviceStatus(
        0,
        hold.jobs[-1].number,
        state,
        tuple(sorted(found)),
        impressions=total(_on_paper(job, job.impressions) for job in hold.jobs),
        sheets=total(_on_paper(job, job.sheets) for job in hold.jobs),
    )


def _leading(jobs: tuple[HeldJob, ...]) -> HeldJob:
    return min(jobs, key=lambda job: (_PRECEDENCE.index(job.state), not job.started))


def _state(job: HeldJob) -> State:
    if not job.state.is_final:
        is_waiting = any(name in _WAITS for name in job.reasons)
        return State.pendingHeld if is_waiting else job.state
    if job.state == State.completed and any(name in events.UNPRINTABLE for name in job.reasons):
        return State.aborted
    return State[ipp_tracker.outcome(job.state.name, list(job.reasons))]


def _on_paper(job: HeldJob, count: int | None) -> int | None:
    if job.state == State.unknown:
        return None
    if not job.started:
        return 0
    # A printer that completes a job with 0 counts nothing.
    return count or None if job.state == State.completed else count
