"""Totals over the ledger.

Each processor sums a part of it. Those sums go into a temporary database, which joins them into
the report's lines and sorts these, so that a report of any length takes little memory.
"""

import bisect
import contextlib
import itertools
import math
import os
import sqlite3
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import msgspec

from proxy_agent.billing import calendar, ledger_files, line_names, sums
from proxy_agent.billing.departments import Today
from proxy_agent.billing.ledger_files import LedgerFile, Table
from proxy_agent.billing.prices import UNPRICED_BECAUSE, Tariff
from proxy_agent.billing.sums import Part
from proxy_agent.common.errors import JobmonError
from proxy_agent.jobs.metrics import METRICS
from proxy_agent.store import database
from proxy_agent.store.selection import Selection
from proxy_agent.store.sql import Parameters

GROUPINGS = (
    "owner",
    "account",
    "department",
    "printer",
    "device",
    "server",
    *sums.BY_PAGE,
    *calendar.GROUPINGS,
)

# In the order in which they were released. Those of a further metric follow.
_RELEASED = (
    "jobs",
    "impressions",
    "sheets",
    "unknown_impressions",
    "unknown_sheets",
    "busy_seconds",
    "median_wait",
    "p95_wait",
    "cost",
    "unpriced_jobs",
    "busy_percent",
    "color_impressions",
    "jobs_priced_by_mode",
)
_SUMMED = [metric.name for metric in METRICS]
FIELDS = tuple(dict.fromkeys((*_RELEASED, *_SUMMED, *(f"unknown_{name}" for name in _SUMMED))))

# A ledger is summed in parts of at least so many records, one on each processor.
_LEAST_PART, _MOST_PARTS = 50_000, 4
# The rows of sums that are in memory at a time, for each part.
_BATCH = 5000
# More waits than this repeat so often that counting them is faster than sorting them.
_MOST_SORTED = 2000
_NUMBERS = msgspec.json.Decoder(list[int])

Total = dict[str, Any]


class Report(NamedTuple):
    """Sums are over the jobs whose figure is known, and None if there is no such job."""

    # They can be read once.
    rows: Iterator[Total]
    # Each job counts once in it. It is empty if there is none.
    overall: Total
    # The numbers of `sums.REMARKS`.
    remarks: Counter[str]
    # The number of unpriced jobs for each reason.
    unpriced: Counter[str]
    # Whether a job is in several lines.
    has_mixed_jobs: bool


def totals(
    files: Sequence[LedgerFile],
    by: Sequence[str],
    selection: Selection,
    tariff: Tariff,
    today: Today,
    now: float,
    fields: Sequence[str] = FIELDS,
) -> Report:
    """`fields` may also have `black_impressions` and `unknown_color_impressions`."""
    if not set(by) <= set(GROUPINGS):
        raise ValueError(by)
    parts = [part for table in ledger_files.tables(files) for part in _parts(table, selection)]
    lines = _Lines(by, tariff, fields)
    for part, rows in _summed(parts, by, selection, tariff, fields):
        lines.add(rows, part.table.file.server)
    names = [
        line_names.of(name, values, selection.strip_domain, today)
        for name, values in zip(by, lines.values, strict=True)
    ]
    lengths: Counter[tuple[str, ...]] = Counter()
    if "printer" in by or "device" in by:
        starts = [_first_start(part.table) for part in parts] if selection.since is None else []
        period = (min(starts, default=selection.since or now), min(selection.until or now, now))
        lengths = calendar.lengths([name for name in by if name in calendar.GROUPINGS], *period)
    remarks = Counter({name: lines.sums.get(name, 0) for name in sums.REMARKS})
    unpriced = Counter({UNPRICED_BECAUSE[code]: n for code, n in sorted(lines.unpriced.items())})
    return Report(
        lines.read(names, lengths), lines.overall(), remarks, unpriced, lines.has_mixed_jobs
    )


class _Lines:
    def __init__(self, by: Sequence[str], tariff: Tariff, fields: Sequence[str]) -> None:
        self._by, self._tariff, self._fields = by, tariff, fields
        self.has_mixed_jobs = False
        self._keys = [f"k{number}" for number in range(len(by))]
        # The stored values of each grouping, and the sums over all jobs.
        self.values: list[set[Any]] = [set() for _ in by]
        self.sums: dict[str, int] = {}
        self.unpriced: Counter[int] = Counter()
        # SQLite keeps it in memory while it is small, and then in a file that has no name.
        self._spool = sqlite3.connect("")
        self._spool.execute(f"CREATE TABLE sums (server, {', '.join((*self._keys, *sums.SUMS))})")
        self._servers: dict[str | None, int] = {}

    def add(self, rows: Sequence[Any], server: str | None) -> None:
        together = sums.joined(rows, self._by, (*sums.SUMS, *sums.REMARKS))
        self.unpriced.update(_numbers(together["unpriced"]))
        for name, value in together.items():
            if name not in sums.LISTS and value is not None:
                self.sums[name] = self.sums.get(name, 0) + value
        lines = list(sums.lines(rows, self._by))
        self.has_mixed_jobs |= sum(line[len(self._by)] for line in lines) > together["jobs"]
        for number, seen in enumerate(self.values):
            seen.update(line[number] for line in lines)
        number = self._servers.setdefault(server, len(self._servers))
        marks = ", ?" * (len(self._by) + len(sums.SUMS))
        with _explained():
            self._spool.executemany(f"INSERT INTO sums VALUES ({number}{marks})", lines)

    def overall(self) -> Total:
        found = {name: self.sums.get(name) for name in sums.SUMS}
        return self._total(found, self.unpriced.total(), 0) if self.sums else {}

    def read(
        self, names: Sequence[dict[Any, Any]], lengths: Counter[tuple[str, ...]]
    ) -> Iterator[Total]:
        """`names` has what each stored value is reported as, and `lengths` the periods' seconds."""
        ordered = [sorted(set(each.values()), key=lambda n: (n is None, n)) for each in names]
        for key, each, order in zip(self._keys, names, ordered, strict=True):
            places = {name: place for place, name in enumerate(order)}
            by_value = {value: places[name] for value, name in each.items()}
            self._spool.create_function(f"place_{key}", 1, by_value.get, deterministic=True)
        joined = (f"group_concat({n})" if n in sums.LISTS else f"sum({n})" for n in sums.SUMS)
        # Printers of one name on several servers may be one machine or several.
        query = f"""SELECT {", ".join(joined)}, min(server) = max(server),
                {", ".join(f"place_{key}({key}) AS line_{key}" for key in self._keys)}
            FROM sums GROUP BY {", ".join(f"line_{key}" for key in self._keys)}
            ORDER BY {", ".join(f"line_{key}" for key in self._keys)}"""
        dated = [name for name in self._by if name in calendar.GROUPINGS]
        width = len(sums.SUMS)
        with _explained(), contextlib.closing(self._spool):
            for row in self._spool.execute(query):
                labels = map(list.__getitem__, ordered, row[width + 1 :])
                line = dict(zip(self._by, labels, strict=True))
                found = dict(zip(sums.SUMS, row, strict=False))
                length = lengths and row[width] and lengths[tuple(line[name] for name in dated)]
                unpriced = found["unpriced"].count(",") + 1 if found["unpriced"] else 0
                yield line | self._total(found, unpriced, length or 0)

    def _total(self, found: dict[str, Any], unpriced: int, length: int) -> Total:
        waits, seconds = _numbers(found["waits"]), found["busy_seconds"]
        found["cost"], found["unpriced_jobs"] = self._tariff.amount(found["cost"]), unpriced
        if waits:
            found["median_wait"], found["p95_wait"] = _median_and_p95(waits)
        if seconds is not None and length > 0:
            found["busy_percent"] = round(100 * seconds / length, 1)
        for name in sums.COUNTS:
            found[f"unknown_{name}"] = found["jobs"] - found[f"known_{name}"]
        return dict(zip(self._fields, map(found.get, self._fields), strict=True))


def _median_and_p95(values: list[int]) -> tuple[float, int]:
    size = len(values)
    ranks = (size - 1) // 2, size // 2, math.ceil(size * 95 / 100) - 1
    if size <= _MOST_SORTED:
        values.sort()
        low, high, p95 = map(values.__getitem__, ranks)
    else:
        counted = sorted(Counter(values).items())
        ends = list(itertools.accumulate(count for _, count in counted))
        low, high, p95 = (counted[bisect.bisect_right(ends, rank)][0] for rank in ranks)
    return (low + high) / 2, p95


def _numbers(listed: str | None) -> list[int]:
    return _NUMBERS.decode(f"[{listed}]") if listed else []


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise JobmonError(
            f"cannot sort the report's lines: {error}; TMPDIR can name another directory for that"
        ) from None


def _processors() -> int:
    return min(os.cpu_count() or 1, _MOST_PARTS)


def _parts(table: Table, selection: Selection) -> Iterator[Part]:
    connection, parameters = table.file.connection, Parameters()
    period = Selection(selection.since, selection.until).sql(connection, parameters)

    def ends(column: str) -> tuple[int, int]:
        each = (f"(SELECT {end}({column}) FROM {table.name})" for end in ("min", "max"))
        found: tuple[int, int] = connection.execute(f"SELECT {', '.join(each)}").fetchone()
        return found

    with database.explained(table.file.path):
        (first, last), times = ends("id"), ends("completed_at")
        if parameters and table.is_stored:
            query = f"SELECT min(id), max(id) FROM ledger INDEXED BY ledger_by_time WHERE {period}"
            first, last = connection.execute(query, parameters).fetchone()
    if first is not None:
        size = max((last - first) // (_processors() if table.is_stored else 1) + 1, _LEAST_PART)
        for each, start in itertools.product(table.divided(), range(first, last + 1, size)):
            yield Part(each, (start, min(start + size - 1, last)), times)


def _first_start(table: Table) -> float:
    """Of the ledger, whoever's jobs are selected: the printers were there from then on."""
    query = f"""SELECT min(coalesce(started_at, completed_at), completed_at) FROM {table.name}
        ORDER BY completed_at LIMIT 100"""
    return float(min(row[0] for row in table.file.connection.execute(query)))


def _summed(
    parts: Sequence[Part],
    by: Sequence[str],
    selection: Selection,
    tariff: Tariff,
    fields: Sequence[str],
) -> Iterator[tuple[Part, list[Any]]]:
    """Batches of the rows of `sums.query`. The work is done by the time that the first is there."""

    def start(cursor: sqlite3.Cursor, text: str, parameters: Parameters) -> list[Any]:
        return cursor.execute(text, parameters).fetchmany(_BATCH)

    with contextlib.ExitStack() as stack, ThreadPoolExecutor(_processors()) as pool:
        started = []
        for part in parts:
            file, connection = part.table.file, part.table.file.connection
            with database.explained(file.path):
                if part.table.is_stored:
                    connection = sqlite3.connect(file.uri, uri=True, check_same_thread=False)
                    stack.callback(connection.close)
                task = (
                    connection.cursor(),
                    *sums.query(part, connection, by, selection, tariff, fields),
                )
            started.append(
                (part, task, pool.submit(start, *task) if part.table.is_stored else None)
            )
        for part, task, future in started:
            with database.explained(part.table.file.path):
                rows = future.result() if future else start(*task)
                while rows:
                    yield part, rows
                    rows = task[0].fetchmany(_BATCH)
