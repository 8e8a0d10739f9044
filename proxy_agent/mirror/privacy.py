"""A printer's own jobs without their titles, or without a person who has been forgotten."""

from collections.abc import Callable, Iterable

from msgspec.structs import replace

from proxy_agent.jobs import privacy
from proxy_agent.jobs.model import Ticket
from proxy_agent.jobs.privacy import Tombstone
from proxy_agent.mirror.model import DeviceRecord


def owner_of(record: DeviceRecord) -> str | None:
    return next(
        filter(None, (each.ticket.owner for each in (record.final, record.job) if each)), None
    )


def is_forgotten(record: DeviceRecord, tombstones: Iterable[Tombstone], now: float) -> bool:
    created = record.job.ticket.created_at if record.job else None
    times = (created or record.since, record.ended_at)
    sent_at = min((time for time in times if time is not None), default=now)
    return record.anonymous or any(each.covers(owner_of(record), sent_at) for each in tombstones)


def without_titles(record: DeviceRecord) -> DeviceRecord:
    return _changed(record, privacy.untitled, keep_ids=True)


def without_person(record: DeviceRecord) -> DeviceRecord:
    # Only the time of submission is left to tell it from the next job with its index.
    record = replace(record, traits=(record.traits[0], None, None), anonymous=True)
    return _changed(record, privacy.anonymous, keep_ids=False)


def without_names(record: DeviceRecord) -> DeviceRecord:
    """For a job that has left the MIB: only what keeps it from being recorded again."""
    final = record.final and privacy.outline(record.final)
    return replace(record, job=None, final=final, listed=False)


def _changed(
    record: DeviceRecord, change: Callable[[Ticket], Ticket], keep_ids: bool
) -> DeviceRecord:
    if job := record.job:
        status, ids = replace(job.status, message=None), job.ids if keep_ids else ()
        job = replace(job, ticket=change(job.ticket), status=status, ids=ids)
    final = record.final and privacy.changed_job(record.final, change, keep_ids)
    return replace(record, job=job, final=final)
