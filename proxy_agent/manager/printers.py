"""Printers for `jobmon printers`, as records for printing."""

import time
from collections import defaultdict
from collections.abc import Sequence

from proxy_agent.common import plain_words, rfc2707
from proxy_agent.common.printer_mib import PrinterState, takes_work
from proxy_agent.common.rfc2707 import Attribute, State
from proxy_agent.manager.listings import Record
from proxy_agent.manager.manager import JobSet, Manager
from proxy_agent.manager.remote_job import RemoteJob
from proxy_agent.manager.remote_printer import RemotePrinter

FIELDS = (
    "printer",
    "job_set",
    "active_jobs",
    "stopped",
    "oldest_age",
    "waiting_k_octets",
    "waiting_impressions",
    "uncounted_jobs",
    "state",
    "accepting",
    "conditions",
    "supplies",
    "life_count",
    "life_count_unit",
    "members",
    "estimated_wait",
    "stale",
    "read_at",
    "why",
    "message",
    "location",
    "model",
    "wrapped",
)
_WORK_ATTRIBUTES = (
    Attribute.jobStateReasons2,
    Attribute.numberOfDocuments,
    Attribute.jobCopiesRequested,
    Attribute.documentCopiesRequested,
    Attribute.jobSubmissionTime,
)


def listing(manager: Manager) -> list[Record]:
    """Those that can print first, and of those the soonest free."""
    job_sets, printers = manager.job_sets(), manager.printers()
    is_busy = any(each.active != 0 for each in job_sets)
    places = [p for p, state in manager.states().items() if state.is_active] if is_busy else []
    booted_at = manager.booted_at() if places else None
    jobs = defaultdict(list)
    for job in manager.jobs(places, _WORK_ATTRIBUTES):
        if job.state.is_active:
            jobs[job.job_set].append(job)
    by_name = {each.name: printers.get(each.number) for each in job_sets}
    records = []
    for each in job_sets:
        printer = printers.get(each.number) or _without_row(each, by_name, jobs[each.number])
        records.append(_record(each, printer, jobs[each.number], booted_at))
    return _ranked(records)


def _without_row(
    job_set: JobSet, by_name: dict[str, RemotePrinter | None], jobs: Sequence[RemoteJob]
) -> RemotePrinter:
    if mirrored := by_name.get(job_set.name.partition("/")[0]):
        return RemotePrinter(mirrored.state, False, mirrored.stopping, mirrored.warnings)
    if any(by_name.values()):
        return RemotePrinter(PrinterState.stopped, False, ("deleted",))
    # Another agent's: all that we have is its jobs.
    waiting = [job for job in jobs if job.is_in_line]
    if any(j.state == State.processingStopped or "deviceStopped" in j.reasons for j in waiting):
        return RemotePrinter(PrinterState.stopped)
    is_printing = any("jobPrinting" in job.reasons for job in waiting)
    return RemotePrinter(PrinterState.printing if is_printing else None)


def _record(
    job_set: JobSet, printer: RemotePrinter, active: Sequence[RemoteJob], booted_at: float | None
) -> Record:
    waiting = [job for job in active if job.is_in_line]
    created = [t for job in active if (t := job.time(Attribute.jobSubmissionTime, booted_at))]
    sizes = [job.column(rfc2707.K_OCTETS_PER_COPY_REQUESTED) for job in waiting]
    left = [
        max(requested - (job.impressions or 0), 0)
        for job in waiting
        if (requested := job.impressions_requested)
    ]
    why = plain_words.printer_why(printer.accepting, printer.stopping, printer.warnings)
    return {
        "printer": job_set.name,
        "job_set": job_set.number,
        "active_jobs": len(active),
        "stopped": printer.state == PrinterState.stopped,
        "oldest_age": max(round(time.time() - min(created)), 0) if created else None,
        "waiting_k_octets": None if None in sizes else sum(filter(None, sizes)),
        "waiting_impressions": sum(left) if left or not waiting else None,
        "uncounted_jobs": len(waiting) - len(left),
        "state": printer.state.name if printer.state else None,
        "accepting": printer.accepting,
        "conditions": [*printer.stopping, *printer.warnings],
        "supplies": [{"name": each.name, "percent": each.percent} for each in printer.supplies],
        "life_count": printer.life_count,
        "life_count_unit": printer.life_count_unit,
        "members": list(printer.members),
        "estimated_wait": printer.estimated_wait,
        "stale": printer.stale,
        "read_at": printer.read_at,
        "why": "; ".join(why),
        "message": printer.message,
        "location": printer.location,
        "model": printer.model,
        "wrapped": printer.wrapped,
    }


def _ranked(records: list[Record]) -> list[Record]:
    # To place one without an estimate among the others, take their speed and their size of job.
    timed = [each for each in records if each["estimated_wait"] and each["waiting_impressions"]]
    pages = sum(each["waiting_impressions"] for each in timed)
    pace = sum(each["estimated_wait"] for each in timed) / pages if timed else 1
    counted = sum(each["active_jobs"] - each["uncounted_jobs"] for each in records)
    usual = max(sum(each["waiting_impressions"] or 0 for each in records) / (counted or 1), 1)

    def key(each: Record) -> tuple[object, ...]:
        state = PrinterState.__members__.get(each["state"])
        is_printing = state == PrinterState.printing
        guess = (each["waiting_impressions"] or 0) + each["uncounted_jobs"] * usual
        guess = (guess or usual * is_printing) * pace
        return (
            not takes_work(state, each["accepting"], each["conditions"]),
            guess if each["estimated_wait"] is None else each["estimated_wait"],
            is_printing,
            each["active_jobs"],
            each["waiting_k_octets"] or 0,
            each["printer"],
        )

    return sorted(records, key=key)
