"""Fits a table's columns to a terminal, so that each row is one line."""

import os
import shutil
import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from rich.cells import cell_len, set_cell_size

GAP = 2


class Column(NamedTuple):
    title: str
    cell: Callable[[dict[str, Any]], object]
    right: bool = False
    # The higher, the sooner it is left out. 0 never is.
    spare: int = 0
    # It can be cut to this width. With `keeps_end`, in the middle.
    least: int | None = None
    keeps_end: bool = False
    # Of a cell that may not be among the first.
    widest: int = 0


# Columns that are this spare go before any other is cut hard.
LUXURY = 5


def terminal_width() -> int | None:
    """None for a pipe or a file, which get everything."""
    is_asked = os.environ.get("COLUMNS", "").isdecimal()
    return shutil.get_terminal_size().columns if is_asked or sys.stdout.isatty() else None


def widths(columns: Sequence[Column], natural: Sequence[int], room: int | None) -> dict[int, int]:
    """By the position of each column that stays."""
    kept = dict(enumerate(natural))
    if room is None:
        return kept

    def least(position: int, comfort: int = 1) -> int:
        return min(kept[position], (columns[position].least or kept[position]) * comfort)

    def overflow(sizes: Sequence[int]) -> int:
        return sum(sizes) + GAP * (len(sizes) - 1) - room

    for position in sorted(kept, key=lambda position: -columns[position].spare):
        spare = columns[position].spare
        comfort = 2 if spare >= LUXURY else 1
        if spare and overflow([least(each, comfort) for each in kept]) > 0:
            del kept[position]
    floors = {position: least(position) for position in kept}
    for _ in range(overflow(list(kept.values()))):
        # Each gives in proportion. A name that people type gives last, and then anything does.
        able = [p for p in kept if kept[p] > floors[p]]
        able = [p for p in able if not columns[p].keeps_end] or able
        position = (
            max(able, key=lambda p: kept[p] / floors[p])
            if able
            else max(kept, key=kept.__getitem__)
        )
        kept[position] = max(kept[position] - 1, 1)
    return kept


def width_of(cell: str) -> int:
    return len(cell) if cell.isascii() else cell_len(cell)


def fitted(cell: str, width: int, column: Column, may_cut: bool = True) -> str:
    size = width_of(cell)
    if size <= width or not may_cut:
        return " " * (width - size) + cell if column.right else cell + " " * (width - size)
    mark = "…" if "utf" in (sys.stdout.encoding or "").lower() else "~"
    end = set_cell_size(cell[::-1], width * 2 // 3)[::-1].lstrip() if column.keeps_end else ""
    return set_cell_size(cell, width - 1 - cell_len(end)) + mark + end


def clipped(line: str, room: int | None) -> str:
    return fitted(line, room, Column("", str)).rstrip() if room else line


def left_out(columns: Sequence[Column], kept: dict[int, int]) -> str:
    titles = [each.title for n, each in enumerate(columns) if n not in kept and each.title]
    return f"{len(titles)} more column{'s' * (len(titles) > 1)}: {', '.join(titles)}" * bool(titles)
