"""Fetches jobs' documents from cupsd and has their pages counted. None is written anywhere."""

import logging
import threading
from collections.abc import Callable, Iterable

from proxy_agent.config.model import Cups
from proxy_agent.documents.child import Child
from proxy_agent.jobs import readings
from proxy_agent.jobs.model import Reading
from proxy_agent.jobs.observations import DocumentsRead
from proxy_agent.jobs.questions import ToRead
from proxy_agent.sources.cups.client import CupsError, CupsRefusal, translated, user_name
from proxy_agent.sources.cups.plain_ipp import PlainIpp

log = logging.getLogger(__name__)

MAX_FILES = 50
# The child leaves after this long without work, and its memory with it.
_IDLE_SECONDS = 10.0


class Documents:
    def __init__(self, cups: Cups, report: Callable[[list[DocumentsRead]], None]) -> None:
        self._cupsd = PlainIpp(cups.server, user_name(), cups.server_root)
        self._report = report
        self._child = Child()
        self._urgent: dict[str, ToRead] = {}
        self._later: dict[str, ToRead] = {}
        self._work = threading.Condition()
        self._hinted = False

    def start(self) -> None:
        threading.Thread(target=self._run, name="documents", daemon=True).start()

    def stop(self) -> None:
        self._child.close()

    def ask(self, jobs: Iterable[ToRead]) -> None:
        with self._work:
            for job in jobs:
                self._later.pop(job.key, None)
                (self._urgent if job.urgent else self._later)[job.key] = job
            self._work.notify()

    def _run(self) -> None:
        while True:
            job = self._next(_IDLE_SECONDS)
            if not job:
                self._child.close()
                self._cupsd.close()
            if job := job or self._next(None):
                found = self._read(job)
                with self._work:
                    self._urgent.pop(job.key, None)  # it was hurried while being read
                self._report([DocumentsRead(job.key, found)])

    def _next(self, timeout: float | None) -> ToRead | None:
        with self._work:
            waiting = self._work.wait_for(lambda: self._urgent or self._later, timeout)
            return waiting.pop(next(iter(waiting))) if waiting else None

    def _read(self, job: ToRead) -> tuple[Reading, ...]:
        found = []
        try:
            for number in range(1, job.files + 1) if job.files <= MAX_FILES else ():
                with translated(), self._cupsd.document(job.job_id, number) as document:
                    if not document:
                        return ()
                    if not document.format.endswith("-banner"):
                        found.append(readings.from_fields(self._child.read(document.pieces)))
        except CupsRefusal as error:
            if not self._hinted:
                self._hinted = True
                log.warning("cupsd will not hand over documents to be counted: %s", error)
            return ()
        except CupsError:
            return ()  # reported by the source that follows cupsd
        except Exception:
            log.exception("cannot count the documents of job %d", job.job_id)
            return ()
        return tuple(found)
