"""What the status page shows, under a view."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from proxy_agent.common import plain_words, text
from proxy_agent.common.rfc2707 import State
from proxy_agent.common.views import View
from proxy_agent.jobs.model import Job
from proxy_agent.mib.publisher import Snapshot

MAX_JOBS_SHOWN = 12
HOURS = 24

_ORDER = (State.processingStopped, State.processing, State.pending, State.pendingHeld)


class Health(NamedTuple):
    # By part of the agent; None where all is well.
    problems: dict[str, str | None]
    printers_answering: dict[str, bool]
    waiting_events: int
    rejected_events: int
    snmp_requests: int
    snmp_refused: int
    snmp_malformed: int


class JobLine(NamedTuple):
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


class PrinterCard(NamedTuple):
    name: str
    job_set: int
    active: int
    stopped: bool
    jobs: list[JobLine]
    more: int


class Hour(NamedTuple):
    label: str
    jobs: int
    impressions: int
    uncounted: int


class Usage:
    """The last day's finished jobs, by hour. One thread adds, others read."""

    def __init__(self, finished: Iterable[tuple[float, int | None]]) -> None:
        self._hours: dict[int, Counter[str]] = {}
        for completed_at, impressions in finished:
            self.add(completed_at, impressions)

    def add(self, completed_at: float, impressions: int | None) -> None:
        hour = _hour_of(completed_at)
        if hour not in self._hours:
            oldest = time.time() - HOURS * 3600
            self._hours = {h: c for h, c in self._hours.items() if h > oldest} | {hour: Counter()}
        self._hours[hour].update(
            jobs=1, impressions=impressions or 0, uncounted=impressions is None
        )

    def hours(self, now: float) -> list[Hour]:
        starts = (_hour_of(now - back * 3600) for back in reversed(range(HOURS)))
        return [
            Hour(
                time.strftime("%H", time.localtime(start)),
                c["jobs"],
                c["impressions"],
                c["uncounted"],
            )
            for start in starts
            for c in [self._hours.get(start, Counter())]
        ]


def _hour_of(moment: float) -> int:
    local = time.localtime(moment)
    return int(moment) - local.tm_min * 60 - local.tm_sec


def cards(snapshot: Snapshot, view: View, now: float) -> list[PrinterCard]:
    """Stopped first, then busy ones."""
    by_set = defaultdict(list)
    for job_set, job in snapshot.jobs:
        by_set[job_set].append(job)
    found = []
    for index, name in snapshot.job_sets.items():
        jobs = sorted(by_set[index], key=_urgency)
        found.append(
            PrinterCard(
                text.printable(name),
                index,
                sum(job.state.is_active for job in jobs),
                any(map(_is_stopped, jobs)),
                [_line(job, view, now) for job in jobs[:MAX_JOBS_SHOWN]],
                max(len(jobs) - MAX_JOBS_SHOWN, 0),
            )
        )
    return sorted(found, key=lambda card: (not card.stopped, not card.active, card.name.lower()))


def _is_stopped(job: Job) -> bool:
    return job.state == State.processingStopped or "deviceStopped" in job.reasons


def _urgency(job: Job) -> tuple[float, ...]:
    if job.state.is_final:
        return len(_ORDER), -(job.completed_at or 0), -job.index
    return _ORDER.index(job.state), -(job.ticket.priority or 0), job.index


def _line(job: Job, view: View, now: float) -> JobLine:
    why = plain_words.why(job.reasons, job.printer_reasons)
    if view == View.full and job.state == State.processingStopped:
        why += job.messages[:1]
    per_copy, since = job.counts.impressions_per_copy, job.completed_at or job.ticket.created_at
    age = text.duration(max(now - since, 0)) + (" ago" if job.completed_at else "") if since else ""
    return JobLine(
        job.index,
        job.state.name,
        plain_words.STATES[job.state],
        text.printable("; ".join(why)),
        text.printable(job.ticket.owner or "") if view >= View.owners else None,
        text.printable(job.ticket.name or "") if view == View.full else None,
        job.counts.impressions.value,
        per_copy * (job.copies or 1) if per_copy else None,
        job.counts.impressions.source.value,
        age,
    )
