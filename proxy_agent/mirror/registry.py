"""Mirrored printers' jobs: takes each listing to its records, and collects what changed."""

from collections.abc import Iterable, Mapping
from typing import Protocol

from msgspec.structs import replace

from cups_backend.formats import submission_id
from proxy_agent.common.names import queue_key
from proxy_agent.jobs.deadlines import Deadlines
from proxy_agent.jobs.model import Job
from proxy_agent.jobs.observations import Now
from proxy_agent.jobs.privacy import Tombstone
from proxy_agent.jobs.registry import Update
from proxy_agent.mirror import identity, model, privacy, status
from proxy_agent.mirror.model import DeviceJob, DeviceListing, DeviceRecord
from proxy_agent.mirror.outbox import Outbox
from proxy_agent.mirror.sent_jobs import SentJob


class Archive(Protocol):
    """Where finished jobs' records are, so that none is recorded twice."""

    def device_record(self, key: str) -> DeviceRecord | None: ...

    def keys_not_gone(self, prefix: str) -> set[str]: ...

    def sent_jobs(self) -> list[SentJob]: ...

    def tombstones(self) -> list[Tombstone]: ...


class MirrorRegistry:
    def __init__(self, archive: Archive, timeouts: Mapping[str, float], host: str) -> None:
        """`timeouts` has the mirrored printers, by lower-case name. `host` is in our stamps."""
        self._archive = archive
        self._timeouts = timeouts
        self._stamp_prefix = submission_id.make_stamp(host, 0)[:-8]
        self._tombstones = archive.tombstones()
        self._open: dict[str, DeviceRecord] = {}
        self._heard: dict[str, float] = {}
        self._in_printer = {
            name: archive.keys_not_gone(model.key_prefix(name)) for name in timeouts
        }
        # When each printer was last listed; and for each job there, the last listing without it.
        self._listed_at: dict[str, float] = {}
        self._absent_at: dict[str, dict[str, float]] = {name: {} for name in timeouts}

        self.outbox = Outbox(timeouts, archive.sent_jobs())
        self.deadlines = Deadlines()
        self.updates: dict[str, Update] = {}
        # What the next transaction must write: records by key, and jobs for the ledger.
        self.unsaved: dict[str, DeviceRecord] = {}
        self.finished: list[Job] = []

    def restore(self, record: DeviceRecord, now: Now) -> None:
        self._settle(record, record, now)

    def forget_person(self, stored: Iterable[DeviceRecord], now: Now) -> None:
        """The archive has another tombstone, and has changed these records."""
        self._tombstones = self._archive.tombstones()
        for record in stored:
            if live := self._open.get(record.key):
                self._settle(replace(live, anonymous=True), live, now)
            elif record.listed:
                self._settle(record, record, now)

    def tick(self, now: Now) -> None:
        for key in self.deadlines.take_due(now.steady):
            if record := self._open.get(key):
                self._settle(record, record, now)

    def retire(self, key: str, now: Now) -> None:
        """The job has left the MIB."""
        record = self._find(key)
        if record and record.final and record.listed:
            self._settle(replace(record, listed=False), record, now)

    def observe_job(self, job: DeviceJob, now: Now) -> None:
        printer, index = queue_key(job.printer), job.status.index
        key = model.key_of(printer, job.status.job_set, index)
        previous = self._find(key)
        if previous and not identity.is_another_job(job, previous):
            record = previous
        elif previous:
            self._settle(replace(previous, gone_at=now.wall), previous, now)
            record = DeviceRecord(key, job.job_set, index, previous.printing + 1, since=now.wall)
        else:
            record = DeviceRecord(
                key, job.job_set, index, since=self._absent_at[printer].get(key, 0)
            )
        # A printer may read a job's name long after it has made the job's row.
        if not record.ours and not record.final:
            has_stamp = any(each.startswith(self._stamp_prefix) for each in job.ids)
            if self.outbox.claim(job) or has_stamp:
                record = replace(record, ours=True)
                if key in self._open:
                    self.updates[key] = Update(key, None)
        pairs = zip(identity.traits_of(job), record.traits, strict=True)
        traits = tuple(new or old for new, old in pairs)
        self._in_printer[printer].add(key)
        self._heard[key] = now.steady
        record = replace(record, job=job, finished=job.status.state.is_final, traits=traits)
        self._settle(record, previous, now)

    def observe_listing(self, listing: DeviceListing, now: Now) -> None:
        printer = queue_key(listing.printer)
        listed = {model.key_of(printer, *place) for place in listing.places}
        known, last = self._absent_at[printer], self._listed_at.get(printer, 0.0)
        self._absent_at[printer] = {key: known.get(key, last) for key in listed}
        self._listed_at[printer] = now.wall
        for key in self._in_printer[printer] - listed:
            if record := self._find(key):
                self._settle(replace(record, gone_at=now.wall), record, now)
            self._in_printer[printer].discard(key)
        self.outbox.expire(listing, now)

    def _find(self, key: str) -> DeviceRecord | None:
        return self._open.get(key) or self.unsaved.get(key) or self._archive.device_record(key)

    def _settle(self, record: DeviceRecord, previous: DeviceRecord | None, now: Now) -> None:
        key, job = record.key, record.final
        if privacy.is_forgotten(record, self._tombstones, now.wall):
            record = privacy.without_person(record)
            job = record.final
        if not job and record.job:
            timeout = None if record.ours else self._timeouts.get(queue_key(record.job.printer))
            heard = self._heard.setdefault(key, now.steady)
            job, due = status.describe(record, record.job, now, heard, timeout)
            self.deadlines.set(key, due)
            if job.state.is_final:
                record = replace(record, final=job, ended_at=now.wall)
                self.finished += [] if record.ours else [job]
        if record.final and (record.ours or not record.listed):
            record = privacy.without_names(record)
        else:
            self.updates[key] = Update(key, job, record.ended_at)
        if record != previous:
            self.unsaved[key] = record
        if record.final:
            self._open.pop(key, None)
            self._heard.pop(key, None)
        else:
            self._open[key] = record
