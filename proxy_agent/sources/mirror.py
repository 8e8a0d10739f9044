"""Reads all the jobs in a printer's Job MIB. Which of them are ours is decided in `jobs`."""

import time

from cups_backend.formats import submission_id
from proxy_agent.common import rfc2707
from proxy_agent.common.rfc2707 import Attribute, State
from proxy_agent.jobs.model import Ticket
from proxy_agent.jobs.observations import DeviceStatus
from proxy_agent.manager.manager import Manager, Place
from proxy_agent.manager.remote_job import RemoteJob
from proxy_agent.mirror.model import DeviceJob, DeviceListing

STATUS_ATTRIBUTES = (
    Attribute.jobStateReasons2,
    Attribute.jobStateReasons3,
    Attribute.processingMessage,
    Attribute.sheetsCompleted,
)
_ATTRIBUTES = (
    *STATUS_ATTRIBUTES,
    Attribute.jobName,
    Attribute.jobAccountName,
    Attribute.jobOriginatingHost,
    Attribute.jobCopiesRequested,
    Attribute.jobSubmissionTime,
    Attribute.jobStartedProcessingTime,
    Attribute.jobCompletionTime,
)
_MAX_JOB_SETS = 4
# A printer whose clock was never set gives dates that no ledger should have.
_PLAUSIBLE_PAST, _PLAUSIBLE_FUTURE = 90 * 86_400, 300


def job_set_name(printer: str, number: int = 1) -> str:
    """No CUPS queue can have a slash in its name."""
    return f"{printer}/device" + (str(number) if number > 1 else "")


def device_status(job: RemoteJob) -> DeviceStatus | None:
    if job.state == State.unknown:
        return None
    return DeviceStatus(
        job.job_set,
        job.index,
        job.state,
        job.reasons,
        job.text(Attribute.processingMessage),
        job.impressions,
        job.integer(Attribute.sheetsCompleted),
        job.column(rfc2707.IMPRESSIONS_PER_COPY_REQUESTED),
        job.column(rfc2707.K_OCTETS_PROCESSED),
    )


class Mirror:
    def __init__(self, printer: str) -> None:
        self._printer = printer
        self._seen: dict[Place, State] = {}
        self._ids: dict[Place, tuple[str, ...]] = {}
        self._reported: dict[Place, State] = {}

    def poll(self, manager: Manager) -> list[DeviceJob | DeviceListing]:
        states = {p: s for p, s in manager.states().items() if p[0] <= _MAX_JOB_SETS}
        reported = {place: state for place, state in self._reported.items() if place in states}
        # A printer reads a job's ID only after it has made the job's row: wait one round.
        due = [
            place
            for place, state in states.items()
            if place in self._seen and not (state.is_final and reported.get(place) == state)
        ]
        jobs = [job for place in due if (job := manager.job(place, _ATTRIBUTES))]
        if any(reported.get((job.job_set, job.index)) != job.state for job in jobs):
            ids: dict[Place, tuple[str, ...]] = {}
            for identifier, place in manager.ids().items():
                ids[place] = (*ids.get(place, ()), identifier)
            self._ids = ids

        observations: list[DeviceJob | DeviceListing] = []
        # Those with an ID first, so that no namesake takes the place of one of ours.
        for job in sorted(jobs, key=lambda job: (job.job_set, job.index) not in self._ids):
            reported[job.job_set, job.index] = job.state
            if status := device_status(job):
                observations.append(self._observation(job, status))
        self._seen, self._reported = states, reported
        idle = all(state.is_final and reported.get(p) == state for p, state in states.items())
        return [*observations, DeviceListing(self._printer, frozenset(states), idle)]

    def forget(self) -> None:
        """After a silence, any index may be another job's."""
        self._reported = {}

    def _observation(self, job: RemoteJob, status: DeviceStatus) -> DeviceJob:
        place = (job.job_set, job.index)
        submitted = job.attributes.get(Attribute.jobSubmissionTime)
        ticket = Ticket(
            owner=job.owner,
            name=job.text(Attribute.jobName),
            host=job.text(Attribute.jobOriginatingHost),
            account=job.text(Attribute.jobAccountName),
            created_at=_plausible(job.time(Attribute.jobSubmissionTime)),
            k_octets=job.column(rfc2707.K_OCTETS_PER_COPY_REQUESTED),
            copies=job.integer(Attribute.jobCopiesRequested),
        )
        return DeviceJob(
            self._printer,
            job_set_name(self._printer, job.job_set),
            ticket,
            status,
            tuple(filter(submission_id.is_valid, self._ids.get(place, ())))[:16],
            repr(submitted[0][1] or submitted[0][0]) if submitted else None,
            _plausible(job.time(Attribute.jobStartedProcessingTime)),
            _plausible(job.time(Attribute.jobCompletionTime)),
        )


def _plausible(moment: float | None) -> float | None:
    now = time.time()
    return moment if moment and now - _PLAUSIBLE_PAST < moment < now + _PLAUSIBLE_FUTURE else None
