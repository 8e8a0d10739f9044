"""The columns of a statement's table, and what each says of a row of the report. No I/O."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from proxy_agent.billing.charts import Amount, Row
from proxy_agent.common.text import duration

_HEADINGS = {"color": "Colour", "media": "Paper size"}
# A job may have no owner or account, but it has each of these.
_ALWAYS_THERE = ("color", "media", "server")
_SHORT_KEYS = ("color", "hour", "day", "month")
# Times tell how printers coped, which says nothing about a person or a department.
_WITH_TIMES = {"printer", "device"}
_PWG_SIZE = re.compile(r"([a-z]+)_([a-z0-9.-]+)_([\d.]+)x([\d.]+)(mm|in)")


class Cell(NamedTuple):
    # None if there is no value, and `absent` is then shown.
    value: str | Amount | None
    absent: str = "unknown"
    # The jobs that a sum leaves out, which `absent` also describes.
    missing: int = 0
    # Some of its jobs were priced by their mode.
    by_mode: bool = False


class Column(NamedTuple):
    heading: str
    # The class of its cells: "name", "short" or "figure".
    kind: str
    cell: Callable[[Row], Cell]


def keys(by: Sequence[str]) -> list[Column]:
    return list(map(_key, by))


def figures(by: Sequence[str], currency: str | None) -> list[Column]:
    times = [
        Column("Busy", "figure", _busy),
        Column("Median wait", "figure", lambda row: _time(row, "median_wait")),
        Column("95% wait", "figure", lambda row: _time(row, "p95_wait")),
    ]
    cost = Column(f"Cost ({currency})" if currency else "Cost", "figure cost", _cost)
    return [
        Column("Jobs", "figure", lambda row: Cell(row["jobs"])),
        Column("Pages", "figure", lambda row: _count(row, "impressions")),
        Column("In colour", "figure", lambda row: _count(row, "color_impressions")),
        Column("Sheets", "figure", lambda row: _count(row, "sheets")),
        *(times if _WITH_TIMES & set(by) and set(by) <= {*_WITH_TIMES, "server"} else []),
        *([] if currency is None else [cost]),
    ]


def size_in_words(name: str) -> str:
    """Of a PWG name, such as `iso_a4_210x297mm`."""
    if not (found := _PWG_SIZE.fullmatch(name)):
        return name
    family, short, width, height, unit = found.groups()
    usual = {"iso": short.upper(), "jis": f"JIS {short.upper()}", "na": short.capitalize()}
    return usual.get(family, f"{width} × {height} {unit}")


def _key(name: str) -> Column:
    absent = "unknown" if name in _ALWAYS_THERE else "none"

    def cell(row: Row) -> Cell:
        value = row[name]
        if isinstance(value, bool):
            return Cell("Colour" if value else "Black")
        if value is None:
            return Cell(None, absent)
        return Cell(size_in_words(value) if name == "media" else str(value))

    heading = _HEADINGS.get(name, name.capitalize())
    return Column(heading, "short" if name in _SHORT_KEYS else "name", cell)


def _count(row: Row, name: str) -> Cell:
    return _sum(row.get(name), row.get(f"unknown_{name}", 0), "unknown")


def _cost(row: Row) -> Cell:
    cell = _sum(row["cost"], row["unpriced_jobs"], "unpriced")
    return cell._replace(by_mode=bool(row.get("jobs_priced_by_mode")))


def _sum(value: Amount | None, missing: int, word: str) -> Cell:
    return Cell(value, word, 0 if value is None else missing)


def _busy(row: Row) -> Cell:
    share = "" if row["busy_percent"] is None else f" ({row['busy_percent']}%)"
    seconds = row["busy_seconds"]
    return Cell(None if seconds is None else duration(seconds) + share)


def _time(row: Row, name: str) -> Cell:
    return Cell(None if row[name] is None else duration(row[name]), "–")
