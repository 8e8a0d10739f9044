"""A job together with its printer: all that its owner may need to be told."""

from collections.abc import Mapping
from typing import NamedTuple

from proxy_agent.common.rfc2707 import Attribute, State
from proxy_agent.manager import causes, listings
from proxy_agent.manager.causes import Cause
from proxy_agent.manager.manager import Manager, Place, is_same_queue
from proxy_agent.manager.remote_job import RemoteJob
from proxy_agent.manager.remote_printer import RemotePrinter

_ATTRIBUTES = (*listings.SUMMARY_ATTRIBUTES, Attribute.outputBin, Attribute.jobCompletionTime)
# Seconds. A printer that was last read longer before the job's end is taken for one without polls.
_LONGEST_POLL_INTERVAL = 3600


class Situation(NamedTuple):
    job: RemoteJob
    record: listings.Record
    causes: tuple[Cause, ...]
    # Which member of its class has the paper, and in which bin.
    where: str
    # The printer that has the job, or else its queue; and where that stands.
    printer: str
    location: str | None
    # The job was only sent, and its printer is polled but has not been since.
    awaits_poll: bool

    @property
    def name(self) -> str:
        return f"{self.record['printer']}-{self.job.index}"


def read(manager: Manager, place: Place, queue: str | None) -> Situation | None:
    job = manager.job(place, _ATTRIBUTES)
    return of(job, queue, manager.printers_of(job)) if job else None


def of(
    job: RemoteJob,
    queue: str | None,
    printers: Mapping[int, RemotePrinter],
    booted_at: float | None = None,
) -> Situation:
    """`printers` are those that `Manager.printers_of` gives."""
    conditions = causes.conditions(job, printers)
    if _has_lost_its_queue(job, queue, printers):
        conditions = ("deleted",)
    record = listings.job_record(job, queue, booted_at, conditions)
    own, device = (printers.get(n, RemotePrinter()) for n in (job.job_set, job.device_set))
    member = job.text(Attribute.physicalDevice) if job.device_set != job.job_set else None
    # The class's location would send people to the wrong room for a member that has its own.
    printer = member if member and (device.location or not own.location) else record["printer"]
    ended_at = job.time(Attribute.jobCompletionTime) or 0
    is_unread = 0 <= ended_at - (device.read_at or -1) < _LONGEST_POLL_INTERVAL
    return Situation(
        job,
        record,
        causes.of(job, conditions),
        _whereabouts(job, queue),
        printer,
        device.location or own.location,
        job.is_only_sent and not conditions and device.read_at is not None and is_unread,
    )


def is_of_cups(job: RemoteJob, queue: str | None) -> bool:
    """The others are a printer's own, in a job set named QUEUE/SET or on another maker's agent."""
    return job.is_from_jobmon and "/" not in (queue or "")


def _has_lost_its_queue(
    job: RemoteJob, queue: str | None, printers: Mapping[int, RemotePrinter]
) -> bool:
    """CUPS cancels the jobs of a queue that is deleted, and the agent drops the printer's rows."""
    has_failed = job.state in (State.canceled, State.aborted)
    return is_of_cups(job, queue) and has_failed and job.job_set not in printers


def _whereabouts(job: RemoteJob, queue: str | None) -> str:
    """Empty if the job has no paper."""
    if job.state < State.processing or (job.state.is_final and job.impressions == 0):
        return ""
    device, output_bin = job.text(Attribute.physicalDevice), job.text(Attribute.outputBin)
    is_member = device and not is_same_queue(device, (queue or "").partition("/")[0])
    words = [f"on {device}" if is_member else "", f"in bin {output_bin}" if output_bin else ""]
    return " ".join(filter(None, words))
