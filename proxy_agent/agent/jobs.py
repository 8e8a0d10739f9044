"""CUPS's jobs and mirrored printers' jobs as one: it takes all news to the right registry."""

import socket
from collections.abc import Callable, Iterable, Mapping
from typing import Protocol

from cups_backend.formats.events import Event
from proxy_agent.common.names import queue_key
from proxy_agent.config.model import Config
from proxy_agent.jobs import registry as cups_jobs
from proxy_agent.jobs.model import Job
from proxy_agent.jobs.observations import DocumentsRead, FollowedJob, HeadersRead, Now
from proxy_agent.jobs.printer_holds import HeldAnswer
from proxy_agent.jobs.queues import Queue, Queues
from proxy_agent.jobs.record import Record
from proxy_agent.jobs.registry import Registry, Update
from proxy_agent.mirror import registry as device_jobs
from proxy_agent.mirror.model import DeviceJob, DeviceListing, DeviceRecord
from proxy_agent.mirror.registry import MirrorRegistry
from proxy_agent.sources.cups import routing
from proxy_agent.sources.cups.reports import JobReport
from proxy_agent.sources.device_targets import ipp_target_of
from proxy_agent.store.records import AnyRecord, Unsaved

FromPrinter = FollowedJob | HeldAnswer | DeviceJob | DeviceListing
JobNews = Event | JobReport | DocumentsRead | HeadersRead | FromPrinter


class Archive(cups_jobs.Archive, device_jobs.Archive, Protocol):
    """What the two registries read from the store."""


class Registries:
    def __init__(
        self,
        archive: Archive,
        device_timeouts: Mapping[str, float],
        mirrored: Iterable[str] = (),
        host: str = "",
        reads_documents: bool = False,
        is_polled: Callable[[Queue], bool] = lambda queue: False,
    ) -> None:
        """`device_timeouts` has the printers whose Job MIB is read, by lower-case name."""
        timeouts = {name: device_timeouts[name] for name in map(queue_key, mirrored)}
        self._mirror = MirrorRegistry(archive, timeouts, host)
        self.registry = Registry(
            archive, device_timeouts, reads_documents, self._mirror.outbox.note_printing, is_polled
        )

    @classmethod
    def configured(cls, archive: Archive, config: Config) -> "Registries":
        timeouts = {queue_key(name): p.snmp.timeout for name, p in config.printer.items() if p.snmp}
        return cls(
            archive,
            timeouts,
            config.mirrored,
            socket.gethostname(),
            config.documents.read,
            lambda queue: ipp_target_of(config, queue) is not None,
        )

    def observe(self, news: JobNews, now: Now) -> None:
        match news:
            case Event():
                self.registry.observe_run(news, now)
            case DocumentsRead():
                self.registry.observe_documents(news, now)
            case HeadersRead():
                self.registry.observe_headers(news, now)
            case FollowedJob():
                self.registry.observe_followed(news, now)
            case HeldAnswer():
                self.registry.observe_held(news, now)
            case DeviceJob():
                self._mirror.observe_job(news, now)
            case DeviceListing():
                self._mirror.observe_listing(news, now)
            case _:
                routing.deliver(news, self.registry, now)

    def observe_queues(self, queues: Queues, now: Now) -> None:
        self.registry.observe_queues(queues, now)
        if queues.complete:
            self._mirror.outbox.note_queues(self.registry.queues)

    def restore(self, record: AnyRecord, now: Now) -> None:
        if isinstance(record, Record):
            self.registry.restore(record, now)
        else:
            self._mirror.restore(record, now)

    def retire(self, job: Job, now: Now) -> None:
        """The job has left the MIB."""
        if job.mirrored:
            self._mirror.retire(job.key, now)
        else:
            self.registry.retire(job, now)

    def forget_person(self, stored: list[AnyRecord], now: Now) -> None:
        """The store has another tombstone, and has changed these records."""
        self.registry.forget_person((each for each in stored if isinstance(each, Record)), now)
        self._mirror.forget_person((each for each in stored if isinstance(each, DeviceRecord)), now)

    def next_deadline(self) -> float:
        return min(self.registry.deadlines.next, self._mirror.deadlines.next)

    def tick(self, now: Now, spooler_down: bool) -> None:
        self.registry.tick(now, spooler_down)
        self._mirror.tick(now)

    def take_updates(self) -> list[Update]:
        updates = [*self.registry.updates.values(), *self._mirror.updates.values()]
        self.registry.updates.clear()
        self._mirror.updates.clear()
        return updates

    def count_unsaved(self) -> int:
        return len(self.registry.unsaved) + len(self._mirror.unsaved)

    def unsaved(self) -> Unsaved:
        ours = (record for by_key in self.registry.unsaved.values() for record in by_key.values())
        return Unsaved(
            [*ours, *self._mirror.unsaved.values()],
            [*self.registry.finished, *self._mirror.finished],
            dict(self._mirror.outbox.unsaved),
        )

    def mark_saved(self) -> None:
        for registry in (self.registry, self._mirror):
            registry.unsaved.clear()
            registry.finished.clear()
        self._mirror.outbox.unsaved.clear()
