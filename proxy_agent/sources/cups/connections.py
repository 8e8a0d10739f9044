"""Whether an unwrapped queue's backend has reached its printer, as far as its messages tell.

cupsd calls a job printing from the start of its backend. Filters and the backend share the queue's
one message, and the job's own message stays at the first warning, so neither is enough alone.
"""

import contextlib
import time
from collections.abc import Iterable
from typing import NamedTuple

from msgspec.structs import replace

from cups_backend.formats import device_uri
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs.tickets import Attributes
from proxy_agent.sources.cups import messages
from proxy_agent.sources.cups.client import CupsClient, CupsRefusal
from proxy_agent.sources.cups.queue_info import QueueInfo
from proxy_agent.sources.cups.reports import SpoolerStatus

# Seconds for which a filter's message may be hiding the backend's: at first, and after a failure
# to connect, which a backend repeats at least this often.
_FIRST_DOUBT, _DOUBT_AFTER_FAILURE = 1.0, 35.0
# Seconds without any data after which the job is said to be waiting for its filters.
_SLOW_FILTER = 1.0

_OUTGOING = ("job-outgoing",)
_WANTED = ("printer-state-message", "printer-state-reasons")


class Connection:
    """One attempt's. Its times are steady ones."""

    def __init__(self, backend: str, began: float) -> None:
        self._is_ipp = backend in device_uri.IPP_SCHEMES
        self._began = began
        self._doubt_until = began + _FIRST_DOUBT
        self._job_message = self.queue_message = ""
        # The job-state-reasons that cupsd should have given. Empty once the printer is reached.
        self.reasons: tuple[str, ...] = _OUTGOING

    def note(self, job_message: str, queue_message: str, conditions: list[str], now: float) -> None:
        if job_message != self._job_message and messages.has_failed(job_message):
            # A failure from before our first look may be as old as the attempt.
            self._doubt_until = (now if self._job_message else self._began) + _DOUBT_AFTER_FAILURE
        has_connected = messages.has_connected(queue_message)
        if has_connected and queue_message != self.queue_message:
            self._doubt_until = now + _FIRST_DOUBT
        self._job_message, self.queue_message = job_message, queue_message

        if "cups-waiting-for-job-completed" in conditions:
            self.reasons = ()
        elif "connecting-to-device" in conditions:
            self._doubt(now + _FIRST_DOUBT)
        elif not job_message or messages.is_waiting_for_filters(queue_message):
            self._doubt(now + _FIRST_DOUBT)
            self.reasons += ("job-transforming",) * (now - self._began > _SLOW_FILTER)
        elif messages.is_connecting(queue_message):
            has_failed = messages.has_failed(queue_message)
            self._doubt(now + (_DOUBT_AFTER_FAILURE if has_failed else _FIRST_DOUBT))
        elif not self.reasons or now >= self._doubt_until or self._is_sure(queue_message):
            self.reasons = ()
        else:
            self.reasons = _OUTGOING

    def _is_sure(self, message: str) -> bool:
        if self._is_ipp:
            # An IPP printer may take the connection and hang up. Only its own message is empty.
            return not message
        return messages.has_connected(message) or messages.has_sent(message)

    def _doubt(self, until: float) -> None:
        self.reasons, self._doubt_until = _OUTGOING, max(self._doubt_until, until)


class _Attempt(NamedTuple):
    queue: QueueInfo
    processing_at: float | None
    connection: Connection


class Connections:
    """Those of the jobs that are printing on unwrapped network queues, by job id."""

    def __init__(self) -> None:
        self._attempts: dict[int, _Attempt] = {}

    def forget(self, job_id: int) -> None:
        self._attempts.pop(job_id, None)

    def corrected(
        self,
        client: CupsClient,
        job_id: int,
        status: SpoolerStatus,
        printer: str,
        queues: Iterable[QueueInfo],
    ) -> SpoolerStatus:
        """With `job-outgoing` until the printer is reached, and no old failure after that."""
        attempt, started = self._attempts.pop(job_id, None), status.processing_at
        if status.state != State.processing:
            return status
        if not attempt or (attempt.queue.name, attempt.processing_at) != (printer, started):
            attempt = _new_attempt(next((q for q in queues if q.name == printer), None), started)
        if not attempt:
            return status
        self._attempts[job_id], connection = attempt, attempt.connection
        _look(client, attempt, status.message)
        if not connection.reasons and messages.has_failed(status.message or ""):
            return replace(status, message=connection.queue_message or None)
        return replace(status, reasons=status.reasons + connection.reasons)

    def has_changed(self, client: CupsClient, job_id: int, job: Attributes) -> bool:
        """Nothing in a job's own attributes need change when its backend connects."""
        attempt = self._attempts.get(job_id)
        if not attempt or not (before := attempt.connection.reasons):
            return False
        _look(client, attempt, job.text("job-printer-state-message"))
        return attempt.connection.reasons != before


def _new_attempt(queue: QueueInfo | None, processing_at: float | None) -> _Attempt | None:
    if not queue or device_uri.is_wrapped(queue.uri):
        return None
    if (backend := device_uri.protocol_behind(queue.uri)) not in device_uri.NETWORK_SCHEMES:
        return None
    age = max(time.time() - (processing_at or 0) - 1, 0)  # cupsd's times are whole seconds
    return _Attempt(queue, processing_at, Connection(backend, time.monotonic() - age))


def _look(client: CupsClient, attempt: _Attempt, job_message: str | None) -> None:
    reply = None
    with contextlib.suppress(CupsRefusal):
        reply = client.queue(attempt.queue.cups_name, _WANTED)
    queue = Attributes(reply or {"printer-state-message": job_message})
    attempt.connection.note(
        job_message or "",
        queue.text("printer-state-message") or "",
        list(queue.texts("printer-state-reasons")),
        time.monotonic(),
    )
