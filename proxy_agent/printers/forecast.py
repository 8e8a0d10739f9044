"""When each job will be done, and each printer free: estimates, or None with nothing to go on.

It plays the waiting jobs through as CUPS would start them: those that have begun, then by priority
and age, a class's job on the member that is free first. One job of unknown length, or a printer
without a past, leaves all that comes after it unknown. It is worked out only when asked for.
"""

import math
from collections import defaultdict
from collections.abc import Callable

from proxy_agent.common.names import queue_key
from proxy_agent.common.printer_mib import PrinterState
from proxy_agent.jobs.model import Job, Source
from proxy_agent.printers.model import Printer
from proxy_agent.printers.speed import Run, Stopwatch

_UNKNOWN = math.inf
_GOOD_FOR_SECONDS = 2
# A job that has taken twice its estimate, and this much more, is waiting for something unknown.
_OVERDUE_SECONDS = 10


class Forecast:
    """Its dictionaries are by `queue_key`. One thread at a time."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._renewed_at = 0.0
        self._printers: dict[str, Printer] = {}
        self._classes: defaultdict[str, set[str]] = defaultdict(set)  # by member
        self._stopwatches: defaultdict[str, Stopwatch] = defaultdict(Stopwatch)
        self._lines: defaultdict[str, dict[str, Job]] = defaultdict(dict)
        # For each queue: when it is free, and when each of its jobs is done.
        self._worked_out: dict[str, tuple[float, dict[str, float]]] = {}

    def set_printer(self, name: str, printer: Printer | None) -> None:
        self._discard(name)
        if old := self._printers.pop(name, None):
            for member in old.members:
                self._classes[queue_key(member)].discard(name)
        if printer:
            self._printers[name] = printer
            for member in printer.members:
                self._classes[queue_key(member)].add(name)
        self._discard(name)

    def add_run(self, printer: str, run: Run) -> None:
        self._stopwatches[queue_key(printer)].add(run)
        self._discard(queue_key(printer))

    def add(self, job: Job) -> None:
        if job.is_in_line:
            name = queue_key(job.queue)
            self._lines[name][job.key] = job
            self._discard(name)

    def remove(self, job: Job) -> None:
        name = queue_key(job.queue)
        if self._lines.get(name, {}).pop(job.key, None):
            self._discard(name)

    def wait(self, queue: str) -> int | None:
        """Seconds until a job that is sent now would start."""
        return _seconds(self._of(queue_key(queue))[0])

    def done_in(self, job: Job) -> int | None:
        return _seconds(self._of(queue_key(job.queue))[1].get(job.key, _UNKNOWN))

    def _of(self, name: str) -> tuple[float, dict[str, float]]:
        if abs(self._clock() - self._renewed_at) >= _GOOD_FOR_SECONDS:
            self._renewed_at, self._worked_out = self._clock(), {}
        if name not in self._worked_out:
            self._work_out(self._group(name))
        return self._worked_out[name]

    def _discard(self, name: str) -> None:
        for each in self._group(name) if self._worked_out else ():
            self._worked_out.pop(each, None)

    def _group(self, name: str) -> set[str]:
        """The queues that share printers with this one, through classes."""
        group, fresh = set[str](), {name}
        while fresh:
            group.add(each := fresh.pop())
            fresh |= {*self._members(each), *self._classes.get(each, ())} - group
        return group

    def _members(self, name: str) -> list[str]:
        printer = self._printers.get(name)
        return [queue_key(member) for member in printer.members] if printer else []

    def _is_up(self, name: str) -> bool:
        return name in self._printers and self._printers[name].state < PrinterState.stopped

    def _takers(self, name: str) -> list[str]:
        """The printers that can take a job from this queue."""
        if not self._is_up(name):
            return []
        if members := self._members(name):
            return [m for m in members if self._is_up(m) and self._printers[m].accepting]
        return [name]

    def _work_out(self, group: set[str]) -> None:
        takers = {name: self._takers(name) for name in group}
        jobs = [job for name in group for job in self._lines.get(name, {}).values()]
        # One that prints no job of ours is busy for who knows how long.
        ours = {queue_key(job.printer) for job in jobs if job.is_at_printer}
        others = {n for n in group - ours if self._is_up(n) and self._printers[n].says_it_prints}
        free = {name: _UNKNOWN if name in others else 0.0 for name in group}
        done: dict[str, float] = {}
        for job in sorted(jobs, key=lambda job: (job.rank, job.index)):
            able = takers.get(queue_key(job.printer if job.is_at_printer else job.queue), [])
            if able:
                taker = min(able, key=free.__getitem__)
                done[job.key] = free[taker] = free[taker] + self._duration(job, taker)
        for name in group:
            soonest = min((free[taker] for taker in takers[name]), default=_UNKNOWN)
            self._worked_out[name] = (soonest, done)

    def _duration(self, job: Job, printer: str) -> float:
        speed = self._stopwatches[printer].speed
        requested, count = job.impressions_requested, job.counts.impressions
        if not speed or not requested:
            return _UNKNOWN
        # The spooler counts a page long before it is on paper.
        printed = (count.value or 0) if count.source == Source.printer else 0
        left = max(requested - printed, 0) * speed.per_impression + speed.per_job * (not printed)
        is_unwatched = count.source != Source.printer and count.value != 0
        if is_unwatched and job.is_at_printer and job.started_at:
            elapsed = max(self._clock() - job.started_at, 0)
            if elapsed > 2 * left + _OVERDUE_SECONDS:
                return _UNKNOWN
            return max(left - elapsed, speed.per_impression)
        return left


def _seconds(estimate: float) -> int | None:
    return None if estimate == _UNKNOWN else math.ceil(estimate)
