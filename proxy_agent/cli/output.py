"""Prints records as a table, JSON or CSV, as they come."""

import itertools
import json
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from typing import Any

from proxy_agent.cli import csv_text, fitting
from proxy_agent.cli.fitting import Column
from proxy_agent.common import text

Record = dict[str, Any]

# A table's columns are sized from this many rows, so that a long one can stream.
SAMPLE = 150


def _exactly(amount: Decimal) -> float | str:
    """A float is written as the shortest text that gives it back, which is exact to 15 digits."""
    return float(amount) if Decimal(repr(float(amount))) == amount else f"{amount:f}"


_JSON = json.JSONEncoder(default=_exactly).encode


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
            sys.stdout.write(f"{separator}\n{_JSON(_with_dates(record))}")
            separator = ","
        print("[]" if separator == "[" else "\n]")
    else:
        sys.stdout.write(csv_text.header(fields))
        rest = iter(records)
        while some := list(itertools.islice(rest, SAMPLE)):
            sys.stdout.write(csv_text.lines({n: [each[n] for each in some] for n in fields}))


def table(records: Iterable[Record], columns: Sequence[Column], nothing: str) -> None:
    rows = ([text.printable(str(column.cell(r))) for column in columns] for r in records)
    size = len(records) + 1 if isinstance(records, list) else SAMPLE
    sample = [[column.title for column in columns], *itertools.islice(rows, size)]
    if len(sample) == 1:
        print(nothing)
        return
    room = fitting.terminal_width()
    if room and len(sample) <= size:
        # That is all of the rows, so a column with nothing in it can make room.
        used = [n for n in range(len(columns)) if any(row[n] for row in sample[1:])]
        columns, sample = [columns[n] for n in used], [[row[n] for n in used] for row in sample]
    kept = fitting.widths(columns, natural_widths(columns, sample), room)
    # What a later row has more of than these, the last column has room for.
    if room:
        kept[max(kept)] += (room - sum(kept.values()) - fitting.GAP * (len(kept) - 1)) * (
            not columns[max(kept)].right
        )
    for number, row in enumerate(itertools.chain(sample, rows), 1):
        # A figure that is wider than those before it pushes the rest aside, and is never cut.
        cells = (
            fitting.fitted(row[n], width, columns[n], may_cut=bool(room and columns[n].least))
            for n, width in kept.items()
        )
        line = (" " * fitting.GAP).join(cells).rstrip()
        print(fitting.clipped(line, room), flush=number == len(sample))
    if missing := fitting.left_out(columns, kept):
        print(fitting.clipped(f"({missing})", room))


def natural_widths(columns: Sequence[Column], rows: Sequence[Sequence[str]]) -> list[int]:
    cells = zip(columns, zip(*rows, strict=True), strict=True)
    return [max(column.widest, *map(fitting.width_of, set(each))) for column, each in cells]


def known(value: object, show: Callable[[Any], object] = str) -> object:
    return "unknown" if value is None else show(value)


def local_time(moment: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(moment))


def _with_dates(record: Record) -> Record:
    dates = {n: text.timestamp(v) for n, v in record.items() if n.endswith("_at") and v is not None}
    return record | dates


def known_field(name: str) -> Callable[[Record], object]:
    """The cell of a column that shows one field."""
    return lambda record: known(record[name])
