"""The records of unfinished jobs, found by key, job id, queue or printer."""

from collections import defaultdict
from typing import Any

from proxy_agent.common.names import queue_key
from proxy_agent.jobs.record import Record


class OpenJobs:
    def __init__(self) -> None:
        self._records: dict[str, Record] = {}
        self._printer_of: dict[str, str] = {}
        self._by_job_id: defaultdict[int, set[str]] = defaultdict(set)
        self._by_queue: defaultdict[str, set[str]] = defaultdict(set)
        self._by_printer: defaultdict[str, set[str]] = defaultdict(set)

    def get(self, key: str) -> Record | None:
        return self._records.get(key)

    def with_id(self, job_id: int) -> list[Record]:
        return [self._records[key] for key in self._by_job_id.get(job_id, ())]

    def keys_in(self, queue: str) -> set[str]:
        return set(self._by_queue.get(queue_key(queue), ()))

    def keys_started(self, printer: str | None = None) -> set[str]:
        """On this printer, or on any."""
        return set(self._by_printer.get(queue_key(printer), ()) if printer else self._printer_of)

    def update(self, record: Record, printer: str | None) -> None:
        """`printer` is for a job that has started. A record that is not open is dropped."""
        key = record.key
        if old := self._records.pop(key, None):
            _discard(self._by_job_id, old.job_id, key)
            _discard(self._by_queue, queue_key(old.job_set), key)
        if old_printer := self._printer_of.pop(key, None):
            _discard(self._by_printer, old_printer, key)
        if record.is_open:
            self._records[key] = record
            self._by_job_id[record.job_id].add(key)
            self._by_queue[queue_key(record.job_set)].add(key)
        if record.is_open and printer:
            self._printer_of[key] = queue_key(printer)
            self._by_printer[queue_key(printer)].add(key)


def _discard(index: defaultdict[Any, set[str]], name: object, key: str) -> None:
    index[name].discard(key)
    if not index[name]:
        del index[name]
