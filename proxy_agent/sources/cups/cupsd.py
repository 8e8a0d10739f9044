"""Follows cupsd from a thread of its own: notifications for speed, listings to reconcile."""

import contextlib
import itertools
import logging
import threading
import time
from collections.abc import Callable, Iterable, Sequence, Set
from typing import NamedTuple

from msgspec.structs import replace

from proxy_agent.common.rfc2707 import State
from proxy_agent.config.model import Cups
from proxy_agent.jobs import tickets
from proxy_agent.jobs.queues import Queues
from proxy_agent.jobs.quirks import Quirk
from proxy_agent.jobs.tickets import Attributes
from proxy_agent.sources.cups import attributes, subscription
from proxy_agent.sources.cups.attributes import Signature
from proxy_agent.sources.cups.client import CupsClient, CupsError, CupsRefusal
from proxy_agent.sources.cups.connections import Connections
from proxy_agent.sources.cups.notifications import Notifications
from proxy_agent.sources.cups.queue_info import QueueInfo
from proxy_agent.sources.cups.queues import CupsQueues
from proxy_agent.sources.cups.reports import (
    ForgottenJob,
    History,
    JobReport,
    Notification,
    Progress,
    SpooledJob,
)
from proxy_agent.sources.cups.silent_changes import SilentChanges
from proxy_agent.sources.cups.subscription import Subscription

log = logging.getLogger(__name__)

# Seconds between polls of the notifications: soon after news, and at rest.
BUSY_POLL, IDLE_POLL = 0.05, 0.25
RECONCILE_SECONDS = 5.0
# Jobs that are arriving or printing are polled: the end of the data raises no notification, and
# one for each page would push the others out of cupsd's buffer.
PROGRESS_SECONDS = 0.4
# Seconds between two batches of waiting jobs that are looked at for changes.
WAITING_SECONDS = 1.0
# Seconds after which cupsd counts as down: refusing connections, and not answering at all.
REFUSING_SECONDS, FROZEN_SECONDS = 5.0, 30.0

_JOB_EVENTS = ["job-state-changed", "job-config-changed"]
_QUEUE_EVENTS = ["printer-state-changed", "printer-added", "printer-deleted", "printer-modified"]
_FIRST_LOOK_SECONDS = 5.0
_LIVELY_SECONDS = 30.0
_BATCH = 100
# Listing and polling may use this share of one core.
_CPU_SHARE = 0.002


class _Watched(NamedTuple):
    """A job that is polled, since it can change without a notification."""

    progress: Signature
    printer: str
    # The steady time at which it, or its printer, last changed.
    changed_at: float


class Cupsd:
    def __init__(
        self,
        cups: Cups,
        progress: Progress,
        report: Callable[[Sequence[JobReport | Queues | History]], None],
        quirks: tuple[Quirk, ...],
    ) -> None:
        self._server, self._server_root = cups.server, cups.server_root
        self._report = report
        self._signatures: dict[int, Signature] = dict(progress.finished)
        self._queues = CupsQueues(report, quirks, cups)
        self._notifications = Notifications(progress.last_notification)
        self._unreadable: dict[int, None] = {}
        self._first_look = threading.Event()
        self._listed = False
        self._watched: dict[int, _Watched] = {}
        self._connections = Connections()
        self._waiting = SilentChanges()
        self._waiting_at = 0.0
        self._history: dict[int, None] = {}  # ids to fetch, in order, when nothing is urgent
        self._missing: set[int] = set()  # unfinished, yet not in the last listing
        self._stranded: set[int] = set()  # nor in the one before
        self._urgent: dict[int, None] = {}
        self._lock = threading.Lock()  # for _urgent, which ask() fills from another thread
        self._wake = threading.Event()
        self._stopping = False
        self._answered_at = time.monotonic()
        self._failure: str | None = None
        self._hinted = False
        self._subscribe_at = self._reconcile_at = self._progress_at = self._busy_until = 0.0
        self._subscriptions: tuple[Subscription, Subscription] | None = None

    @property
    def problem(self) -> str | None:
        silence = time.monotonic() - self._answered_at
        if self._failure and silence > REFUSING_SECONDS:
            return f"cannot reach cupsd at {self._server}: {self._failure}"
        return f"cupsd at {self._server} does not answer" if silence > FROZEN_SECONDS else None

    @property
    def queues(self) -> tuple[QueueInfo, ...]:
        return self._queues.infos

    @property
    def unanswered(self) -> int:
        return len(self._urgent)

    @property
    def job_problem(self) -> str | None:
        job_ids = sorted(self._unreadable.copy())
        more = f" and {len(job_ids) - 1} more" * (len(job_ids) > 1)
        return f"cannot read job {job_ids[0]}{more} from cupsd" if job_ids else None

    @property
    def has_caught_up(self) -> bool:
        """Every job that cupsd had at our start has been reported, or cannot be."""
        return self._listed or self.problem is not None

    def start(self) -> None:
        threading.Thread(target=self._run, name="cupsd", daemon=True).start()

    def wait_for_first_look(self) -> None:
        """Until we have subscribed and know the queues, or cupsd has failed to answer in time."""
        self._first_look.wait(_FIRST_LOOK_SECONDS)

    def stop(self) -> None:
        self._stopping = True
        self._wake.set()

    def ask(self, job_ids: Iterable[int]) -> None:
        with self._lock:
            self._urgent.update(dict.fromkeys(job_ids))
            if self._urgent:
                self._wake.set()

    def _run(self) -> None:
        while not self._stopping:
            try:
                self._follow(CupsClient(self._server, self._server_root))
            except Exception as error:
                if not self._failure:
                    bug = not isinstance(error, CupsError)
                    log.warning("cannot follow cupsd at %s: %s", self._server, error, exc_info=bug)
                self._failure = str(error)
                self._first_look.set()
                time.sleep(0.5)

    def _follow(self, client: CupsClient) -> None:
        self._subscriptions = None
        self._subscribe_at = self._reconcile_at = 0.0
        self.ask(self._watched)
        self._report(self._notifications.take_all())
        while not self._stopping:
            self._wake.clear()
            self._subscribe(client)
            self._read_notifications(client)
            if time.monotonic() >= self._reconcile_at:
                self._reconcile(client)
            self._poll_progress(client)
            self._poll_waiting(client)
            self._fetch_some(client)
            if self._failure:
                log.info("following cupsd at %s again", self._server)
            self._failure, self._answered_at = None, time.monotonic()
            if not self._urgent and not self._history:
                self._listed = True
                busy = time.monotonic() < self._busy_until or not self._subscriptions
                self._wake.wait(BUSY_POLL if busy else IDLE_POLL)

    def _subscribe(self, client: CupsClient) -> None:
        if not self._subscriptions and time.monotonic() >= self._subscribe_at:
            try:
                # Two, so that printers' chatter cannot push job events out of cupsd's buffer.
                self._subscriptions = (
                    Subscription(client, _JOB_EVENTS),
                    Subscription(client, _QUEUE_EVENTS),
                )
            except CupsError as error:
                log.warning("cannot subscribe to cupsd (%s); polling it instead", error)
                self._subscribe_at = time.monotonic() + 600

    def _read_notifications(self, client: CupsClient) -> set[int]:
        """Returns the ids of the jobs that have news."""
        if not self._subscriptions:
            return set()
        (jobs, jobs_lost), (queues, queues_lost) = subscription.read(client, self._subscriptions)
        if jobs_lost:
            self._report(self._notifications.take_all())
        job_ids = self._notifications.add(jobs, jobs_lost)
        self.ask(job_ids)
        self._stranded -= job_ids
        if jobs or queues:
            self._busy_until = time.monotonic() + 5
        if jobs_lost:
            self._reconcile_at = min(self._reconcile_at, time.monotonic() + 0.5)
        # A printer's new message can mean that its backend has connected at last.
        printers = {Attributes(each).queue("notify-printer-uri") for each in queues}
        for job_id, job in self._watched.items() if printers else ():
            if job.printer in printers:
                self._watched[job_id] = job._replace(changed_at=time.monotonic())
        self._queues.update(client, queues, queues_lost)
        return job_ids

    def _reconcile(self, client: CupsClient) -> None:
        try:
            if not self._queues.watching:
                jobs = map(Attributes, client.jobs(with_classes=True)[0].values())
                ends = (job.number("time-at-completed") or float("inf") for job in jobs)
                self._queues.quiet_since = max(ends, default=0)
        finally:  # printers are listed even if jobs cannot be
            started = time.thread_time()
            self._queues.reload(client)
        self._first_look.set()
        listing, complete = client.jobs(self._queues.has_classes)
        for job_id, summary in listing.items():
            signature = attributes.signature_of(Attributes(summary))
            if self._signatures.get(job_id) != signature:
                if len(signature) == 2 and job_id not in self._signatures:
                    self._history[job_id] = None
                else:
                    self.ask([job_id])
        self._note_missing(listing.keys(), complete)
        self._notifications.keep_only(listing.keys())
        self._unreadable = {job_id: None for job_id in self._unreadable if job_id in listing}
        self._report([History(frozenset(listing.keys() | self._notifications.job_ids))])
        usual = RECONCILE_SECONDS if self._subscriptions else 1.0
        share = _CPU_SHARE if self._subscriptions else 0.05
        self._reconcile_at = time.monotonic() + max(usual, (time.thread_time() - started) / share)

    def _note_missing(self, listed: Set[int], complete: bool) -> None:
        missing = set()
        for job_id in self._signatures.keys() - listed:
            if len(self._signatures[job_id]) == 2:
                del self._signatures[job_id]
            else:
                missing.add(job_id)
        # After a crash, cupsd can call a job pending that it neither lists nor will ever print.
        self._stranded = (self._stranded - listed) | (missing & self._missing)
        self._missing = missing if complete else set()
        self.ask(missing)

    def _poll_progress(self, client: CupsClient) -> None:
        now = time.monotonic()
        if now < self._progress_at:
            return
        # Those that are stuck take turns, so that a site's dead printers cost next to nothing.
        lively = [n for n, job in self._watched.items() if now - job.changed_at < _LIVELY_SECONDS]
        for job_id in {*lively[:_BATCH], *itertools.islice(self._watched, 1)}:
            self._watched[job_id] = self._watched.pop(job_id)
            job = Attributes(self._read(client, job_id) or {})
            has_changed = attributes.progress_of(job) != self._watched[job_id].progress
            if has_changed or self._connections.has_changed(client, job_id, job):
                self.ask([job_id])
        self._progress_at = time.monotonic() + PROGRESS_SECONDS

    def _poll_waiting(self, client: CupsClient) -> None:
        now = time.monotonic()
        if now >= self._waiting_at and (batch := self._waiting.next_batch()):
            # This loop wakes late by up to a poll, which must not add up over a round.
            self._waiting_at = max(self._waiting_at, now - WAITING_SECONDS / 2) + WAITING_SECONDS
            with contextlib.suppress(CupsRefusal):
                self.ask(self._waiting.changed(batch, client.jobs_undecoded(batch)))

    def _fetch_some(self, client: CupsClient) -> None:
        with self._lock:
            # Newest first: after a burst or a restart, a job that has just changed does not wait.
            job_ids = [self._urgent.popitem()[0] for _ in range(min(len(self._urgent), _BATCH))]
        for job_id in list(itertools.islice(self._history, _BATCH - len(job_ids))):
            del self._history[job_id]
            job_ids.append(job_id)
        if not job_ids:
            return
        try:
            found = {job_id: self._fetch(client, job_id) for job_id in sorted(set(job_ids))}
            # A job's attributes go out only if they are newer than all of its notifications.
            overtaken = self._read_notifications(client)
        except CupsError:
            self.ask(job_ids)
            raise
        self._report(
            [
                replace(job, notifications=self._notifications.take(job_id) or job.notifications)
                for job_id, job in found.items()
                if job and job_id not in overtaken
            ]
        )

    def _read(self, client: CupsClient, job_id: int) -> dict[str, object] | None:
        with contextlib.suppress(CupsRefusal):
            return client.job(job_id)
        return None

    def _fetch(self, client: CupsClient, job_id: int) -> SpooledJob | ForgottenJob | None:
        """None if it cannot be read; the next listing tries it again."""
        self._watched.pop(job_id, None)
        self._waiting.forget(job_id)
        try:
            job = self._observe(client, job_id)
        except Exception as error:
            if isinstance(error, CupsError) and not isinstance(error, CupsRefusal):
                raise
            if job_id not in self._unreadable:
                bug = not isinstance(error, CupsRefusal)
                log.error("cannot read job %d from cupsd: %s", job_id, error, exc_info=bug)
            self._unreadable[job_id] = None
            self._signatures[job_id] = ()
            return None
        self._unreadable.pop(job_id, None)
        return job

    def _observe(self, client: CupsClient, job_id: int) -> SpooledJob | ForgottenJob:
        asked = time.monotonic()
        values, response = client.job_and_response(job_id)
        job = Attributes(values or {})
        state, queue = attributes.state_of(job), job.queue("job-printer-uri")
        if not state or not queue or job_id in self._stranded:
            self._signatures.pop(job_id, None)
            self._connections.forget(job_id)
            return ForgottenJob(job_id, asked, lingers=bool(state and queue))
        self._signatures[job_id] = attributes.signature_of(job)
        if not job.all("job-impressions-completed", "job-uuid"):
            # After a crash, cupsd's cache can name a job whose control file is gone.
            ended = job.number("time-at-completed") if state.is_final else None
            last_word = (Notification(ended, 0, state, queue, after_loss=True),) if ended else ()
            return ForgottenJob(job_id, asked, last_word, lingers=True)
        if queue not in self._queues and not state.is_final:
            self._queues.reload(client)
        ticket = tickets.from_ipp(job)
        if not ticket.owner and not ticket.name and not self._hinted:
            self._hinted = True
            log.warning(
                "cupsd hides owners and titles from %s, who is not in its SystemGroup; "
                "`jobmon doctor` says what to do",
                client.user,
            )
        status = attributes.status_of(job, state, self._notifications.held_for.get(job_id))
        printer = status.member if status.member and state >= State.processing else queue
        ticket = self._queues.with_choices(printer, job, ticket)
        status = self._connections.corrected(client, job_id, status, printer, self._queues.infos)
        # A job that is held from the start does not say that its data is still to come.
        is_arriving = "job-incoming" in status.reasons or not (state.is_final or ticket.documents)
        if state == State.processing or is_arriving:
            self._watched[job_id] = _Watched(
                attributes.progress_of(job), status.member or queue, asked
            )
        elif state < State.processing:
            self._waiting.watch(job_id, response)
        return SpooledJob(job_id, queue, ticket, status, asked)
