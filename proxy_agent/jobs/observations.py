"""What the sources report of our jobs, apart from cupsd's reports and the wrapper's events."""

from typing import NamedTuple

from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs.model import Frozen, Reading, Ticket


class Now(NamedTuple):
    wall: float
    # For waits: it does not jump, but means nothing to the next process.
    steady: float


class DocumentsRead(Frozen, frozen=True):
    """A job's documents as cupsd has them, without banners. Empty if they could not be had."""

    key: str
    readings: tuple[Reading, ...]


class Header(Frozen, frozen=True):
    """What the PJL commands and PostScript comments in a job's documents say of it."""

    client_ids: tuple[str, ...] = ()
    ticket: Ticket | None = None


class HeadersRead(Frozen, frozen=True):
    key: str
    job_id: int
    # How many files the job then had.
    files: int
    # None if cupsd failed, so that they are worth asking for again.
    header: Header | None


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
