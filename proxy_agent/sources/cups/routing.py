"""Takes each of cupsd's reports to the job that it is about. No I/O.

A notification names only the job's id, and ids come round again after a crash. So one id's
notifications can be about several jobs, of which cupsd has only the last.
"""

from collections.abc import Iterable, Sequence

from proxy_agent.jobs.keys import Key
from proxy_agent.jobs.observations import Now
from proxy_agent.jobs.record import Record
from proxy_agent.jobs.registry import REMEMBER_SECONDS, Registry
from proxy_agent.jobs.runs import began
from proxy_agent.sources.cups.job_facts import JobFacts
from proxy_agent.sources.cups.reports import (
    ForgottenJob,
    JobReport,
    Notification,
    OldNotifications,
    SpooledJob,
)


def deliver(report: JobReport, registry: Registry, now: Now) -> None:
    spooled = report if isinstance(report, SpooledJob) else None
    asked = None if isinstance(report, OldNotifications) else report.asked
    lingers = isinstance(report, ForgottenJob) and report.lingers

    def tell_of_gone(record: Record, notifications: Sequence[Notification] = ()) -> None:
        facts = JobFacts(record, registry.queues, now.wall)
        facts.notifications(notifications)
        if asked is not None:
            facts.gone(lingers)
        registry.observe_cupsd(record, facts.record(), asked, now)

    created = (spooled.ticket.created_at or 1) if spooled else None
    *others, own = _by_job(report.notifications, created)
    told = set()
    for notifications in others:
        if record := _record_of(report.job_id, notifications, registry, now):
            tell_of_gone(record, notifications)
            told.add(record.key)
    present = None
    if spooled:
        ticket = spooled.ticket
        key = Key(spooled.job_id, ticket.created_at, ticket.uuid, ticket.created_at or now.wall)
        if present := registry.record_for(key, spooled.queue):
            told.add(present.key)
    # cupsd has at most one job with this id, so it has lost any other.
    for record in registry.open.with_id(report.job_id) if asked is not None else ():
        if record.key not in told:
            tell_of_gone(record)
    if spooled and present:
        facts = JobFacts(present, registry.queues, now.wall)
        facts.attributes(spooled, own)
        registry.observe_cupsd(present, facts.record(), asked, now)


def _by_job(
    notifications: Sequence[Notification], created: float | None
) -> list[list[Notification]]:
    """The last part is for the job that was `created` then, and may be empty."""
    parts: list[list[Notification]] = []
    for each in notifications:
        if each.arrival or not parts or parts[-1][-1].time < (created or 0) <= each.time:
            parts.append([])
        parts[-1].append(each)
    if not (parts and created and parts[-1][0].time >= created):
        parts.append([])
    return parts


def _record_of(
    job_id: int, notifications: Sequence[Notification], registry: Registry, now: Now
) -> Record | None:
    """For a job that cupsd could not be asked about. A new record if it has none."""
    if record := _find(notifications, registry.with_id(job_id)):
        return record
    queue = next((each.queue for each in notifications if each.queue), None)
    # Of a job older than this, we could not tell whether it has been recorded.
    is_recent = now.wall - notifications[0].time < REMEMBER_SECONDS - 86_400
    key = Key(job_id, seen=notifications[0].time)
    return key.new_record(queue) if queue and is_recent else None


def _find(notifications: Sequence[Notification], records: Iterable[Record]) -> Record | None:
    first = notifications[0]
    found = [
        record
        for record in records
        if record.arrived_at <= notifications[-1].time
        # cupsd keeps its notifications, so after our restart we read some of them again.
        and (
            first.order <= record.bookmark or first.time <= (record.facts.id_freed_at or first.time)
        )
        and not (first.arrival and _was_there_before(first, record))
    ]
    found.sort(key=lambda record: record.arrived_at)
    # A job's own notifications begin with its arrival, so others from that second are older.
    newest_is_later = len(found) > 1 and found[-1].created == first.time and not first.arrival
    if newest_is_later and found[-2].is_open and not found[-1].facts.status:
        return found[-2]
    return found[-1] if found else None


def _was_there_before(arrival: Notification, record: Record) -> bool:
    if arrival.order <= record.bookmark or record.created == arrival.time:
        return False
    is_known_to_cupsd = record.facts.status is not None or record.bookmark[0] > 0
    return is_known_to_cupsd or any(began(run) < arrival.time for run in record.facts.runs)
