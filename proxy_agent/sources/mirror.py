"""The jobs in a printer's Job MIB that did not come through us."""

import time
from collections.abc import Callable, Sequence

from cups_backend.formats import submission_id
from proxy_agent.common import rfc2707, text
from proxy_agent.common.rfc2707 import Attribute, State
from proxy_agent.jobs.model import Job, Ticket
from proxy_agent.jobs.observations import DeviceStatus, MirroredJob, MirrorLost, Observation
from proxy_agent.manager.manager import Manager, Place
from proxy_agent.manager.remote_job import RemoteJob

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
    def __init__(self, printer: str, host: str, our_jobs: Callable[[], Sequence[Job]]) -> None:
        """`host` is the name in our stamps; `our_jobs` gives those that we sent there."""
        self._printer = printer
        self._stamp_prefix = submission_id.make_stamp(host, 0)[:-8]
        self._our_jobs = our_jobs
        self._seen: dict[Place, State] = {}
        self._ids: dict[Place, tuple[str, ...]] = {}
        self._settled: set[Place] = set()  # finished, and reported or found to be ours
        self._reported: set[Place] = set()
        self._ours: set[Place] = set()

    def poll(self, manager: Manager) -> list[Observation]:
        states = {p: s for p, s in manager.states().items() if p[0] <= _MAX_JOB_SETS}
        lost = self._reported - states.keys()
        settled = {place for place in self._settled if states.get(place) == self._seen.get(place)}
        # A printer reads a job's ID only after it has made the job's row: wait one round.
        due = [place for place in states if place in self._seen and place not in settled]
        if any(place not in self._reported and place not in self._ours for place in due):
            self._ids = {}
            for identifier, place in manager.ids().items():
                self._ids[place] = (*self._ids.get(place, ()), identifier)
        jobs = [job for place in due if (job := manager.job(place, _ATTRIBUTES))]

        self._seen, self._settled = states, settled
        self._reported -= lost
        self._ours &= states.keys()
        observations: list[Observation] = [MirrorLost(self._key(place)) for place in lost]
        candidates = self._our_jobs() if jobs else ()
        for job in jobs:
            place, status = (job.job_set, job.index), device_status(job)
            if place not in self._reported and self._is_ours(job, candidates):
                self._ours.add(place)
            elif status:
                self._reported.add(place)
                observations.append(self._observation(job, status))
            if job.state.is_final and job.state == states[place]:
                self._settled.add(place)
        return observations

    def _key(self, place: Place) -> str:
        return f"device:{self._printer.lower()}:{place[0]}:{place[1]}"

    def _is_ours(self, job: RemoteJob, candidates: Sequence[Job]) -> bool:
        place = (job.job_set, job.index)
        ids = self._ids.get(place, ())
        if place in self._ours or any(each.startswith(self._stamp_prefix) for each in ids):
            return True
        name = job.text(Attribute.jobName)
        stamps = {each for found in self._ids.values() for each in found}
        for ours in (each for each in candidates if each.stamp not in stamps):
            # A PDF carries no stamp, and many printers ignore one: then go by title and owner.
            title = ours.ticket.name or ""
            titles = {text.octets(t).decode() for t in (title, f"{ours.index} - {title}")}
            alike = name in titles and job.owner in (None, ours.ticket.owner)
            if alike or set(ours.client_ids) & set(ids):
                return True
        return False

    def _observation(self, job: RemoteJob, status: DeviceStatus) -> MirroredJob:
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
        return MirroredJob(
            self._key(place),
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
