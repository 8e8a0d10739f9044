"""Which job a piece of news is about.

A job is cupsd's job id with its time of creation, since ids come round again after a crash. The
UUID only parts two jobs that agree in both, because a client can choose it. News without a time of
creation is about the job that had the id at that time.
"""

from collections.abc import Iterable
from typing import NamedTuple

from cups_backend.formats.events import Event
from proxy_agent.jobs.record import Record
from proxy_agent.jobs.runs import time_in


class Key(NamedTuple):
    """A source may know only a part of it."""

    job_id: int
    created: float | None = None
    uuid: str | None = None
    # A time at which the job had this id.
    seen: float = 0.0

    def __str__(self) -> str:
        return f"{self.job_id}:{self.created or self.seen:.0f}:{self.uuid or ''}"

    def new_record(self, job_set: str) -> Record:
        return Record(str(self), self.job_id, job_set, self.created, self.uuid, self.seen)


def of_run(run: Event) -> Key:
    created, uuid = time_in(run, "time-at-creation"), run.options.get("job-uuid") or None
    names = list(run.options)
    # cupsd moves an attribute to the end when a client changes it, and a changed UUID is none.
    if created and uuid and names.index("job-uuid") > names.index("time-at-creation"):
        uuid = None
    return Key(run.job_id, created or None, uuid, int(run.run_started))


def find(key: Key, records: Iterable[Record]) -> Record | None:
    """Among the records that have the job's id. The closest match wins, and then the newest."""
    ranked = (
        (rank, record.arrived_at, record.key, record)
        for record in records
        if (rank := _likeness(key, record))
    )
    return max(ranked, default=(None,))[-1]


def is_in_shared_record(key: Key, record: Record) -> bool:
    """Database 1 kept one record for each UUID, so jobs that shared one were recorded in it."""
    is_earlier = (key.created or 0) <= (record.created or 0)
    return record.key == key.uuid and is_earlier and not record.is_open


def _likeness(key: Key, record: Record) -> int:
    if key.uuid and record.uuid and key.uuid != record.uuid:
        return 0
    has_same_uuid = key.uuid is not None and key.uuid == record.uuid
    if key.created and record.created:
        return 3 + has_same_uuid if key.created == record.created else 0
    if has_same_uuid:
        return 2
    if key.created:
        return key.created <= record.seen
    return record.arrived_at <= key.seen <= (record.facts.id_freed_at or key.seen)
