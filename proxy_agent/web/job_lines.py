"""What the page shows of a job, under a view. Templates get nothing that the view hides."""

import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from proxy_agent.common import plain_words, text
from proxy_agent.common.printer_mib import of_the_machine
from proxy_agent.common.rfc2707 import State
from proxy_agent.common.views import View
from proxy_agent.jobs.metrics import METRICS
from proxy_agent.jobs.model import Job
from proxy_agent.printers.history import Finished, failure_message

_ORDER = (State.processingStopped, State.processing, State.pending, State.pendingHeld)


class JobLine(NamedTuple):
    job_set: str
    number: int
    state: str
    words: str
    why: str
    owner: str | None
    name: str | None
    impressions: int | None
    requested: int | None
    source: str
    age: str
    # What is known to have happened to its pages: printed or sent.
    verb: str
    estimate: str = ""


def urgency(job: Job) -> tuple[float, ...]:
    if job.state.is_final:
        return len(_ORDER), -(job.completed_at or 0), -job.index
    return _ORDER.index(job.state), job.rank, job.index


def visible(job: Job | Finished, view: View) -> tuple[str | None, str | None]:
    """Its owner and its title."""
    source = job.ticket if isinstance(job, Job) else job
    return (
        text.printable(source.owner or "") if view >= View.owners else None,
        text.printable(source.name or "") if view == View.full else None,
    )


def of_job(
    job: Job, view: View, now: float, stopping: Sequence[str], done_in: int | None
) -> JobLine:
    precise = [
        name for name in job.ipp_reasons if view == View.full or name in plain_words.IPP_REASONS
    ]
    why = plain_words.why(job.reasons, job.printer_reasons, precise)
    if job.state == State.completed and not job.confirmed and not job.paperless:
        why = plain_words.with_printers(why, of_the_machine(stopping))
    elif job.is_in_line:
        why = plain_words.with_printers(why, stopping)
    if view == View.full and job.state == State.processingStopped:
        why += job.messages[:1]
    elif view == View.full and job.state.is_final and (message := failure_message(job)):
        why.append(message)
    return JobLine(
        job.job_set,
        job.index,
        job.state.name,
        plain_words.job_state(job.state, job.reasons),
        text.printable("; ".join(why)),
        *visible(job, view),
        job.counts.impressions.value,
        job.impressions_requested,
        job.counts.impressions.source.value,
        ago(job.completed_at, now) if job.completed_at else ago(job.ticket.created_at, now, ""),
        _verb(job, job.counts.impressions.source.value),
        "" if done_in is None else f"{plain_words.estimate(done_in)} to go",
    )


def of_finished(job: Finished, view: View, now: float) -> JobLine:
    why = plain_words.why(job.reasons)
    if view == View.full and job.message:
        why.append(job.message)
    return JobLine(
        job.job_set,
        job.number,
        job.state.name,
        plain_words.STATES[job.state],
        text.printable("; ".join(why)),
        *visible(job, view),
        job.impressions,
        None,
        job.source,
        ago(job.completed_at, now),
        _verb(job, job.source),
    )


def _verb(job: Job | Finished, source: str) -> str:
    return plain_words.printed_or_sent(
        job.confirmed or plain_words.was_cut_off(job.reasons, source)
    )


def history(job: Job | Finished) -> list[tuple[str, str]]:
    created, held = (
        (job.ticket.created_at, job.held_at) if isinstance(job, Job) else (job.created_at, None)
    )
    moments = {"sent": created, "held": held, "started": job.started_at}
    if job.state.is_final:
        moments[plain_words.STATES[job.state]] = job.completed_at
    known = sorted(
        ((int(at), what) for what, at in moments.items() if at), key=lambda pair: pair[0]
    )
    return [(time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(at)), what) for at, what in known]


def facts(job: Job, view: View) -> Iterator[tuple[str, str]]:
    ticket, counts = job.ticket, job.counts
    found: dict[str, object] = {
        **{m.name.capitalize(): counts.of(m.name).value for m in METRICS if m.attribute},
        "Copies": job.copies,
        "Sides": counts.sides or ticket.sides,
        "Colour": {True: "colour", False: "black", None: None}[counts.color],
        "Paper": counts.media,
        "Size": ticket.k_octets and f"{ticket.k_octets} KiB",
        "Witnesses": "; ".join(f"{each.value} {each}" for each in counts.measurements),
    }
    if view == View.full:
        found |= {
            "From": ticket.host,
            "Account": ticket.account,
            "Message": "; ".join(job.messages),
        }
    return (
        (name, text.printable(str(value)))
        for name, value in found.items()
        if value not in (None, "")
    )


def ago(moment: float | None, now: float, suffix: str = " ago") -> str:
    return text.duration(max(now - moment, 0)) + suffix if moment else ""
