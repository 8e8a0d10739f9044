"""The contents of the overview, a printer's page and a job's."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

from proxy_agent.common.names import queue_key
from proxy_agent.common.views import View
from proxy_agent.jobs.model import Job
from proxy_agent.printers.history import Finished
from proxy_agent.web import job_lines, printer_lines, timeline
from proxy_agent.web.job_lines import JobLine
from proxy_agent.web.overview import Overview
from proxy_agent.web.past import JOBS_PER_PRINTER, Past
from proxy_agent.web.printer_lines import KINDS, PrinterLine

_LATEST_JOBS, _MOST_JOBS = 12, 50

Contents = dict[str, Any]


class Pages:
    """For one request."""

    def __init__(self, overview: Overview, past: Past, view: View, now: float) -> None:
        self._overview, self._past, self._view, self._now = overview, past, view, now
        self._jobs = sorted((job for _, job in overview.jobs), key=job_lines.urgency)
        self._printers = {queue_key(each.name): each for each in overview.printers.values()}
        # A class's job is also its member's.
        self._by_queue: defaultdict[str, list[Job]] = defaultdict(list)
        for job in self._jobs:
            for name in {job.queue, job.printer if job.is_at_printer else job.queue}:
                self._by_queue[queue_key(name)].append(job)

    def overview(self, search: str) -> Contents:
        words = search.casefold().split()
        everyone = self._printer_lines()
        lines = [line for line in everyone if _is_found(words, line)]
        if words:
            found = [job for job in self._all_jobs() if _has(words, self._about_job(job))]
        else:
            found = [*self._jobs[:_LATEST_JOBS]]
        current = (
            (line.name, job)
            for line in lines
            for job in reversed(self._by_queue[queue_key(line.name)])
            if job.is_at_printer and not line.members
        )
        return {
            "search": search,
            "summary": Counter(line.words for line in everyone),
            "warnings": sum(line.kind == "warning" for line in everyone),
            "waiting": sum(job.is_in_line for job in self._jobs),
            "held": sum(not job.state.is_active and not job.state.is_final for job in self._jobs),
            "printers": lines,
            "current": {name: self._line(job) for name, job in current},
            "jobs": list(map(self._line, found[:_MOST_JOBS])),
            "more": max(len(found) - _MOST_JOBS if words else len(self._jobs) - len(found), 0),
            "hours": None if words else self._past.hours(self._now),
        }

    def printer(self, name: str) -> Contents | None:
        key = queue_key(name.partition("/")[0])
        lines = {queue_key(line.name): line for line in self._printer_lines()}
        if key not in lines:
            return None
        jobs = [job for job in self._by_queue[key] if not job.state.is_final]
        # A job that is still listed knows more than its record does.
        listed = {(job.job_set, job.index): job for job in self._jobs if job.state.is_final}
        finished = [
            listed.pop((job.job_set, job.number), job)
            for job in self._past.jobs(self._now)
            if key in (queue_key(job.printer), queue_key(job.job_set))
        ]
        members = (lines.get(queue_key(member)) for member in lines[key].members)
        return {
            "printer": lines[key],
            "timeline": timeline.of_history(self._overview.history(key), self._view, self._now),
            "members": [member for member in members if member],
            "jobs": list(map(self._line, jobs[:_MOST_JOBS])),
            "more": max(len(jobs) - _MOST_JOBS, 0),
            "finished": list(map(self._line, finished[:JOBS_PER_PRINTER])),
        }

    def job(self, reference: str) -> Contents | None:
        """QUEUE-N or N. A job that was moved keeps its number."""
        parts = re.fullmatch(r"(?:(.+)-)?([0-9]{1,10})", reference)
        if not parts:
            return None
        queue = queue_key(parts[1] or "")
        same = [job for job in self._all_jobs() if _number(job) == int(parts[2])]
        named = [job for job in same if queue_key(job.job_set) == queue]
        of_cups = [job for job in same if "/" not in job.job_set and "/" not in queue]
        if not (found := next(iter(named or of_cups), None)):
            return None
        return {
            "job": self._line(found),
            "printer": found.printer,
            "history": job_lines.history(found),
            "facts": list(job_lines.facts(found, self._view)) if isinstance(found, Job) else [],
        }

    def _printer_lines(self) -> list[PrinterLine]:
        lines = []
        for index, name in self._overview.job_sets.items():
            if printer := self._overview.printers.get(index):
                jobs, wait = self._by_queue[queue_key(name)], self._overview.wait(name)
                lines.append(
                    printer_lines.of_printer(index, printer, jobs, wait, self._view, self._now)
                )
            elif not self._printers and "/" not in name:
                lines.append(PrinterLine(name, index))  # cupsd has yet to answer
        return sorted(lines, key=lambda line: (KINDS.index(line.kind), line.name.casefold()))

    def _all_jobs(self) -> list[Job | Finished]:
        """Those that have left the MIB come last."""
        listed = {(job.job_set, job.index) for job in self._jobs}
        older = (j for j in self._past.jobs(self._now) if (j.job_set, j.number) not in listed)
        return [*self._jobs, *older]

    def _line(self, job: Job | Finished) -> JobLine:
        if isinstance(job, Finished):
            return job_lines.of_finished(job, self._view, self._now)
        has_left = job.is_at_printer or job.state.is_final
        printer = self._printers.get(queue_key(job.printer if has_left else job.queue))
        stopping, done_in = printer_lines.stopping(printer), self._overview.done_in(job)
        return job_lines.of_job(job, self._view, self._now, stopping, done_in)

    def _about_job(self, job: Job | Finished) -> Iterable[str | None]:
        """Only what the view shows: a search must not confirm a guess."""
        return f"{job.job_set}-{_number(job)}", *job_lines.visible(job, self._view)


def _number(job: Job | Finished) -> int:
    return job.index if isinstance(job, Job) else job.number


def _is_found(words: list[str], line: PrinterLine) -> bool:
    about = line.name, line.words, line.kind, line.why, line.model, line.location
    others = [word for word in words if word != "low"]
    # As part of a word, "low" would find every yellow toner and every lower floor.
    is_low = any(each.is_low for each in line.levels) or bool(re.search(r"\blow\b", line.why))
    has_others = _has(others, (*about, *(each.name for each in line.levels)))
    return has_others and (is_low or others == words or "low" in line.name.casefold())


def _has(words: list[str], texts: Iterable[str | None]) -> bool:
    whole = " ".join(filter(None, texts)).casefold()
    return all(word in whole for word in words)
