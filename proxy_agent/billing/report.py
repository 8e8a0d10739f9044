"""Totals over the ledger."""

import contextlib
import itertools
import math
import os
import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import msgspec

from proxy_agent.billing import calendar
from proxy_agent.billing.ledger_files import LedgerFile
from proxy_agent.billing.prices import Tariff
from proxy_agent.common.names import bare_owner, queue_key
from proxy_agent.jobs.metrics import METRICS
from proxy_agent.store import database
from proxy_agent.store.selection import Selection
from proxy_agent.store.sql import Parameters

GROUPINGS = (
    "owner",
    "account",
    "printer",
    "device",
    "server",
    "color",
    "media",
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
)
_SUMMED = [metric.name for metric in METRICS]
FIELDS = tuple(dict.fromkeys((*_RELEASED, *_SUMMED, *(f"unknown_{name}" for name in _SUMMED))))

# A ledger is summed in parts of at least so many records, one on each processor.
_LEAST_PART, _MOST_PARTS = 50_000, 4
_WAITS = msgspec.json.Decoder(list[int])

Total = dict[str, Any]
Key = tuple[Any, ...]


class Report(NamedTuple):
    """Sums are over the jobs whose figure is known, and None if there is no such job."""

    rows: list[Total]
    overall: Total


class _Part(NamedTuple):
    file: LedgerFile
    # Of ids.
    first: int
    last: int


def totals(
    files: Sequence[LedgerFile], by: Sequence[str], selection: Selection, tariff: Tariff, now: float
) -> Report:
    if not set(by) <= set(GROUPINGS):
        raise ValueError(by)
    parts = [part for file in files for part in _parts(file, selection)]
    shared = [part for part in parts if not part.file.has_repeats]
    with ThreadPoolExecutor(_processors()) as pool:
        found = list(pool.map(lambda part: _summed_apart(part, by, selection, tariff), shared))
    own = [part for part in parts if part.file.has_repeats]
    found += [_summed(part, part.file.connection, by, selection, tariff) for part in own]

    width = len(by)
    names = [
        _names(name, {row[n] for rows in found for row in rows}, selection)
        for n, name in enumerate(by)
    ]
    groups: defaultdict[Key, list[Any]] = defaultdict(list)
    servers: defaultdict[Key, set[str | None]] = defaultdict(set)
    for part, rows in zip((*shared, *own), found, strict=True):
        for row in rows:
            key = tuple(map(dict.__getitem__, names, row))
            groups[key].append(row[width:])
            servers[key].add(part.file.server)
    starts = [_first_start(part.file) for part in parts] if selection.since is None else []
    period = (min(starts, default=selection.since or now), min(selection.until or now, now))
    dated = [n for n, name in enumerate(by) if name in calendar.GROUPINGS]
    is_of_printers = "printer" in by or "device" in by
    lengths = calendar.lengths([by[n] for n in dated], *period) if is_of_printers else {}
    result = []
    for key in sorted(groups, key=lambda key: [(value is None, value) for value in key]):
        # Printers of one name on several servers may be one machine or several.
        length = lengths.get(tuple(key[n] for n in dated), 0) if len(servers[key]) == 1 else 0
        result.append(dict(zip(by, key, strict=True)) | _total(groups[key], tariff, length))
    everything = list(itertools.chain.from_iterable(groups.values()))
    return Report(result, _total(everything, tariff, 0, with_waits=False) if everything else {})


def _processors() -> int:
    return min(os.cpu_count() or 1, _MOST_PARTS)


def _parts(file: LedgerFile, selection: Selection) -> Iterator[_Part]:
    parameters = Parameters()
    if selection.since is None and selection.until is None:
        query = "SELECT (SELECT min(id) FROM ledger), (SELECT max(id) FROM ledger)"
    else:
        period = Selection(selection.since, selection.until).sql(file.connection, parameters)
        query = f"SELECT min(id), max(id) FROM ledger INDEXED BY ledger_by_time WHERE {period}"
    with database.explained(file.path):
        first, last = file.connection.execute(query, parameters).fetchone()
    if first is not None:
        size = max((last - first) // _processors() + 1, _LEAST_PART)
        yield from (_Part(file, n, min(n + size - 1, last)) for n in range(first, last + 1, size))


def _first_start(file: LedgerFile) -> float:
    """Of the ledger, whoever's jobs are selected: the printers were there from then on."""
    query = """SELECT min(coalesce(started_at, completed_at), completed_at) FROM ledger
        ORDER BY completed_at LIMIT 100"""
    return float(min(row[0] for row in file.connection.execute(query)))


def _summed_apart(
    part: _Part, by: Sequence[str], selection: Selection, tariff: Tariff
) -> list[Any]:
    with contextlib.closing(sqlite3.connect(part.file.uri, uri=True)) as connection:
        return _summed(part, connection, by, selection, tariff)


def _summed(
    part: _Part,
    connection: sqlite3.Connection,
    by: Sequence[str],
    selection: Selection,
    tariff: Tariff,
) -> list[Any]:
    file, parameters = part.file, Parameters()

    def column(name: str) -> str:
        if name in calendar.GROUPINGS:
            return calendar.sql(name, file.first, file.last + 86_400)
        return (
            "coalesce(device, printer)"
            if name == "device"
            else file.column(name, parameters, tariff)
        )

    keys = [f"k{number}" for number in range(len(by))]
    busy = f"coalesce({file.columns['busy']}, max(completed_at - started_at, 0))"
    if selection.since is not None:
        busy = f"min({busy}, completed_at - {math.ceil(selection.since)})"
    selected = [f"{column(name)} AS {key}" for name, key in zip(by, keys, strict=True)]
    selected += [f"{column(name)} AS {name}" for name in ("cost", *_SUMMED)]
    sums = ", ".join(f"sum({name}), count({name})" for name in ("cost", *_SUMMED))
    # SQLite has no percentile, and one string of waits is far cheaper than a row for each.
    # LIMIT keeps it from folding the two queries into one, which would price each job twice.
    query = f"""SELECT {", ".join(keys)}, count(*), sum(busy), group_concat(wait), {sums}
        FROM (SELECT {", ".join(selected)}, wait, {busy} AS busy FROM ledger NOT INDEXED
            WHERE id BETWEEN {part.first} AND {part.last}
            AND {file.where(selection, parameters, connection)} {"LIMIT -1" * bool(tariff.rules)})
        GROUP BY {", ".join(keys)}"""
    with database.explained(file.path):
        connection.execute(f"PRAGMA mmap_size = {2**31}")
        rows: list[Any] = connection.execute(query, parameters).fetchall()
    return rows


def _names(by: str, values: set[Any], selection: Selection) -> dict[Any, Any]:
    """What each stored value is reported as."""
    known = values - {None}
    if by in calendar.GROUPINGS:
        return {value: calendar.label(by, value) for value in known}
    if by not in ("owner", "printer", "device"):
        return {None: None} | {value: bool(value) if by == "color" else value for value in known}
    bare = {value: bare_owner(value, selection.strip_domain and by == "owner") for value in known}
    fold = str.lower if by == "owner" else queue_key
    spellings = defaultdict(set)
    for name in bare.values():
        spellings[fold(name)].add(name)
    return {None: None} | {
        value: fold(name) if len(spellings[fold(name)]) > 1 else name
        for value, name in bare.items()
    }


def _total(parts: list[Any], tariff: Tariff, length: int, with_waits: bool = True) -> Total:
    counts, busy, waits, cost, priced, *sums = zip(*parts, strict=True)
    ranked = sorted(_WAITS.decode(f"[{','.join(filter(None, waits))}]")) if with_waits else []
    jobs, size, seconds = sum(counts), len(ranked), _sum(busy)
    found = dict.fromkeys(FIELDS) | {
        "jobs": jobs,
        "busy_seconds": seconds,
        "median_wait": (ranked[(size - 1) // 2] + ranked[size // 2]) / 2 if ranked else None,
        "p95_wait": ranked[math.ceil(size * 95 / 100) - 1] if ranked else None,
        "cost": tariff.amount(_sum(cost)),
        "unpriced_jobs": jobs - sum(priced),
        "busy_percent": round(100 * seconds / length, 1)
        if seconds is not None and length > 0
        else None,
    }
    for name, values, known in zip(_SUMMED, sums[::2], sums[1::2], strict=True):
        found[name], found[f"unknown_{name}"] = _sum(values), jobs - sum(known)
    return found


def _sum(values: Sequence[int | None]) -> int | None:
    known = [value for value in values if value is not None]
    return sum(known) if known else None
