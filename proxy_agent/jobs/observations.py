"""What the sources report. The backend's observation is `cups_backend.formats.events.Event`."""

from typing import NamedTuple

from cups_backend.formats.events import Event
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs.model import Frozen, Reading, Ticket
from proxy_agent.jobs.queues import Queues


class Now(NamedTuple):
    wall: float
    # For waits: it does not jump, but means nothing to the next process.
    steady: float


class SpoolerStatus(Frozen, frozen=True):
    """cupsd's word on a job."""

    state: State
    reasons: tuple[str, ...] = ()
    message: str | None = None
    member: str | None = None
    # CUPS's running total, over all attempts and printings.
    impressions: int | None = None
    processing_at: float | None = None
    completed_at: float | None = None


class Notice(Frozen, frozen=True):
    """One of cupsd's notifications about a job. It gives the job's id, and no more of its mark."""

    time: float
    sequence: int
    state: State
    queue: str | None = None
    name: str | None = None
    reasons: tuple[str, ...] = ()
    # CUPS's running total, halved if the job is two-sided.
    sheets: int | None = None
    # The job's first notice.
    arrival: bool = False
    # The job is being dropped. cupsd then calls it canceled, even if it ended long ago.
    purge: bool = False
    # The backend had yet to reach the printer.
    connecting: bool = False
    # Notices of this job may have been lost just before this one.
    after_gap: bool = False

    @property
    def order(self) -> tuple[float, int]:
        return self.time, self.sequence


class SpooledJob(Frozen, frozen=True):
    """cupsd's answer about a job, which is newer than all of `notices` and older than any other."""

    job_id: int
    queue: str
    ticket: Ticket
    status: SpoolerStatus
    # The steady time just before cupsd was asked.
    asked: float = 0.0
    notices: tuple[Notice, ...] = ()


class ForgottenJob(Frozen, frozen=True):
    """cupsd has no job of this id."""

    job_id: int
    asked: float = 0.0
    notices: tuple[Notice, ...] = ()


class OldNotices(Frozen, frozen=True):
    """Read before we lost touch with cupsd, which may since have given the id to another job."""

    job_id: int
    notices: tuple[Notice, ...]


class DocumentsRead(Frozen, frozen=True):
    """A job's documents as cupsd has them, without banners. Empty if they could not be had."""

    key: str
    readings: tuple[Reading, ...]


class History(Frozen, frozen=True):
    """The ids of all the jobs that cupsd has."""

    job_ids: frozenset[int]


class DeviceStatus(Frozen, frozen=True):
    """A job's rows in the printer's own Job MIB."""

    job_set: int
    index: int
    state: State
    reasons: tuple[str, ...] = ()
    message: str | None = None
    impressions: int | None = None
    sheets: int | None = None
    impressions_per_copy: int | None = None
    k_octets: int | None = None


class FollowedJob(Frozen, frozen=True):
    """One of our jobs, found in its printer."""

    key: str
    printing: int
    status: DeviceStatus


class DeviceJob(Frozen, frozen=True):
    """A job in a printer that we mirror. It may be one of ours."""

    printer: str
    job_set: str
    ticket: Ticket
    status: DeviceStatus
    ids: tuple[str, ...] = ()
    # The printer's own figure, only ever compared: it tells a new job with an old index.
    submitted: str | None = None
    started_at: float | None = None
    completed_at: float | None = None


class DeviceListing(Frozen, frozen=True):
    """The job set and index of every job that a mirrored printer has."""

    printer: str
    places: frozenset[tuple[int, int]]
    # All of them are finished, and have been reported.
    idle: bool = False


SpoolerWord = SpooledJob | ForgottenJob | OldNotices
JobObservation = Event | SpoolerWord | DocumentsRead | FollowedJob | DeviceJob | DeviceListing
Observation = JobObservation | Queues | History
