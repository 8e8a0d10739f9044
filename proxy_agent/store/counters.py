"""Readings of the printers' life counters."""

import sqlite3
from collections import defaultdict
from dataclasses import dataclass

from proxy_agent.printers.counters import Reading
from proxy_agent.printers.model import Poll

# Readings of this age are thinned to the first and last of each hour, and those around a reset.
_THIN_FROM, _THIN_UNTIL = 60 * 86_400, 63 * 86_400
# A greater rise within one interval may be a glitch, which shows only beside its neighbours.
_LARGEST_RISE = 1000


@dataclass
class _Row:
    device: str
    first_at: float
    last_at: float
    value: int
    unit: int | None
    queues: str
    id: int | None = None
    saved_value: int | None = None


class Counters:
    def __init__(self) -> None:
        self._latest: dict[tuple[str, str], _Row] = {}
        self._before: dict[tuple[str, str], _Row | None] = {}  # the row before the latest
        self._unsaved: dict[int, _Row] = {}  # by id()
        self._written: list[tuple[_Row, int | None]] = []
        self._saved_at = 0.0
        self.dirty = False

    def note(self, poll: Poll, now: float, interval: float) -> None:
        """A value that has not changed can wait for `interval`, to share a write.

        A busy printer is polled far more often than that. Of its rising values, only the latest
        and about one for each `interval` are kept.
        """
        device = poll.device
        if not device or device.life_count is None:
            return
        key = (device.identity, " ".join(poll.queues))
        row, before = self._latest.get(key), self._before.get(key)
        is_due = not 0 <= now - self._saved_at < interval * 0.9
        if row and (row.value, row.unit) == (device.life_count, device.counter_unit):
            row.last_at = max(row.last_at, now)
            self.dirty |= is_due or row.value != row.saved_value
        elif (
            row
            and before
            and 0 <= now - before.last_at < interval
            and before.unit == row.unit == device.counter_unit
            and before.value < row.value < device.life_count < before.value + _LARGEST_RISE
        ):
            row.first_at, row.last_at, row.value = now, now, device.life_count
            self.dirty |= is_due
        else:
            self._before[key] = row
            row = _Row(key[0], now, now, device.life_count, device.counter_unit, key[1])
            self._latest[key], self.dirty = row, True
        self._unsaved[id(row)] = row

    def write(self, connection: sqlite3.Connection) -> None:
        query = """REPLACE INTO counters
            VALUES (:id, :device, :first_at, :last_at, :value, :unit, :queues)"""
        rows = self._unsaved.values() if self.dirty else ()
        self._written = [(row, connection.execute(query, vars(row)).lastrowid) for row in rows]

    def mark_saved(self) -> None:
        for row, number in self._written:
            row.id, self._saved_at = number, row.last_at
            row.saved_value = row.value
            del self._unsaved[id(row)]
        self._written, self.dirty = [], False


def read(
    connection: sqlite3.Connection, since: float | None, until: float | None
) -> dict[str, list[tuple[Reading, list[str]]]]:
    """For each device, oldest first and with its queues, cut to the period."""
    found = defaultdict(list)
    since, until = since or 0, until or float("inf")
    if connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'counters'").fetchone():
        for device, first_at, last_at, value, unit, queues in connection.execute(
            """SELECT device, first_at, last_at, value, unit, queues FROM counters
            WHERE last_at >= ? AND first_at < ? ORDER BY first_at, id""",
            (since, until),
        ):
            reading = Reading(max(first_at, since), min(last_at, until), value, unit)
            found[device].append((reading, queues.split(" ")))
    return found


def prune(connection: sqlite3.Connection, now: float, retention_days: int) -> None:
    connection.execute(
        """DELETE FROM counters WHERE id IN (SELECT id FROM (
            SELECT id, value BETWEEN lag(value) OVER same AND lead(value) OVER same AS is_between
            FROM counters WHERE last_at BETWEEN ? AND ?
            WINDOW same AS (
                PARTITION BY device, queues, unit, CAST(first_at / 3600 AS INTEGER)
                ORDER BY first_at
            )
        ) WHERE is_between)""",
        (now - _THIN_UNTIL, now - _THIN_FROM),
    )
    if retention_days:
        # Those from before the ledger's first record would show a rise that no job accounts for.
        connection.execute(
            """DELETE FROM counters WHERE last_at < ?
            AND last_at < (SELECT min(last_at) FROM counters) + 86400""",
            (now - retention_days * 86_400,),
        )
