"""Totals over the ledger."""

import math
import sqlite3
import time
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import msgspec

from proxy_agent.store.ledger import Selection

# Every time zone's offset is a whole number of quarter hours.
_SLICE = 900
_CALENDAR = {"hour": "%H:00", "day": "%Y-%m-%d"}
GROUPINGS = ("owner", "account", "printer", *_CALENDAR)


class Total(NamedTuple):
    """Sums are over the jobs whose count is known, and None if there is no such job."""

    group: str | None
    jobs: int
    impressions: int | None
    sheets: int | None
    unknown_impressions: int
    unknown_sheets: int
    busy_seconds: int | None
    median_wait: float | None
    p95_wait: int | None


def totals(connection: sqlite3.Connection, by: str, selection: Selection) -> list[Total]:
    if by not in GROUPINGS:
        raise ValueError(by)
    condition, parameters = selection.sql()
    key = f"completed_at / {_SLICE}" if by in _CALENDAR else by
    # SQLite has no percentile, and one string of waits is far cheaper than a row for each.
    rows = connection.execute(
        f"""SELECT k, count(*), sum(impressions), sum(sheets), count(*) - count(impressions),
            count(*) - count(sheets), sum(busy), group_concat(wait)
        FROM (SELECT {key} AS k, impressions, sheets, wait,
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
    return [_total(name, groups[name]) for name in names]


def _total(name: str | None, parts: list[Any]) -> Total:
    jobs, impressions, sheets, no_impressions, no_sheets, busy, waits = zip(*parts, strict=True)
    ranked = sorted(msgspec.json.decode(f"[{','.join(filter(None, waits))}]", type=list[int]))
    size = len(ranked)
    return Total(
        name,
        sum(jobs),
        _sum(impressions),
        _sum(sheets),
        sum(no_impressions),
        sum(no_sheets),
        _sum(busy),
        (ranked[(size - 1) // 2] + ranked[size // 2]) / 2 if ranked else None,
        ranked[math.ceil(size * 95 / 100) - 1] if ranked else None,
    )


def _sum(values: Sequence[int | None]) -> int | None:
    known = [value for value in values if value is not None]
    return sum(known) if known else None
