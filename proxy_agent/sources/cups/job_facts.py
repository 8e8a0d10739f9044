"""Turns cupsd's notifications and attributes of one job into plain facts. No I/O.

Notifications come in order and tell of every change, but cupsd keeps only 100 of them, and none
across its restart. Attributes are never lost, but tell only of the latest attempt. So changes are
taken from the notifications, and the attributes fill in what those have missed.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from msgspec.structs import replace

from proxy_agent.common.names import person, queue_key
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs import tickets
from proxy_agent.jobs.facts import AgentFact, End, Gone, Request, Start, Status, Wait, add
from proxy_agent.jobs.model import Ticket
from proxy_agent.jobs.queues import Queue
from proxy_agent.jobs.record import Record
from proxy_agent.sources.cups import job_details
from proxy_agent.sources.cups.reports import Notification, SpooledJob, SpoolerStatus

# A notification that is older than this when we read it came while we were not watching.
_WATCHING_SECONDS = 5


class JobFacts:
    """Adds to a record what is new in one report. A report that is repeated adds nothing."""

    def __init__(self, record: Record, queues: Mapping[str, Queue], now: float) -> None:
        self._record, self._queues, self._now = record, queues, now
        self._facts = facts = record.facts
        self._bookmark = record.bookmark
        numbered = (facts.request, facts.status, facts.gone, *facts.changes[-1:])
        self._number = max((fact.number for fact in numbered if fact), default=0)
        self._ticket = facts.request.ticket if facts.request else Ticket()
        # A job begins by waiting, with nothing printed. That becomes a fact only if cupsd says so.
        self._status = facts.status or Status(0, State.pending, record.job_set, total=0)
        self._has_status = facts.status is not None

    def record(self) -> Record:
        if self._has_status and self._status != self._facts.status:
            self._facts = add(self._facts, replace(self._status, number=self._number + 1))
        return replace(self._record, facts=self._facts, bookmark=self._bookmark)

    def gone(self, lingers: bool) -> None:
        known = self._facts.gone
        if not known or known.time is None or (known.lingers and not lingers):
            self._add(Gone, self._now, lingers)

    def notifications(self, news: Sequence[Notification], started_at: float | None = None) -> None:
        """`started_at` is the job's time-at-processing, as it was after the last of them."""
        starts = [each.order for each in news if each.state == State.processing]
        for each in news:
            if each.order > self._bookmark:
                precedes_a_start = each.state != State.processing and [each.order] < starts[-1:]
                self._notification(each, None if precedes_a_start else started_at)
                self._bookmark = each.order

    def attributes(self, job: SpooledJob, news: Sequence[Notification]) -> None:
        said = job.status
        self._ticket = job_details.with_what_cups_forgets(job.ticket, self._ticket)
        self.notifications(news, said.processing_at)
        printer = said.member or job.queue
        if said.processing_at and self._shows_a_start(said, had_news=bool(news)):
            # A job that is not printing may have been moved since it last was.
            may_have_moved = said.state not in (State.processing, State.completed)
            self._start(said.processing_at, printer, None, may_have_moved)
        # The attributes have no time for a job's return to the queue, so it gets the earliest.
        earliest = self._facts.changes[-1].time if self._facts.changes else 0
        time = (said.completed_at or self._now) if said.state.is_final else earliest
        self._change(time, None, said.state, job.queue, said.member, said.reasons, said.impressions)

        created = self._ticket.created_at or 0
        has_only_waited = not self._facts.changes and not self._status.held_at
        arrived_held = has_only_waited and created and self._bookmark[0] <= created + 1
        status = replace(self._status, message=said.message)
        status = job_details.with_hold(status, created if arrived_held else self._now)
        queue = self._queues.get(queue_key(printer))
        self._status = job_details.with_connection(status, self._ticket, queue, self._now)
        self._request(*job_details.ticket_in_force(self._ticket, self._facts, said.state))
        if self._facts.gone_at is not None:
            self._add(Gone, None)

    def _notification(self, news: Notification, started_at: float | None) -> None:
        if news.name and not self._ticket.name:
            self._ticket = replace(self._ticket, name=news.name)
            known = self._facts.request or Request(0, Ticket())
            self._request(replace(known.ticket, name=news.name), known.start)
        total = self._total_in(news)
        # A busy cupsd tells of a start late, and the attributes have the latest one's true time.
        is_latest = self._started_at < (started_at or 0) <= news.time
        if is_latest or self._tells_of_a_start(news, started_at):
            time = started_at if started_at and is_latest else news.time
            # After a loss, this may be the start of a later file, with the earlier ones' pages.
            is_first_file = news.start and (not news.after_loss or self._has_one_file)
            self._start(time, news.queue, news if is_first_file else None)
        # With notifications lost, a purge ends only a job that has printed nothing since.
        may_hide_the_end = news.after_loss and (not self._has_status or self._has_printed(news))
        if (self._end and news.state.is_final) or (news.purge and may_hide_the_end):
            return
        # A class's job is announced under the name of the member that prints it.
        is_member = news.queue in self._members
        queue = self._status.queue if is_member else news.queue or self._status.queue
        member = news.queue if is_member else self._status.member
        reasons = news.reasons + self._who_canceled(news)
        self._change(news.time, news, news.state, queue, member, reasons, total)
        if news.hides_period is not None and news.state == State.pendingHeld:
            self._status = replace(self._status, period_is_stale=news.hides_period)

    def _who_canceled(self, news: Notification) -> tuple[str, ...]:
        """CUPS's policy lets only an operator cancel another's job. No name becomes a fact."""
        owner = self._ticket.owner or next((run.user for run in self._facts.runs), None)
        if not owner or not news.canceled_by:
            return ()
        is_own = person(news.canceled_by, strip_domain=True) == person(owner, strip_domain=True)
        return ("job-canceled-by-user" if is_own else "job-canceled-by-operator",)

    def _tells_of_a_start(self, news: Notification, started_at: float | None) -> bool:
        running, end = self._running, self._end
        if running:
            # cupsd words a job's next file as it does the start that follows its own restart.
            was_told = not running.inferred or (started_at or 0) > running.time
            return news.start and self._has_one_file and was_told
        if news.state == State.completed and end:
            return news.after_loss and (news.time > end.time + 1 or self._has_printed(news))
        return news.state in (State.processing, State.completed)

    def _shows_a_start(self, said: SpoolerStatus, had_news: bool) -> bool:
        if said.state == State.processing and not self._running:
            return True
        # A notification's total is in sheets, which a client can make cupsd count its own way.
        total = None if had_news else self._total
        if said.state == State.completed and total is not None and (said.impressions or 0) > total:
            return True
        started_at, end = said.processing_at or 0, self._end
        if end and started_at <= end.time and 0 < (said.completed_at or 0) <= end.time + 1:
            return False  # it is the start of the printing whose end we have heard of
        return started_at > self._started_at

    def _start(
        self,
        time: float,
        printer: str | None,
        news: Notification | None,
        may_have_moved: bool = False,
    ) -> None:
        """`news` is cupsd's notification of this very start. Without it, the start is inferred."""
        total, inferred = self._total_in(news) if news else self._total, news is None
        has_risen = self._total is not None and (total or 0) > self._total
        follows_unseen = has_risen and news is not None and news.after_loss
        if running := self._running:
            # We missed the end of the attempt before, as when cupsd was restarted.
            self._add(Wait, running.time, unconnected=self._was_unreachable(time))
        held_at = None if self._end else self._status.held_at
        self._status = replace(
            self._status, processing_at=time, held_at=held_at, unreachable_at=None
        )
        wrapped = settings = None
        if (queue := self._queues.get(queue_key(printer or ""))) and not queue.members:
            wrapped = queue.wrapped if queue.wrapped_since <= time and not may_have_moved else None
            settings = queue.settings if queue.settings_since <= time else None
        self._add(
            Start,
            time,
            None if may_have_moved else printer,
            wrapped,
            settings,
            total,
            inferred,
            follows_unseen,
        )

    def _change(
        self,
        time: float,
        news: Notification | None,
        state: State,
        queue: str,
        member: str | None,
        reasons: tuple[str, ...],
        total: int | None,
    ) -> None:
        """The job is now in this state. `news` is the notification that says so, if one does."""
        running, end, old = self._running, self._end, self._status
        if end and state.is_final and state != end.state:
            return  # a printing has one end, and a later word on it changes nothing
        unconnected = running is not None and self._had_not_connected(state, news)
        has_turned_up = self._facts.gone_at is not None and not news
        if state.is_final and not end:
            after_loss, purge = (news.after_loss, news.purge) if news else (False, False)
            self._add(
                End, time, state, queue, member, reasons, total, unconnected, after_loss, purge
            )
        elif not state.is_final and state != State.processing and (running or end or has_turned_up):
            # cupsd stops a job only when one of its filters has failed.
            is_heard = (news and not news.after_loss) or state == State.processingStopped
            sent_in_full = self._will_print_anyway(state, news)
            self._add(
                Wait, time, state, total, unconnected, sent_in_full, bool(running and is_heard)
            )
        self._has_status = True
        self._status = Status(
            old.number,
            state,
            queue,
            member,
            reasons,
            total=total,
            processing_at=old.processing_at,
            completed_at=time if state.is_final else None,
            held_at=None if end and not state.is_final else old.held_at,
            holding=old.holding and state == State.pendingHeld,
            period_is_stale=old.period_is_stale and state == State.pendingHeld,
            unreachable_at=old.unreachable_at if state == State.processing else None,
        )

    def _had_not_connected(self, state: State, news: Notification | None) -> bool:
        """Of the running attempt, which has now been broken off."""
        if not news:
            # Only its own restart makes cupsd put a job back in the queue without a notification.
            return state == State.pending and self._was_unreachable(self._now)
        if state == State.completed or news.all_sent:
            return False
        was_watched = self._now - news.time < _WATCHING_SECONDS
        return news.connecting or (was_watched and self._was_unreachable(self._now))

    def _will_print_anyway(self, state: State, news: Notification | None) -> bool:
        """Of the running attempt. Only a hold counts: a job is moved as its printer fails."""
        settings = self._running.settings if self._running else None
        # A stopped ipp backend takes its job back, but a socket one leaves it with the printer.
        stays = settings is not None and not settings.passes_options
        return stays and state == State.pendingHeld and news is not None and news.all_sent

    def _was_unreachable(self, time: float) -> bool:
        since = self._status.unreachable_at
        return since is not None and int(since) <= time

    def _total_in(self, news: Notification) -> int | None:
        """CUPS's total of impressions, which a notification has only if it is not halved."""
        if self._is_halved is False:
            return news.sheets
        total = self._total
        is_same = total is not None and total // 2 == news.sheets and news.state != State.completed
        return total if is_same else None

    def _has_printed(self, news: Notification) -> bool:
        """Whether its total differs from the last that we know."""
        known = (self._status.total or 0) // (2 if self._is_halved else 1)
        return news.sheets not in (None, known)

    def _request(self, ticket: Ticket, start: int) -> None:
        known = self._facts.request
        if not known or (known.ticket, known.start) != (ticket, start):
            self._add(Request, ticket, start)

    def _add(self, kind: type[AgentFact], *fields: Any, **named: Any) -> None:
        self._number += 1
        self._facts = add(self._facts, kind(self._number, *fields, **named))

    @property
    def _running(self) -> Start | None:
        """The start of the attempt that is under way."""
        return next((each for each in self._facts.changes[-1:] if isinstance(each, Start)), None)

    @property
    def _end(self) -> End | None:
        """The job's end, unless it has been restarted since."""
        return next((each for each in self._facts.changes[-1:] if isinstance(each, End)), None)

    @property
    def _started_at(self) -> float:
        return self._status.processing_at or 0

    @property
    def _total(self) -> int | None:
        """CUPS's total while the job is at rest. One that was read as it printed is incomplete."""
        return None if self._running else self._status.total

    @property
    def _has_one_file(self) -> bool:
        return self._ticket.documents == 1 and not self._ticket.banners

    @property
    def _is_halved(self) -> bool | None:
        if self._ticket.halved is None and self._facts.runs:
            return tickets.from_event(self._facts.runs[-1]).halved
        return self._ticket.halved

    @property
    def _members(self) -> list[str]:
        """Of the job's class. That may have lost a member since it printed, or be gone."""
        queue = self._queues.get(queue_key(self._status.queue))
        used = [run.printer for run in self._facts.runs if run.printer_class == self._status.queue]
        return [*used, *(queue.members if queue else ())]
