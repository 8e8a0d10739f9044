"""Prints records as a table, JSON or CSV, as they come."""

import csv
import itertools
import json
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from rich.cells import cell_len

from proxy_agent.common import text

Record = dict[str, Any]

# A spreadsheet takes a cell that starts with one of these for a formula.
_FORMULA = tuple("=+-@＝＋－＠")
# A table's columns are sized from this many rows, so that a long one can stream.
_SAMPLE = 500


class Column(NamedTuple):
    title: str
    cell: Callable[[Record], object]
    right: bool = False


def emit(
    records: Iterable[Record],
    output_format: str,
    fields: Sequence[str],
    columns: Sequence[Column],
    nothing: str,
) -> None:
    if output_format == "table":
        table(records, columns, nothing)
    elif output_format == "json":
        separator = "["
        for record in records:
            sys.stdout.write(f"{separator}\n{json.dumps(_with_dates(record))}")
            separator = ","
        print("[]" if separator == "[" else "\n]")
    else:
        print(",".join(fields), end="\r\n")
        # All text is quoted, so that a semicolon stays text where spreadsheets split on it.
        writer = csv.writer(sys.stdout, quoting=csv.QUOTE_NONNUMERIC)
        for record in map(_with_dates, records):
            writer.writerow([_csv_cell(record[name]) for name in fields])


def table(records: Iterable[Record], columns: Sequence[Column], nothing: str) -> None:
    rows = ([text.printable(str(column.cell(r))) for column in columns] for r in records)
    sample = [[column.title for column in columns], *itertools.islice(rows, _SAMPLE)]
    if len(sample) == 1:
        print(nothing)
        return
    widths = [max(map(cell_len, cells)) for cells in zip(*sample, strict=True)]
    for row in itertools.chain(sample, rows):
        cells = []
        for column, width, cell in zip(columns, widths, row, strict=True):
            padding = " " * (width - cell_len(cell))
            cells.append(padding + cell if column.right else cell + padding)
        print("  ".join(cells).rstrip())


def known(value: object, show: Callable[[Any], object] = str) -> object:
    return "unknown" if value is None else show(value)


def local_time(moment: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(moment))


def _with_dates(record: Record) -> Record:
    dates = {n: text.timestamp(v) for n, v in record.items() if n.endswith("_at") and v is not None}
    return record | dates


def _csv_cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        value = " ".join(value)
    if isinstance(value, str):
        value = text.printable(value)
        return "'" + value if value.lstrip().startswith(_FORMULA) else value
    return value
