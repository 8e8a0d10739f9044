"""When each job needs another look, even without news."""

import heapq
from collections.abc import Iterator


class Deadlines:
    def __init__(self) -> None:
        self._heap: list[tuple[float, str]] = []
        self._due: dict[str, float] = {}

    @property
    def next(self) -> float:
        return self._heap[0][0] if self._heap else float("inf")

    def set(self, key: str, due: float | None) -> None:
        """An earlier deadline stands, since looking at a job too soon does no harm."""
        if due is not None and due < self._due.get(key, float("inf")):
            self._due[key] = due
            heapq.heappush(self._heap, (due, key))

    def take_due(self, now: float) -> Iterator[str]:
        while self.next <= now:
            _, key = heapq.heappop(self._heap)
            if self._due.pop(key, None) is not None:
                yield key
