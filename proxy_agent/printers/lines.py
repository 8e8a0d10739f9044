"""How many jobs will finish before each one (jmNumberOfInterveningJobs).

CUPS starts jobs by priority and then by age, whether they were sent to a printer or to a class of
it. So a printer's line is its own jobs and its classes'. Of a class with several members, nobody
knows which will take a job.
"""

import sys
from collections import defaultdict

from sortedcontainers import SortedList

from proxy_agent.common.names import queue_key
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs.model import Job
from proxy_agent.printers.model import Printer

# The line's name, and the job's rank and age in it.
Place = tuple[str, tuple[int, int]]


class Lines:
    """Its dictionaries are by `queue_key`. One thread at a time."""

    def __init__(self) -> None:
        self._lines: dict[str, SortedList[tuple[int, int]]] = {}
        self._members: dict[str, tuple[str, ...]] = {}
        self._classes: defaultdict[str, set[str]] = defaultdict(set)  # by member
        self._disabled: set[str] = set()

    def set_printer(self, name: str, printer: Printer | None) -> None:
        for member in self._members.pop(name, ()):
            self._classes[member].discard(name)
        self._disabled.discard(name)
        if printer and any(each.name == "paused" for each in printer.conditions):
            self._disabled.add(name)
        if printer and printer.members:
            self._members[name] = tuple(map(queue_key, printer.members))
            for member in self._members[name]:
                self._classes[member].add(name)

    def add(self, job: Job, age: int) -> Place:
        """A class's job that has started is in its member's line."""
        has_member = job.state != State.pending and not job.mirrored
        name = sys.intern(queue_key(job.printer if has_member else job.job_set))
        if name not in self._lines:
            self._lines[name] = SortedList()
        self._lines[name].add(order := (job.rank, age))
        return name, order

    def remove(self, place: Place) -> None:
        name, order = place
        self._lines[name].remove(order)
        if not self._lines[name]:
            del self._lines[name]

    def ahead(self, place: Place) -> int | None:
        own, order = place
        printer, *others = self._members.get(own) or (own,)
        if others:
            return None
        count = 0
        for name in (printer, *self._classes.get(printer, ())):
            # The jobs of a disabled class stay where they are, while its member goes on.
            is_passed = name not in (own, printer) and name in self._disabled
            if not is_passed and name in self._lines:
                earlier = self._lines[name].bisect_left(order)
                if earlier and len(self._members.get(name, ())) > 1:
                    return None
                count += earlier
        return count
