"""Turns cupsd's notifications and attributes of one job into plain facts. No I/O.

Notifications come in order and tell of every change, but cupsd keeps only 100 of them, and none
across its restart. Attributes are never lost, but tell only of the latest attempt. So changes are
taken from the notifications, and the attributes fill in what those have missed.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from msgspec.structs import replace

from proxy_agent.common.names import queue_key
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs import identity, tickets
from proxy_agent.jobs.facts import AgentFact, End, Gone, Request, Start, Status, Wait, add
from proxy_agent.jobs.model import Ticket
from proxy_agent.jobs.queues import Queue
from proxy_agent.jobs.record import Record
from proxy_agent.sources.cups import messages
from proxy_agent.sources.cups.reports import Notification, SpooledJob, SpoolerStatus

# A backend that has been connecting for this many seconds is not about to reach its printer.
_CONNECTING_SECONDS = 2
# A notification that is older than this when we read it came while we were not watching.
_WATCHING_SECONDS = 5


class JobFacts:
    """Adds to a record what is new in one report. A report that is repeated adds nothing."""

    def __init__(self, record: Record, queues: Mapping[str, Queue], now: float) -> None:
        self._record, self._queues, self._now = record, queues, now
        self._facts, self._bookmark = record.facts, record.bookmark
        facts = self._facts
        known = (facts.request, facts.status, facts.gone, *facts.changes[-1:])
        self._number = max((fact.number for fact in known if fact), default=0)
        self._ticket = facts.request.ticket if facts.request else Ticket()
        self._status = facts.status

    def record(self) -> Record:
        status, old = self._status, self._facts.status
        if status and (not old or replace(status, number=old.number) != old):
            self._number += 1
            self._facts = add(self._facts, replace(status, number=self._number))
        return replace(self._record, facts=self._facts, bookmark=self._bookmark)

    def gone(self, lingers: bool) -> None:
        known = self._facts.gone
        if not known or known.time is None or known.lingers > lingers:
            self._add(Gone, self._now, lingers)

    def notifications(self, news: Sequence[Notification], started_at: float | None = None) -> None:
        """`started_at` is the job's time-at-processing, as it was after the last of them."""
        last_start = max(
            (each.order for each in news if each.state == State.processing), default=()
        )
        for each in news:
            if each.order > self._bookmark:
                may_be_latest = each.state == State.processing or each.order > last_start
                self._notification(each, started_at if may_be_latest else None)
                self._bookmark = each.order

    def attributes(self, job: SpooledJob, notifications: Sequence[Notification]) -> None:
        now, before = job.status, self._facts.request
        self._ticket = _with_what_cups_forgets(job.ticket, self._ticket)
        self.notifications(notifications, now.processing_at)
        is_sure = now.state in (State.processing, State.completed)
        if now.processing_at and self._shows_new_attempt(now, notifications):
            # A job that is not printing may have been moved since it last was.
            self._start(now.processing_at, now.member or job.queue, None, is_sure)
        status = Status(
            0,
            now.state,
            job.queue,
            now.member,
            now.reasons,
            now.message,
            now.impressions,
            completed_at=now.completed_at,
        )
        time = (now.completed_at or self._now) if now.state.is_final else self._last_time()
        self._change(status, time, None)
        self._note_hold(now)
        self._note_connecting(now)
        self._note_ticket(before, now.state)
        if self._facts.gone_at is not None:
            self._add(Gone, None)

    @property
    def _running(self) -> Start | None:
        last = self._facts.changes[-1] if self._facts.changes else None
        return last if isinstance(last, Start) else None

    @property
    def _end(self) -> End | None:
        last = self._facts.changes[-1] if self._facts.changes else None
        return last if isinstance(last, End) else None

    @property
    def _started_at(self) -> float:
        return (self._status and self._status.processing_at) or 0

    @property
    def _total(self) -> int | None:
        """CUPS's total while the job is at rest. One that was read as it printed is incomplete."""
        return None if self._running else self._status.total if self._status else 0

    def _last_time(self) -> float:
        return self._facts.changes[-1].time if self._facts.changes else 0

    def _add(self, kind: type[AgentFact], *fields: Any, **named: Any) -> None:
        self._number += 1
        self._facts = add(self._facts, kind(self._number, *fields, **named))

    def _notification(self, news: Notification, started_at: float | None) -> None:
        if news.name and not self._ticket.name:
            self._ticket = replace(self._ticket, name=news.name)
            self._add(
                Request, self._ticket, self._facts.request.start if self._facts.request else 0
            )
        total = self._total_in(news)
        if (time := self._start_before(news, started_at)) is not None:
            # After a loss, this may be the start of a later file, with the earlier ones' pages.
            is_first_file = news.start and (not news.after_loss or self._has_one_file())
            self._start(
                time, news.queue, total if is_first_file else None, is_announced=is_first_file
            )
        if self._end and news.state.is_final:
            return
        # With notifications lost, a purge ends only a job that has printed nothing since.
        if news.purge and news.after_loss and not (self._status and self._is_unchanged(news)):
            return
        member = news.queue if news.queue in self._members() else None
        known = self._status.queue if self._status else self._record.job_set
        status = Status(
            0,
            news.state,
            known if member else news.queue or known,
            member or (self._status.member if self._status else None),
            news.reasons,
            total=total,
            completed_at=news.time if news.state.is_final else None,
        )
        self._change(status, news.time, news)

    def _start_before(self, news: Notification, started_at: float | None) -> float | None:
        """The time of a start that this notification tells of or presumes, if that is new."""
        running, end = self._running, self._end
        # A busy cupsd tells of a start late, and the attributes have the latest one's true time.
        is_latest = started_at is not None and self._started_at < started_at <= news.time
        time = started_at if is_latest else news.time
        if news.state == State.processing:
            # cupsd words a job's next file as it does a start, as after its own restart.
            is_told = running and (not running.inferred or (started_at or 0) > running.time)
            is_again = is_told and news.start and self._has_one_file()
            return time if not running or is_again or is_latest else None
        if news.state == State.completed and not running:
            has_printed = news.sheets is not None and not self._is_unchanged(news)
            is_later = end and news.after_loss and (news.time > end.time + 1 or has_printed)
            return time if is_later or not end else None
        return time if is_latest else None

    def _shows_new_attempt(self, now: SpoolerStatus, news: Sequence[Notification]) -> bool:
        started_at, end = now.processing_at or 0, self._end
        # A notification's total is in sheets, which a client can make cupsd count its own way.
        has_grown = not news and self._total is not None and (now.impressions or 0) > self._total
        if now.state == State.processing and not self._running:
            return True
        if now.state == State.completed and has_grown:
            return True
        is_known_end = end and now.completed_at and now.completed_at <= end.time + 1
        return started_at > self._started_at and not (
            is_known_end and end and started_at <= end.time
        )

    def _start(
        self,
        time: float,
        printer: str | None,
        total: int | None,
        is_on_printer: bool = True,
        is_announced: bool = False,
    ) -> None:
        if not is_announced:
            total = self._total
        if running := self._running:
            # We missed the end of the attempt before, as when cupsd was restarted.
            self._add(Wait, running.time, unconnected=self._was_unreachable(time))
        queue = self._queues.get(queue_key(printer or ""))
        queue = None if queue and queue.members else queue
        is_known = queue is not None and is_on_printer and queue.wrapped_since <= time
        self._add(
            Start,
            time,
            printer if is_on_printer else None,
            wrapped=queue.wrapped if queue and is_known else None,
            settings=queue.settings if queue and queue.settings_since <= time else None,
            total=total,
            inferred=not is_announced,
        )
        before = self._status or Status(0, State.processing, self._record.job_set)
        self._status = replace(before, processing_at=time, unreachable_at=None)
        if self._facts.changes[-2:-1] and isinstance(self._facts.changes[-2], End):
            self._status = replace(self._status, held_at=None)

    def _change(self, status: Status, time: float, news: Notification | None) -> None:
        """The job is now in this state. `news` is the notification that says so, if one does."""
        running, end, old = self._running, self._end, self._status
        is_watched = not news or self._now - news.time < _WATCHING_SECONDS
        unconnected = running is not None and bool(
            (news and news.connecting)
            or (is_watched and not (news and news.all_sent) and self._was_unreachable(self._now))
        )
        if end and status.state.is_final and status.state != end.state:
            return  # a printing has one end, and a later word on it changes nothing
        if status.state.is_final and not end:
            self._add(
                End,
                time,
                status.state,
                status.queue,
                status.member,
                status.reasons,
                status.total,
                unconnected and status.state != State.completed,
                after_loss=bool(news and news.after_loss),
                purge=bool(news and news.purge),
            )
        elif not status.state.is_final and status.state != State.processing:
            # The ipp backend takes a job back when it is stopped. The others leave it to print.
            stays = running and running.settings and not running.settings.passes_options
            if running or end or (self._facts.gone_at is not None and not news):
                sent = bool(stays and news and news.all_sent)
                self._add(Wait, time, status.state, status.total, unconnected, sent)
        is_same_attempt = old is not None and status.state == State.processing
        self._status = replace(
            status,
            processing_at=old and old.processing_at,
            held_at=None if end and not status.state.is_final else old and old.held_at,
            holding=old is not None and old.holding and status.state == State.pendingHeld,
            unreachable_at=old.unreachable_at if old and is_same_attempt else None,
        )

    def _was_unreachable(self, time: float) -> bool:
        since = self._status.unreachable_at if self._status else None
        return since is not None and int(since) <= time

    def _has_one_file(self) -> bool:
        return self._ticket.documents == 1 and not self._ticket.banners

    def _members(self) -> list[str]:
        """Of the job's class. That may have lost a member since it printed, or be gone."""
        job_set = self._status.queue if self._status else self._record.job_set
        queue = self._queues.get(queue_key(job_set))
        used = [run.printer for run in self._facts.runs if run.printer_class == job_set]
        return [*used, *(queue.members if queue else ())]

    def _is_halved(self) -> bool | None:
        runs = self._facts.runs
        if self._ticket.halved is None and runs:
            return tickets.from_event(runs[-1]).halved
        return self._ticket.halved

    def _is_unchanged(self, news: Notification) -> bool:
        total = self._status.total if self._status else 0
        return news.sheets == (total or 0) // (2 if self._is_halved() else 1)

    def _total_in(self, news: Notification) -> int | None:
        """CUPS's total of impressions, which a notification has only if it is not halved."""
        if self._is_halved() is False:
            return news.sheets
        total = self._total
        is_same = total is not None and total // 2 == news.sheets and news.state != State.completed
        return total if is_same else None

    def _note_hold(self, now: SpoolerStatus) -> None:
        status, created = self._status, self._ticket.created_at
        # Every job from lp is held while its data arrives, which is no hold worth recording.
        is_held = now.state == State.pendingHeld and "job-incoming" not in now.reasons
        if status and is_held and not status.holding:
            is_first = not self._facts.changes and not status.held_at
            arrived_held = is_first and self._bookmark[0] <= (created or 0) + 1
            held_at = created if arrived_held and created else self._now
            self._status = replace(status, holding=True, held_at=held_at)

    def _note_connecting(self, now: SpoolerStatus) -> None:
        status, message = self._status, now.message or ""
        if not status or now.state != State.processing:
            return
        # Between the copies or the files of a job, some backends connect again.
        is_one_pass = (self._ticket.copies or 1) * identity.files_of(self._ticket) == 1
        queue = self._queues.get(queue_key(now.member or status.queue))
        may_have_sent = not is_one_pass and (not queue or queue.reconnects)
        if may_have_sent or not messages.is_connecting(message):
            since = None
        else:
            since = self._now + _CONNECTING_SECONDS * (not messages.has_failed(message))
            since = min(since, status.unreachable_at or since)
        self._status = replace(status, unreachable_at=since)

    def _note_ticket(self, before: Request | None, state: State) -> None:
        starts = (each for each in reversed(self._facts.changes) if isinstance(each, Start))
        start = next((each.number for each in starts), 0)
        ticket, read_during = self._ticket, start if state == State.processing else 0
        if before and start and before.start == start and state >= State.processing:
            ticket, read_during = tickets.as_printed(ticket, before.ticket), start
        known = self._facts.request
        if not known or (known.ticket, known.start) != (ticket, read_during):
            self._add(Request, ticket, read_during)


def _with_what_cups_forgets(new: Ticket, old: Ticket) -> Ticket:
    """cupsd says less of a job once it has deleted its files."""
    if (old.documents or 0) > (new.documents or 0):
        new = replace(new, documents=None, document_names=None, formats=None)
    if old.k_octets and not new.k_octets:
        new = replace(new, k_octets=None)
    return new.over(old)
