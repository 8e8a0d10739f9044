"""Records as CSV. It works on a column at a time, which is several times faster than by cell."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from proxy_agent.common import text

# A spreadsheet takes a cell that starts with one of these signs for a formula, and may start a cell
# at any of these separators, whatever the quotes say. After a space, a sign alone is harmless.
_SIGN = r"[=+\-@＝＋－＠]"
_FORMULA = re.compile(rf"""((?:^|[;,|])[\s"]*|\s[\s"]*(?={_SIGN}[^\s;,|]))(?={_SIGN})""")
# Printable text without this, and without a quote, is written as it is.
_MAYBE_FORMULA = re.compile(f"[ ;,|]{_SIGN}")
_EMPTY = '""'
_END = "\r\n"
_MINUTES_AND_SECONDS = [f"{second // 60:02}:{second % 60:02}" for second in range(3600)]
_QUARTER = 900


def header(fields: Sequence[str]) -> str:
    return ",".join(fields) + _END


def lines(columns: Mapping[str, Sequence[Any]]) -> str:
    """Each column has a value for each of the same records, of which there is at least one."""
    cells = [
        _times(values) if name.endswith("_at") else _cells(values)
        for name, values in columns.items()
    ]
    return _END.join(map(",".join, zip(*cells, strict=True))) + _END


def _cells(values: Sequence[Any]) -> Iterator[str] | Sequence[str]:
    first = values[0]
    if (first is None or type(first) is str) and values.count(first) == len(values):
        return [_cell(first)] * len(values)
    kinds = set(map(type, values))
    if kinds == {int}:
        return map(str, values)
    if kinds == {str}:
        joined = ";" + ";".join(values)
        if joined.isprintable() and '"' not in joined and not _MAYBE_FORMULA.search(joined):
            return ('"' + '"\n"'.join(values) + '"').split("\n")
    # Equal values of two types, such as 1 and True, are written differently.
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


class _Quarters(dict[int, tuple[str, int, str]]):
    """By the quarter hours since 1970: a cell's text up to the minutes, the seconds since the local
    hour began, and the text after the seconds. Clocks only change on a quarter hour."""

    def __missing__(self, quarter: int) -> tuple[str, int, str]:
        date_and_hour, minutes, rest = text.timestamp(quarter * _QUARTER).split(":", 2)
        self[quarter] = f'"{date_and_hour}:', int(minutes) * 60, f'{rest[2:]}"'
        return self[quarter]


def _times(values: Sequence[float | None]) -> list[str]:
    if values.count(None) == len(values):
        return [_EMPTY] * len(values)
    quarters, cells = _Quarters(), []
    for value in values:
        if value is None:
            cells.append(_EMPTY)
        else:
            quarter, seconds = divmod(int(value), _QUARTER)
            before, start, after = quarters[quarter]
            cells.append(f"{before}{_MINUTES_AND_SECONDS[start + seconds]}{after}")
    return cells
