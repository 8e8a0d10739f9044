"""Fetches jobs' documents from cupsd, for their headers and their pages. None is written anywhere.

Each kind of work has a thread and a connection of its own, so that no large job keeps the next
one's submission ID waiting: a quick scan of every job, a whole scan of long PJL, and the counting.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

from proxy_agent.config.model import Cups
from proxy_agent.documents import headers
from proxy_agent.documents.child import Child
from proxy_agent.jobs import readings
from proxy_agent.jobs.observations import DocumentsRead, HeadersRead
from proxy_agent.jobs.questions import ToRead
from proxy_agent.sources.cups.client import CupsError, CupsRefusal, translated, user_name
from proxy_agent.sources.cups.plain_ipp import PlainIpp

log = logging.getLogger(__name__)

T = TypeVar("T")

MAX_FILES = 50
# The processor time for one job's quick scan, and for its whole scan.
_QUICK_SECONDS, _WHOLE_SECONDS = 0.02, 10.0
# The child leaves after this long without work, and its memory with it.
_IDLE_SECONDS = 10.0


class _Worker:
    """A thread that takes jobs in turn, the urgent ones first."""

    def __init__(
        self,
        cups: Cups,
        work: Callable[[ToRead, PlainIpp], None],
        rest: Callable[[], None] = lambda: None,
        newest_first: bool = False,
    ) -> None:
        self._cupsd = PlainIpp(cups.server, user_name(), cups.server_root)
        self._work, self._rest, self._newest_first = work, rest, newest_first
        self._urgent: dict[str, ToRead] = {}
        self._later: dict[str, ToRead] = {}
        self._present: ToRead | None = None
        self._changed = threading.Condition()

    def start(self) -> None:
        threading.Thread(target=self._run, name="documents", daemon=True).start()

    def ask(self, jobs: Iterable[ToRead]) -> None:
        with self._changed:
            for job in jobs:
                # A job can be hurried while it is being read.
                if not job.urgent or job._replace(urgent=False) != self._present:
                    self._later.pop(job.key, None)
                    (self._urgent if job.urgent else self._later)[job.key] = job
            self._changed.notify_all()

    def finish(self, key: str) -> None:
        """Returns once this job has had its turn, which it gets next."""

        def is_done() -> bool:
            return key not in self._urgent and not (self._present and self._present.key == key)

        with self._changed:
            if job := self._later.pop(key, None):
                self._urgent[key] = job
            self._changed.wait_for(is_done)

    def _run(self) -> None:
        while True:
            job = self._next(_IDLE_SECONDS)
            if not job:
                self._rest()
                self._cupsd.close()
            if job := job or self._next(None):
                self._work(job, self._cupsd)

    def _next(self, timeout: float | None) -> ToRead | None:
        with self._changed:
            self._present = None
            self._changed.notify_all()
            if waiting := self._changed.wait_for(lambda: self._urgent or self._later, timeout):
                order = reversed(waiting) if self._newest_first else iter(waiting)
                self._present = waiting.pop(next(order))
            return self._present


class Documents:
    def __init__(
        self, cups: Cups, report: Callable[[Sequence[DocumentsRead | HeadersRead]], None]
    ) -> None:
        self._report = report
        self._child = Child()
        # After a burst or a restart, a job that has just arrived does not wait.
        self._quick = _Worker(cups, self._scan_quickly, newest_first=True)
        self._whole = _Worker(cups, self._scan_whole)
        self._counter = _Worker(cups, self._count, self._child.close)
        self._hinted = False

    def start(self) -> None:
        for worker in (self._quick, self._whole, self._counter):
            worker.start()

    def stop(self) -> None:
        self._child.close()

    def ask(self, to_scan: Iterable[ToRead], to_count: Iterable[ToRead]) -> None:
        self._quick.ask(to_scan)
        self._counter.ask(to_count)

    def _scan_quickly(self, job: ToRead, cupsd: PlainIpp) -> None:
        scans = self._scan(job, cupsd, _QUICK_SECONDS)
        header = None if scans is None else headers.header_of(scans)
        self._report([HeadersRead(job.key, job.job_id, job.files, header)])
        if any(each.is_unfinished for each in scans or ()):
            self._whole.ask([job])

    def _scan_whole(self, job: ToRead, cupsd: PlainIpp) -> None:
        if scans := self._scan(job, cupsd, _WHOLE_SECONDS):
            self._report([HeadersRead(job.key, job.job_id, job.files, headers.header_of(scans))])

    def _scan(self, job: ToRead, cupsd: PlainIpp, seconds: float) -> list[headers.Scan] | None:
        limit = time.thread_time() + seconds

        def scan(pieces: Iterator[bytes]) -> headers.Scan:
            return headers.Scan(pieces, lambda: time.thread_time() < limit)

        return self._fetch(job._replace(files=min(job.files, MAX_FILES)), cupsd, scan)

    def _count(self, job: ToRead, cupsd: PlainIpp) -> None:
        # A job's record waits for its count, and so gets the title in its PJL too.
        self._quick.finish(job.key)
        found = self._fetch(job, cupsd, self._child.read) if job.files <= MAX_FILES else None
        self._report([DocumentsRead(job.key, tuple(map(readings.from_fields, found or ())))])

    def _fetch(
        self, job: ToRead, cupsd: PlainIpp, read: Callable[[Iterator[bytes]], T]
    ) -> list[T] | None:
        """For each document but the banners. Empty if any is not to be had; None if cupsd fails."""
        found = []
        try:
            for number in range(1, job.files + 1):
                with translated(), cupsd.document(job.job_id, number) as document:
                    if not document:
                        return []
                    if not document.format.endswith("-banner"):
                        found.append(read(document.pieces))
        except CupsRefusal as error:
            if not self._hinted:
                self._hinted = True
                log.warning("cupsd will not hand over documents to be counted: %s", error)
            return []
        except CupsError:
            return None  # reported by the source that follows cupsd
        except Exception:
            log.exception("cannot read the documents of job %d", job.job_id)
            return []
        return found
