"""Totals over the ledger."""

import math
import sqlite3
import time
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import msgspec

from proxy_agent.jobs.metrics import METRICS
from proxy_agent.store.ledger import Selection, columns

# Every time zone's offset is a whole number of quarter hours.
_SLICE = 900
_CALENDAR = {"hour": "%H:00", "day": "%Y-%m-%d"}
GROUPINGS = ("owner", "account", "printer", *_CALENDAR)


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
)
_SUMMED = [metric.name for metric in METRICS]
FIELDS = tuple(dict.fromkeys((*_RELEASED, *_SUMMED, *(f"unknown_{name}" for name in _SUMMED))))

Total = dict[str, Any]


def totals(connection: sqlite3.Connection, by: str, selection: Selection) -> list[Total]:
    """Sums are over the jobs whose count is known, and None if there is no such job."""
    if by not in GROUPINGS:
        raise ValueError(by)
    condition, parameters = selection.sql()
    key = f"completed_at / {_SLICE}" if by in _CALENDAR else by
    selected = columns(connection)
    sums = ", ".join(f"sum({name}), count(*) - count({name})" for name in _SUMMED)
    counts = ", ".join(f"{selected[name]} AS {name}" for name in _SUMMED)
    # SQLite has no percentile, and one string of waits is far cheaper than a row for each.
    rows = connection.execute(
        f"""SELECT k, count(*), sum(busy), group_concat(wait), {sums}
        FROM (SELECT {key} AS k, {counts}, wait,
            max(completed_at - started_at, 0) AS busy FROM ledger WHERE {condition})
        GROUP BY k""",
        parameters,
    )
    groups: defaultdict[str | None, list[Any]] = defaultdict(list)
    for name, *figures in rows:
        if by in _CALENDAR:
            name = time.strftime(_CALENDAR[by], time.localtime(name * _SLICE))
        groups[name].append(figures)
    names = sorted(groups, key=lambda name: (name is None, name))
    return [{by: name} | _total(groups[name]) for name in names]


def _total(parts: list[Any]) -> Total:
    jobs, busy, waits, *sums = zip(*parts, strict=True)
    ranked = sorted(msgspec.json.decode(f"[{','.join(filter(None, waits))}]", type=list[int]))
    size = len(ranked)
    found = {
        "jobs": sum(jobs),
        "busy_seconds": _sum(busy),
        "median_wait": (ranked[(size - 1) // 2] + ranked[size // 2]) / 2 if ranked else None,
        "p95_wait": ranked[math.ceil(size * 95 / 100) - 1] if ranked else None,
    }
    for name, known, unknown in zip(_SUMMED, sums[::2], sums[1::2], strict=True):
        found |= {name: _sum(known), f"unknown_{name}": sum(unknown)}
    return {name: found[name] for name in FIELDS}


def _sum(values: Sequence[int | None]) -> int | None:
    known = [value for value in values if value is not None]
    return sum(known) if known else None
