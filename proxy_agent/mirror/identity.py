"""Which job a printer's row is, and whether that job is one of ours."""

from collections.abc import Iterable

from cups_backend.formats.redaction import digest
from proxy_agent.mirror.model import DeviceJob, DeviceRecord
from proxy_agent.mirror.sent_jobs import SentJob


def traits_of(job: DeviceJob) -> tuple[str | None, ...]:
    texts = (job.submitted, job.ticket.owner, "".join(job.ids))
    return tuple(digest(text) if text else None for text in texts)


def is_another_job(job: DeviceJob, record: DeviceRecord) -> bool:
    """Printers use their indexes again, above all after a power cut.

    An index is the same job until it leaves the listing, comes back from a final state, or shows
    another owner, ID or time of submission.
    """
    pairs = zip(record.traits, traits_of(job), strict=True)
    return (
        record.gone_at is not None
        or (record.finished and not job.status.state.is_final)
        or any(before and after and before != after for before, after in pairs)
    )


def sent_as(job: DeviceJob, sent: Iterable[SentJob]) -> SentJob | None:
    """The oldest attempt that really sent this job's ID, or else its name, to the printer.

    Each attempt accounts for as many of the printer's jobs as it held, and no more.
    """
    available = [each for each in sent if each.taken < each.jobs]
    by_id = (each for each in available if each.has_id(job.ids))
    by_name = (each for each in available if each.has_name(job.ticket.name, job.ticket.owner))
    return next(by_id, None) or next(by_name, None)
