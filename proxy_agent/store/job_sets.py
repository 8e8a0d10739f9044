"""Job set indexes: assigned once, from 1 upward, and never given to another name."""

import logging
import sqlite3
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from proxy_agent.common.errors import JobmonError
from proxy_agent.common.names import queue_key
from proxy_agent.common.rfc2707 import MAX_JOB_SET

log = logging.getLogger(__name__)


class _Entry(NamedTuple):
    name: str
    current: bool = True
    present: bool = False


class JobSets:
    """Names are compared as CUPS compares them, without regard to ASCII case."""

    def __init__(self, connection: sqlite3.Connection, pins: Mapping[str, int]) -> None:
        rows = connection.execute("SELECT job_set, name, current, present FROM job_sets")
        self._entries = {index: _Entry(name, bool(c), bool(p)) for index, name, c, p in rows}
        self._indexes = {
            queue_key(e.name): index for index, e in self._entries.items() if e.current
        }
        self._unsaved: set[int] = set()
        self._lowest_free = 1
        self._pin({queue_key(name): index for name, index in pins.items()})

    def index(self, name: str) -> int | None:
        """Assigned on first use. None once the MIB's range is used up."""
        index = self._indexes.get(queue_key(name))
        if index is None:
            while self._lowest_free in self._entries:
                self._lowest_free += 1
            if self._lowest_free > MAX_JOB_SET:
                log.error("no job set index is left for %s; its jobs are only in the ledger", name)
                return None
            index = self._lowest_free
            self._set(index, _Entry(name))
        return index

    def present(self) -> dict[int, str]:
        return {i: e.name for i, e in self._entries.items() if e.present and e.current}

    def set_present(self, names: Iterable[str]) -> None:
        wanted = {self.index(name): name for name in names}
        for index, entry in list(self._entries.items()):
            self._set(index, _Entry(wanted.get(index, entry.name), entry.current, index in wanted))

    @property
    def dirty(self) -> bool:
        return bool(self._unsaved)

    def write(self, connection: sqlite3.Connection) -> None:
        rows = [(index, *self._entries[index]) for index in self._unsaved]
        connection.executemany("REPLACE INTO job_sets VALUES (?, ?, ?, ?)", rows)

    def mark_saved(self) -> None:
        self._unsaved.clear()

    def _pin(self, pins: Mapping[str, int]) -> None:
        present = {queue_key(name): name for name in self.present().values()}
        for name, index in pins.items():
            holder = self._entries.get(index)
            # Pinning both names is how an admin says that the change is meant.
            # Database 1 has a pinned name that CUPS never had in lower case throughout.
            is_own = holder and (
                queue_key(holder.name) == name
                or (not holder.present and holder.name == name.lower())
            )
            if holder and not is_own and queue_key(holder.name) not in pins:
                raise JobmonError(
                    f"printer.{name}.job_set: job set {index} belongs to {holder.name}; "
                    f"choose a free index, or pin {holder.name} to another"
                )
        for name, index in pins.items():
            old = self._indexes.get(name, index)
            if old != index:
                self._set(old, self._entries[old]._replace(current=False))
        for name, index in pins.items():
            self._indexes = {n: i for n, i in self._indexes.items() if i != index or n == name}
            self._set(index, _Entry(present.get(name, name), present=name in present))

    def _set(self, index: int, entry: _Entry) -> None:
        if self._entries.get(index) != entry:
            self._entries[index] = entry
            self._unsaved.add(index)
            if entry.current:
                self._indexes[queue_key(entry.name)] = index
