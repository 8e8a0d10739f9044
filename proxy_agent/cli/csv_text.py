"""Records as CSV. It works on a column at a time, which is several times faster than by cell."""

import functools
import itertools
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

from proxy_agent.common import text

# A spreadsheet takes a cell that starts with one of these signs for a formula, and may start a cell
# at any of these separators, whatever the quotes say. After a space, a sign alone is harmless.
_SIGN = r"[=+\-@＝＋－＠]"
_FORMULA = re.compile(rf"""((?:^|[;,|])[\s"]*|\s[\s"]*(?={_SIGN}[^\s;,|]))(?={_SIGN})""")
# Printable text without this, and without a quote, is written as it is.
_MAYBE_FORMULA = re.compile(rf"[\s;,|]{_SIGN}")
_EMPTY = '""'
_END = "\r\n"
# Equal numbers, such as 1 and 1.0, may be written differently.
_NUMBERS = (int, float, Decimal)
_QUARTER = 900


def header(fields: Sequence[str]) -> str:
    return ",".join(fields) + _END


def lines(columns: Mapping[str, Sequence[Any]]) -> str:
    """Each column has a value for each of the same records, of which there is at least one."""
    size = len(next(iter(columns.values())))
    made = (_column(name, values) for name, values in columns.items())
    cells: list[Iterable[str]] = []
    for is_constant, run in itertools.groupby(made, lambda column: isinstance(column, str)):
        some = list(run)
        cells += [[",".join(map(str, some))] * size] if is_constant else some
    return _END.join(map(",".join, zip(*cells, strict=True))) + _END


def _column(name: str, values: Sequence[Any]) -> Iterable[str]:
    """Its cells, or a single `str` if they are all the same."""
    first = values[0]
    if type(first) not in _NUMBERS and first == values[-1] and values.count(first) == len(values):
        return _cell(first)
    if name.endswith("_at"):
        return _times(values)
    kinds = set(map(type, values))
    if kinds == {int}:
        return [f"{value}" for value in values]
    if kinds == {str}:
        joined = ";" + ";".join(values)
        if joined.isprintable() and '"' not in joined and not _MAYBE_FORMULA.search(joined):
            return ('"' + '"\n"'.join(values) + '"').split("\n")
    if len(kinds - {type(None)}) == 1 and list not in kinds:
        return map({value: _cell(value) for value in set(values)}.__getitem__, values)
    return map(_cell, values)


def _cell(value: object) -> str:
    if value is None:
        return _EMPTY
    if isinstance(value, bool):
        value = str(value).lower()
    elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
        value = json.dumps(value, ensure_ascii=False)
    elif isinstance(value, list | tuple):
        value = " ".join(value)
    if not isinstance(value, str):
        return str(value)
    value = text.printable(value)
    if '"' in value or _MAYBE_FORMULA.search(f";{value}"):
        value = _FORMULA.sub(r"\1'", value).replace('"', '""')
    return f'"{value}"'


def _times(values: Sequence[float | None]) -> list[str]:
    cells, start, before, after = [], 0, *_quarter(0)
    for value in values:
        if value is None:
            cells.append(_EMPTY)
            continue
        if not 0 <= value - start < _QUARTER:
            start = int(value) // _QUARTER * _QUARTER
            before, after = _quarter(start)
        cells.append(before + after[int(value - start)])
    return cells


@functools.lru_cache(1000)
def _quarter(start: int) -> tuple[str, list[str]]:
    """A cell's text before the minutes, and the rest for each second of this quarter of an hour.
    Every time zone's offset is a whole number of those, and so is the time at which it changes."""
    date_and_hour, minute, rest = text.timestamp(start).split(":", 2)
    return f'"{date_and_hour}:', _endings(int(minute), rest[2:])


@functools.cache
def _endings(minute: int, offset: str) -> list[str]:
    return [f'{minute + second // 60:02}:{second % 60:02}{offset}"' for second in range(_QUARTER)]
