"""Puts a printing's ticket, counts and IDs together with its state, as the job that we report."""

import functools
from typing import Any, NamedTuple

from msgspec.structs import replace

from cups_backend.formats import submission_id
from proxy_agent.common.rfc2707 import State, is_in_line
from proxy_agent.jobs import classes, counts, holds, reasons, tickets
from proxy_agent.jobs.confirmation import is_confirmed
from proxy_agent.jobs.context import (
    Context,
    followed_id,
    printers_of,
    settings_ahead,
    wait_for_first_news,
)
from proxy_agent.jobs.identity import Printing
from proxy_agent.jobs.model import Counts, Job, Ticket
from proxy_agent.jobs.queues import PAPERLESS_BACKENDS
from proxy_agent.jobs.readings import common
from proxy_agent.jobs.runs import known


class Verdict(NamedTuple):
    """What `status` has decided."""

    state: State
    reasons: set[str]
    printer_reasons: tuple[str, ...] = ()
    due: float | None = None
    # For a completed job: part of it may never have come out.
    doubtful: bool = False
    # IPP's job-state-reasons, in place of cupsd's.
    keywords: tuple[str, ...] = ()


def job_of(printing: Printing, context: Context, verdict: Verdict) -> Job:
    spooler, run, device, state = (
        printing.status,
        printing.run,
        printing.device,
        verdict.state,
    )
    ticket, attempt, end = _ticket(printing), printing.attempt, printing.end
    hold = printing.hold
    # The time that a job lay in its printer says nothing of how fast or how busy that was.
    started_at = hold.released_at if hold else attempt.began if attempt else None
    completed_at = None
    if state.is_final:
        times = [end.time if end else None, run.time if run else None]
        now = context.now.wall
        completed_at = now if device else max(filter(None, times), default=now)
    counted = _counts(printing, context, verdict, ticket)
    missed_one = any(each.follows_unseen for each in printing.attempts)
    warned = verdict.doubtful or missed_one or counts.is_at_least(counted)
    found = verdict.reasons | ({"jobCompletedWithWarnings"} if warned else set())
    messages = (
        run.device_message if run and state == State.processingStopped else None,
        device.message if device else None,
        spooler.message if spooler else None,
    )
    keywords = verdict.keywords or (end.reasons if end else spooler.reasons if spooler else ())
    is_set_aside = state.is_active and not is_in_line(state, found)
    held_at = run.time if hold and run else spooler.held_at if spooler else None
    release_at = holds.release_time(ticket.hold_until, held_at, context.now.wall)
    forwarded_to, paperless = _destination(printing, context)
    job = Job(
        printing.key,
        printing.number,
        printing.job_set,
        printing.job_id,
        state,
        reasons=reasons.tidy(state, found),
        printer_reasons=verdict.printer_reasons,
        printer_warnings=tuple(run.device_reasons) if run and state == State.processing else (),
        ipp_reasons=reasons.beyond_the_mib(state, keywords, is_set_aside),
        messages=tuple(dict.fromkeys(filter(None, messages))),
        device=printing.printer if printing.printer != printing.job_set else None,
        candidates=classes.candidates(printing, context.queue, state),
        device_job=device.index if device else known(run.device_job) if run else None,
        fax=common(each.fax for each in printers_of(context.printer, context)),
        forwarded_to=forwarded_to,
        paperless=paperless,
        ticket=ticket,
        counts=counted,
        held_at=held_at,
        release_at=release_at if "jobProcessAfterSpecified" in found else None,
        started_at=started_at,
        completed_at=completed_at,
        confirmed=is_confirmed(printing, state, counted, ticket),
    )
    return with_ids(job, printing)


def _destination(printing: Printing, context: Context) -> tuple[str | None, bool]:
    """The queue that the job was forwarded to, and whether it used no paper."""
    attempt, run, queue = printing.attempt, printing.run, context.printer
    settings = attempt.settings if attempt else None
    backend = run.backend if run else ""
    # A queue that has been changed since most likely has the same device, unless its run says not.
    if not settings and queue and backend in ("", queue.backend):
        settings = queue.settings
    if settings:
        return settings.forwards_to, settings.paperless
    return None, backend in PAPERLESS_BACKENDS


def _ticket(printing: Printing) -> Ticket:
    """cupsd's word outranks the documents' PJL, and that outranks what a driver has added."""
    ticket, run = tickets.with_title(printing.ticket), printing.run
    for pjl in (printing.header.ticket, run and tickets.from_pjl(run.pjl_attributes)):
        if pjl:
            ticket = tickets.combine(ticket, tickets.with_title(pjl))
    return tickets.combine(ticket, Ticket()) if ticket.file_names else ticket


def _counts(printing: Printing, context: Context, verdict: Verdict, ticket: Ticket) -> Counts:
    attempt, run, end, state = printing.attempt, printing.run, printing.end, verdict.state
    # Of a job that cupsd lost, we do not know that it never started.
    lost = (end and end.after_loss and printing.gone) or "unknown" in verdict.reasons
    # Once cupsd is done with a job, its queue's conditions are the next job's.
    printer = None if end or printing.gone else context.printer
    connecting = printer and "connecting-to-device" in printer.reasons
    count = functools.partial(
        counts.count,
        state=state,
        started=bool(attempt or lost) or state == State.completed,
        connecting=bool(
            connecting or (run and run.unread) or wait_for_first_news(printing, context)
        ),
        followed=followed_id(printing, context) is not None,
        in_full=(state == State.completed and not verdict.doubtful)
        or bool(attempt and attempt.sent_in_full),
        overflowed=printing.overflowed,
        filters_done=printing.filters_done,
    )

    def ahead() -> Counts:
        possible = settings_ahead(context)
        return classes.agreed([count((), printing.documents, ticket, each) for each in possible])

    if not attempt:
        return ahead()
    counted = count(printing.attempts, printing.documents, ticket, attempt.settings)
    if state >= State.processing:
        return counted
    # It is back in a queue, perhaps another one, whose bin and defaults it will now have.
    return replace(counted, output=replace(ahead().output, **_used(counted)))


def _used(counted: Counts) -> dict[str, Any]:
    """The fields that describe the paper that is out."""
    names = ("medium", "medium_type", "resolution_used") if counted.impressions.value else ()
    return {name: getattr(counted.output, name) for name in names}


def with_ids(job: Job, printing: Printing) -> Job:
    """IDs may still be added to a finished job, when its events come late."""
    run = printing.run
    in_data = (*printing.header.client_ids, *(run.client_ids if run else ()))
    offered = dict.fromkeys((printing.ticket.submission_id, *in_data))
    ids = tuple(text for text in offered if text and submission_id.is_valid(text))
    return replace(job, stamp=(run.stamp or None) if run else None, client_ids=ids)
