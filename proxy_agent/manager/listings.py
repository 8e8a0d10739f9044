"""The desktop commands' answers, as records for printing."""

import time
from collections.abc import Sequence
from typing import Any

from proxy_agent.common import plain_words, rfc2707, text
from proxy_agent.common.errors import JobmonError
from proxy_agent.common.rfc2707 import Attribute, State
from proxy_agent.jobs.metrics import METRICS
from proxy_agent.manager.manager import JobSet, Manager, Place
from proxy_agent.manager.remote_job import RemoteJob, as_count, as_text

Record = dict[str, Any]

_RELEASED_JOB_FIELDS = (
    "printer",
    "job_set",
    "job",
    "state",
    "owner",
    "name",
    "impressions",
    "sheets",
    "impressions_source",
    "impressions_requested",
    "k_octets",
    "ahead",
    "created_at",
    "reasons",
    "why",
    "hidden",
)
# Those that are attributes, and not columns of jmJobTable.
_COUNTED = {metric.name: metric.attribute for metric in METRICS if metric.attribute}
JOB_FIELDS = tuple(dict.fromkeys((*_RELEASED_JOB_FIELDS, *_COUNTED)))
PRINTER_FIELDS = (
    "printer",
    "job_set",
    "active_jobs",
    "stopped",
    "oldest_age",
    "waiting_k_octets",
    "waiting_impressions",
    "uncounted_jobs",
)
SUMMARY_ATTRIBUTES = (
    Attribute.jobStateReasons2,
    Attribute.jobName,
    Attribute.numberOfDocuments,
    Attribute.jobCopiesRequested,
    Attribute.documentCopiesRequested,
    *_COUNTED.values(),
    Attribute.jobSubmissionTime,
    Attribute.impressionsSource,
    Attribute.printerStateReason,
    Attribute.restrictedView,
)
_WORK_ATTRIBUTES = (
    Attribute.numberOfDocuments,
    Attribute.jobCopiesRequested,
    Attribute.documentCopiesRequested,
    Attribute.jobSubmissionTime,
)
_HIDDEN = {"anonymous": ["owner", "name"], "owners": ["name"]}


def job_record(job: RemoteJob, printer: str | None, booted_at: float | None = None) -> Record:
    return {
        "printer": printer or f"set{job.job_set}",
        "job_set": job.job_set,
        "job": job.index,
        "state": job.state.name,
        "owner": job.owner,
        "name": job.text(Attribute.jobName),
        "impressions": job.impressions,
        **{name: job.integer(attribute) for name, attribute in _COUNTED.items()},
        "impressions_source": job.text(Attribute.impressionsSource),
        "impressions_requested": job.impressions_requested,
        "k_octets": job.column(rfc2707.K_OCTETS_PER_COPY_REQUESTED),
        "ahead": job.column(rfc2707.NUMBER_OF_INTERVENING_JOBS),
        "created_at": job.time(Attribute.jobSubmissionTime, booted_at),
        "reasons": list(job.reasons),
        "why": "; ".join(plain_words.why(job.reasons, job.texts(Attribute.printerStateReason))),
        "hidden": _HIDDEN.get(job.text(Attribute.restrictedView) or "", []),
    }


def jobs(
    manager: Manager, printer: str | None, owner: str | None, mine: bool, finished_too: bool
) -> list[Record]:
    """With `mine`, the owner's jobs are found by their IDs where the agent has them."""
    job_sets = _selected(manager.job_sets(), printer)
    names = {each.number: each.name for each in job_sets}
    places = manager.jobs_of(owner) if mine and owner else None
    if places is None:
        states = manager.states(job_sets[0].number if printer else None)
        places = [place for place, state in states.items() if finished_too or not state.is_final]
        if owner:
            places = _owned_by(manager, places, owner, any_job=next(iter(states), None))
    booted_at = manager.booted_at() if places else None
    found = (manager.job(p, SUMMARY_ATTRIBUTES) for p in places if p[0] in names or not printer)
    return [
        job_record(job, names.get(job.job_set), booted_at)
        for job in found
        if job
        and (finished_too or not job.state.is_final)
        # Different names can make the same ID.
        and (not owner or job.owner in (None, text.octets(owner).decode()))
    ]


def printers(manager: Manager) -> list[Record]:
    """Least busy first; a stopped printer is no good however short its queue."""
    job_sets = manager.job_sets()
    booted_at = manager.booted_at() if any(each.active != 0 for each in job_sets) else None
    records = [_printer_record(manager, each, booted_at) for each in job_sets]
    return sorted(
        records,
        key=lambda r: (r["stopped"], r["active_jobs"], r["waiting_k_octets"] or 0, r["printer"]),
    )


def _printer_record(manager: Manager, job_set: JobSet, booted_at: float | None) -> Record:
    states = manager.states(job_set.number) if job_set.active != 0 else {}
    found = (manager.job(p, _WORK_ATTRIBUTES) for p, state in states.items() if state.is_active)
    active = [job for job in found if job and job.state.is_active]
    created = [t for job in active if (t := job.time(Attribute.jobSubmissionTime, booted_at))]
    sizes = [as_count(job.columns[rfc2707.K_OCTETS_PER_COPY_REQUESTED]) for job in active]
    left = [
        max(requested - (job.impressions or 0), 0)
        for job in active
        if (requested := job.impressions_requested)
    ]
    return {
        "printer": job_set.name,
        "job_set": job_set.number,
        "active_jobs": len(active),
        "stopped": any(
            job.state == State.processingStopped or "deviceStopped" in job.reasons for job in active
        ),
        "oldest_age": max(round(time.time() - min(created)), 0) if created else None,
        "waiting_k_octets": None if None in sizes else sum(filter(None, sizes)),
        "waiting_impressions": sum(left) if left or not active else None,
        "uncounted_jobs": len(active) - len(left),
    }


def _selected(job_sets: list[JobSet], printer: str | None) -> list[JobSet]:
    if not printer:
        return job_sets
    if found := [each for each in job_sets if each.name.lower() == printer.lower()]:
        return found
    known = ", ".join(each.name for each in job_sets[:20]) or "none"
    raise JobmonError(f"the agent has no printer {printer}; it has: {known}")


def _owned_by(
    manager: Manager, places: Sequence[Place], owner: str, any_job: Place | None
) -> list[Place]:
    sample = manager.job(any_job, [Attribute.restrictedView]) if any_job else None
    if sample and sample.text(Attribute.restrictedView) == "anonymous":
        raise JobmonError(
            "owners are hidden from this credential; use one whose view is `owners` or `full`"
        )
    owners = map(as_text, manager.column(rfc2707.JOB_OWNER, places))
    wanted = text.octets(owner).decode()
    return [place for place, found in zip(places, owners, strict=True) if found == wanted]
