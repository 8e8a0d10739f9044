"""How fast a printer has been, from its last jobs."""

import itertools
from collections import deque
from collections.abc import Iterable
from statistics import median
from typing import NamedTuple

from proxy_agent.printers.spells import Spell

JOBS_KEPT = 20
# Times are whole seconds, so only jobs this different in length can show the cost of a page.
_LEAST_DIFFERENCE, _LEAST_PAIRS = 5, 3
# A job that took this many times as long as usual waited for something else, such as paper.
_OUTLIER = 4


class Speed(NamedTuple):
    """In seconds."""

    per_job: float
    per_impression: float


class Run(NamedTuple):
    """A job that completed without a warning."""

    started_at: int
    completed_at: int
    impressions: int

    def without(self, spells: Iterable[Spell]) -> "Run":
        """Shorter by the time in which its printer was stopped or unreachable."""
        start, end = self.started_at, self.completed_at
        stops = (each for each in spells if each.trouble.state != "rejecting")
        lost = sum(each.seconds_within(start, end, end) for each in stops)
        return self._replace(started_at=start + round(lost))


class Stopwatch:
    def __init__(self) -> None:
        self._jobs: deque[tuple[int, int]] = deque(maxlen=JOBS_KEPT)  # impressions and seconds
        self._free_at = 0
        self._speed: Speed | None = None

    def add(self, run: Run) -> None:
        """In the order of completion."""
        # A printer that spools takes the next job while it prints this one.
        began = (
            self._free_at if run.started_at < self._free_at <= run.completed_at else run.started_at
        )
        if run.impressions > 0 and run.completed_at >= began:
            self._jobs.append((run.impressions, run.completed_at - began))
            self._free_at, self._speed = run.completed_at, None

    @property
    def speed(self) -> Speed | None:
        if self._jobs and not self._speed:
            self._speed = _fitted(list(self._jobs)) or _averaged(list(self._jobs))
        return self._speed


def _fitted(jobs: list[tuple[int, int]]) -> Speed | None:
    """The median slope (Theil and Sen), which a few jobs that were held up do not move."""
    slopes = [
        (long[1] - short[1]) / (long[0] - short[0])
        for short, long in itertools.combinations(sorted(jobs), 2)
        if long[0] >= max(2 * short[0], short[0] + _LEAST_DIFFERENCE)
    ]
    # With one long job, every pair has it.
    longest = sorted(size for size, _ in jobs)[-_LEAST_PAIRS:][0]
    is_varied = longest >= min(size for size, _ in jobs) + _LEAST_DIFFERENCE
    if len(slopes) < _LEAST_PAIRS or not is_varied or (slope := median(slopes)) <= 0:
        return None
    return Speed(max(median(seconds - slope * size for size, seconds in jobs), 0), slope)


def _averaged(jobs: list[tuple[int, int]]) -> Speed:
    usual = median(max(seconds, 1) / size for size, seconds in jobs)
    kept = [(size, seconds) for size, seconds in jobs if seconds / size <= usual * _OUTLIER]
    return Speed(0, sum(seconds for _, seconds in kept) / sum(size for size, _ in kept))
