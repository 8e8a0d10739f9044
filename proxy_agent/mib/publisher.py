"""Keeps the table in step with the jobs, one job at a time, and lets finished ones expire."""

import heapq
import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from sortedcontainers import SortedList

from proxy_agent.common import rfc2707
from proxy_agent.config.model import Jobs
from proxy_agent.jobs.model import Job
from proxy_agent.mib import ber, rows
from proxy_agent.mib.attributes import Site
from proxy_agent.mib.id_claims import IdClaims, claims_of, person_claims_of
from proxy_agent.mib.table import Table, row
from proxy_agent.printers.forecast import Forecast
from proxy_agent.printers.lines import Lines, Place

Arrival = tuple[int, int]


@dataclass
class _JobSet:
    name: str
    present: bool = False
    published_name: str = ""
    jobs: dict[int, "_Entry"] = field(default_factory=dict)
    # The active jobs, by arrival.
    arrivals: "SortedList[Arrival]" = field(default_factory=SortedList)


@dataclass(slots=True)
class _Entry:
    job: Job
    job_set: int
    arrival: Arrival
    place: Place | None = None
    attributes_until: float = float("inf")
    until: float = float("inf")


class Snapshot(NamedTuple):
    job_sets: dict[int, str]
    jobs: list[tuple[int, Job]]


class Publisher:
    """Times are steady seconds."""

    def __init__(
        self, table: Table, site: Site, persistence: Jobs, on_removal: Callable[[Job], None]
    ) -> None:
        self.site = site
        # Change these two, and ask them, only while holding the table's lock.
        self.forecast = Forecast(time.time)
        self.lines = Lines()
        self._table = table
        self._persistence = persistence
        self._on_removal = on_removal
        self._claims = (
            (IdClaims(table, rows.ID_COLUMNS), claims_of),
            (IdClaims(table, rows.PERSON_ID_COLUMNS), person_claims_of),
        )
        self._sets: dict[int, _JobSet] = {}
        self._entries: dict[str, _Entry] = {}
        self._expiries: list[tuple[float, str]] = []
        self._arrivals = itertools.count(1)
        table.declare(
            rfc2707.GENERAL_COLUMNS
            + rfc2707.ID_COLUMNS
            + rfc2707.JOB_COLUMNS
            + rfc2707.ATTRIBUTE_COLUMNS
        )

    def __contains__(self, key: str) -> bool:
        return key in self._entries

    def snapshot(self) -> Snapshot:
        """Safe from any thread."""
        with self._table.lock:
            return Snapshot(
                {index: job_set.name for index, job_set in sorted(self._sets.items())},
                [(entry.job_set, entry.job) for entry in self._entries.values()],
            )

    def set_job_sets(self, present: dict[int, str]) -> None:
        """A set that is no longer present stays until its last job has expired."""
        for index in self._sets.keys() | present.keys():
            with self._table.lock:
                job_set = self._sets.setdefault(index, _JobSet(""))
                wanted = (present.get(index, job_set.name), index in present)
                if (job_set.name, job_set.present) != wanted:
                    job_set.name, job_set.present = wanted
                    self._publish_set(index)

    def update(self, job: Job, index: int, now: float, finished_for: float = 0.0) -> None:
        """`finished_for` is how much of its persistence a finished job has used up."""
        old = self._entries.get(job.key)
        if old and (old.job, old.job_set) == (job, index):
            return
        with self._table.lock:
            if not self._make_room(job, index):
                return
            # CUPS's ids rise with time. A printer's may wrap.
            arrival = (next(self._arrivals) if job.mirrored else 0, job.index)
            same_printing = old is not None and old.job.printing == job.printing
            entry = _Entry(job, index, old.arrival if old and same_printing else arrival)
            if old and same_printing and old.job.state.is_final:
                entry.attributes_until, entry.until = old.attributes_until, old.until
            elif job.state.is_final:
                entry.attributes_until = (
                    now - finished_for + self._persistence.attribute_persistence
                )
                entry.until = now - finished_for + self._persistence.job_persistence
                for deadline in {entry.attributes_until, entry.until}:
                    heapq.heappush(self._expiries, (deadline, job.key))
            if old:
                self._unlink(old)
            self._link(entry)
            self._publish_job(entry, now)
            self._change_ids(old, entry)
            for changed in {index, old.job_set if old else index}:
                self._publish_set(changed)

    def withdraw(self, key: str) -> None:
        with self._table.lock:
            if entry := self._entries.get(key):
                self._remove(entry)

    def next_deadline(self) -> float:
        return self._expiries[0][0] if self._expiries else float("inf")

    def expire(self, now: float, limit: int = 200) -> None:
        for _ in range(limit):
            if self.next_deadline() > now:
                return
            _, key = heapq.heappop(self._expiries)
            with self._table.lock:
                entry = self._entries.get(key)
                if entry and entry.until <= now:
                    self._remove(entry)
                elif entry:
                    self._publish_job(entry, now)

    def _make_room(self, job: Job, index: int) -> bool:
        """When CUPS's ids start again, two jobs can want one row. The newer gets it."""
        holder = self._sets[index].jobs.get(job.index) if index in self._sets else None
        if not holder or holder.job.key == job.key:
            return True
        if _recency(holder.job) > _recency(job):
            if job.key in self._entries:
                self._remove(self._entries[job.key])
            self._on_removal(job)
            return False
        self._remove(holder)
        return True

    def _link(self, entry: _Entry) -> None:
        job = entry.job
        job_set = self._sets.setdefault(entry.job_set, _JobSet(job.job_set))
        job_set.jobs[job.index] = self._entries[job.key] = entry
        if job.state.is_active:
            job_set.arrivals.add(entry.arrival)
        if job.is_in_line:
            entry.place = self.lines.add(job, entry.arrival[0] or job.index)
        self.forecast.add(job)

    def _unlink(self, entry: _Entry) -> None:
        job_set = self._sets[entry.job_set]
        del job_set.jobs[entry.job.index], self._entries[entry.job.key]
        if entry.job.state.is_active:
            job_set.arrivals.remove(entry.arrival)
        if entry.place:
            self.lines.remove(entry.place)
        self.forecast.remove(entry.job)

    def _remove(self, entry: _Entry) -> None:
        self._unlink(entry)
        self._table.replace(("job", entry.job.key))
        self._change_ids(entry, None)
        self._publish_set(entry.job_set)
        self._on_removal(entry.job)

    def _publish_job(self, entry: _Entry, now: float) -> None:
        job, table = entry.job, self._table
        index = ber.arcs(entry.job_set, job.index)
        if entry.place:
            # Stored, these would change for every job in the queue each time one finishes.
            ahead = table.computed(rows.INTERVENING + index, self._ahead, entry.place)
        else:
            ahead = row(rows.INTERVENING + index, rows.integer(0 if job.state.is_final else None))
        estimate = (self._done_in, job) if entry.place else None
        attributes = rows.attribute_entries(job, self.site, entry.attributes_until <= now)
        blocks = (
            table.block(rows.AS_INTEGER + index, 0, attributes, estimate),
            table.block(rows.AS_OCTETS + index, 1, attributes),
        )
        table.replace(("job", job.key), [ahead, *rows.job_rows(job, index), *blocks])

    def _ahead(self, place: Place) -> bytes:
        return rows.integer(self.lines.ahead(place))

    def _done_in(self, job: Job) -> bytes:
        return rows.integer(self.forecast.done_in(job))

    def _change_ids(self, old: _Entry | None, new: _Entry | None) -> None:
        for claims, of in self._claims:
            claims.change(*(of(e.job, e.job_set, self.site) if e else {} for e in (old, new)))

    def _publish_set(self, index: int) -> None:
        job_set = self._sets[index]
        if not job_set.present and not job_set.jobs:
            del self._sets[index]
            self._table.replace(("set", index))
            self._table.replace(("name", index))
            return
        if job_set.published_name != job_set.name:
            # With the set, so that a manager never finds a cut name and no whole one.
            job_set.published_name = job_set.name
            self._table.replace(("name", index), rows.name_rows(index, job_set.name))
        active = job_set.arrivals
        figures = (
            len(active),
            active[0][1] if active else 0,
            active[-1][1] if active else 0,
            self._persistence.job_persistence,
            self._persistence.attribute_persistence,
        )
        self._table.replace(("set", index), rows.general_rows(index, figures, job_set.name))


def _recency(job: Job) -> tuple[float, bool]:
    return job.ticket.created_at or job.completed_at or 0, not job.state.is_final
