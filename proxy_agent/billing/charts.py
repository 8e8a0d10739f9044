"""The geometry of a statement's charts. Every length is a percentage of the chart. No I/O."""

import datetime
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

Row = Mapping[str, Any]
Date = datetime.date
Amount = int | Decimal

PAGE_KINDS = {"black": "Black", "color": "Colour", "unknown": "Colour unknown"}

_MOST_BARS, _MOST_LABELS, _MOST_LINES = 72, 12, 4
_WIDEST_BAR = 9.0
# A bar that is not nothing is never drawn as nothing.
_LOWEST_BAR = 1.0


class Unit(NamedTuple):
    name: str
    start_of: Callable[[Date], Date]
    # Formats for strftime: under a bar, and in full.
    short: str
    long: str
    # How many bars may lie between two labels.
    label_steps: tuple[int, ...]


_UNITS = (
    Unit("day", lambda day: day, "%-d %b", "%A %-d %B %Y", (1, 2, 4, 7)),
    Unit(
        "week",
        lambda day: day - datetime.timedelta(day.weekday()),
        "%-d %b",
        "Week from %-d %B %Y",
        (1, 2, 4, 6),
    ),
    Unit("month", lambda day: day.replace(day=1), "%b %Y", "%B %Y", (2, 3, 6)),
    Unit("year", lambda day: day.replace(month=1, day=1), "%Y", "%Y", (1, 2, 5, 10, 100, 1000)),
)


class Measure(NamedTuple):
    """What a chart over time shows of each day's row."""

    name: str
    # By kind, from the bottom of the bar up. What is not known is left out.
    parts: Callable[[Row], Mapping[str, Amount]]
    # The field that counts the jobs that are missing from it, and what to call them.
    missing_field: str | None = None
    missing_words: str = ""


class Piece(NamedTuple):
    kind: str
    amount: Amount
    # From the top of a bar's chart, or from the left of the shares.
    start: float
    length: float


class Bar(NamedTuple):
    name: str
    middle: float
    top: float
    pieces: list[Piece]
    # None if it has jobs, and none of them has a figure.
    total: Amount | None
    missing: int


class Mark(NamedTuple):
    text: str
    at: float


class OverTime(NamedTuple):
    measure: Measure
    unit: str
    bars: list[Bar]
    bar_width: float
    # Under the bars, and beside the lines of the scale.
    labels: list[Mark]
    lines: list[Mark]


def pages_by_kind(row: Row) -> dict[str, int]:
    """A page is black or in colour only if it is known to be."""
    if row["impressions"] is None:
        return {}
    black, color = row.get("black_impressions") or 0, row.get("color_impressions") or 0
    return {"black": black, "color": color, "unknown": max(row["impressions"] - black - color, 0)}


JOBS = Measure("Jobs", lambda row: {"plain": row["jobs"]})
PAGES = Measure("Pages", pages_by_kind, "unknown_impressions", "jobs without a count")
COST = Measure(
    "Cost",
    lambda row: {} if row["cost"] is None else {"plain": row["cost"]},
    "unpriced_jobs",
    "unpriced jobs",
)


def shares(parts: Mapping[str, Amount]) -> list[Piece]:
    """Side by side, over the whole width."""
    whole = float(sum(parts.values()))
    lengths = [100 * float(amount) / whole for amount in parts.values()] if whole else []
    starts = itertools.accumulate(lengths, initial=0.0)
    return list(map(Piece, parts, parts.values(), starts, lengths))


def percent(share: float) -> str:
    """Only nothing is 0%, and only everything 100%."""
    if 0 < share < 1:
        return "under 1%"
    return "over 99%" if 99 < share < 100 else f"{share:.0f}%"


def over_time(measure: Measure, days: Mapping[Date, Row], first: Date, last: Date) -> OverTime:
    """One bar for each day from `first` to `last`. A long period has weeks, months or years."""
    every_day = [first + datetime.timedelta(n) for n in range((last - first).days + 1)]
    for unit in _UNITS:
        starts = list(dict.fromkeys(map(unit.start_of, every_day)))
        if len(starts) <= _MOST_BARS:
            break
    rows: defaultdict[Date, list[Row]] = defaultdict(list)
    for day, row in days.items():
        rows[unit.start_of(day)].append(row)
    sums = [_summed(measure, rows[start]) for start in starts]
    scale = _scale(max(sum(parts.values()) for parts in sums), is_whole=measure is not COST)
    slot = 100 / len(starts)
    middles = [slot * (n + 0.5) for n in range(len(starts))]
    bars = [
        _bar(start.strftime(unit.long), middle, parts, scale[-1], measure, rows[start])
        for start, middle, parts in zip(starts, middles, sums, strict=True)
    ]
    step = next(n for n in unit.label_steps if len(starts) <= n * _MOST_LABELS)
    labels = [Mark(s.strftime(unit.short), at) for s, at in zip(starts, middles, strict=True)]
    lines = [Mark(f"{value:f}", float(100 - 100 * value / scale[-1])) for value in scale]
    return OverTime(measure, unit.name, bars, min(0.72 * slot, _WIDEST_BAR), labels[::step], lines)


def _summed(measure: Measure, rows: Sequence[Row]) -> dict[str, Amount]:
    found: dict[str, Amount] = {}
    for row in rows:
        for kind, amount in measure.parts(row).items():
            found[kind] = found.get(kind, 0) + amount
    return found


def _bar(
    name: str,
    middle: float,
    parts: Mapping[str, Amount],
    full: Decimal,
    measure: Measure,
    rows: Sequence[Row],
) -> Bar:
    total = sum(parts.values())
    height = max(float(100 * total / full), _LOWEST_BAR) if total else 0.0
    pieces = [
        Piece(kind, amount, 100 - (start + length) * height / 100, length * height / 100)
        for kind, amount, start, length in shares(parts)
        if amount
    ]
    missing = sum(row[measure.missing_field] for row in rows) if measure.missing_field else 0
    return Bar(name, middle, 100 - height, pieces, total if parts or not rows else None, missing)


def _scale(most: Amount, is_whole: bool) -> list[Decimal]:
    """Round values from nothing to `most` or just beyond."""
    least_step = Decimal(most or 1) / _MOST_LINES
    if is_whole:
        least_step = max(least_step, Decimal(1))
    steps = (Decimal(n).scaleb(least_step.adjusted()).normalize() for n in (1, 2, 5, 10))
    step = next(each for each in steps if each >= least_step)
    return [step * n if n else Decimal(0) for n in range(math.ceil((most or 1) / step) + 1)]
