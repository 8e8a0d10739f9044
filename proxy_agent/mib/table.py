"""The MIB's rows: already encoded, and sorted once for each view.

A row is one bytes object, since there can be a million of them:

    sort key | encoded variable binding | mask of views | length of the key

The binding is empty when the value is worked out at the moment it is asked for.

A block is a row that stands for all those whose names start with its own, such as one column of one
job's attributes. In place of a binding it has that start and the column's number. Its rows are kept
as entries, which hold only the ends of the names, so that many blocks can share one.
"""

import bisect
import itertools
import re
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, Literal, TypeVar

from sortedcontainers import SortedList

from proxy_agent.common.rfc2707 import JOBMON_MIB, Oid
from proxy_agent.common.views import View
from proxy_agent.mib import ber

Row = bytes
# The sort key and the end of its name, its mask of views, and its encoded value in each column.
# The whole name may have up to 60 octets, and a value up to 65.
Entry = tuple[bytes, bytes, int, bytes, bytes]
T = TypeVar("T")

EVERY_VIEW = 0b111
_BLOCK = 0x80
# It sorts after any arc, so a search for a name in a block finds the block.
_BLOCK_END = b"\xff\xff"
_MAX_WALKS = 64
# Where an entry has its value for each column.
_VALUES: tuple[Literal[3], Literal[4]] = (3, 4)

_COMMON = ber.oid((*JOBMON_MIB, 1))
_LONG_ARC = re.compile(rb"[\x80-\xff]{2,}[\0-\x7f]")


def at_least(view: View) -> int:
    return EVERY_VIEW >> view << view


def only(view: View) -> int:
    return 1 << view


def sort_key(name: bytes) -> bytes:
    """Encoded OIDs sort as their arcs do, once arcs of over two octets have a length in front."""
    # One octet stands for the start that nearly all rows share; others sort around it.
    if name.startswith(_COMMON):
        return b"\1" + _LONG_ARC.sub(_with_length, name[len(_COMMON) :])
    key = _LONG_ARC.sub(_with_length, name)
    return (b"\0" if key < _COMMON else b"\2") + key


def _with_length(arc: re.Match[bytes]) -> bytes:
    return b"\xff%c%b" % (0x80 + len(arc[0]), arc[0])


def row(name: bytes, value: bytes, views: int = EVERY_VIEW) -> Row:
    key = sort_key(name)
    return b"%b%b%c%c" % (key, value and ber.varbind(name, value), views, len(key))


def name_end(end: bytes) -> tuple[bytes, bytes]:
    """The first two fields of an `Entry`."""
    return _LONG_ARC.sub(_with_length, end), end


class Table:
    """Hold `lock` to read, and around changes that must be seen together."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self._views: list[SortedList[Row]] = [SortedList() for _ in View]
        self._owned: dict[Hashable, tuple[Row, ...]] = {}
        self._computed: dict[Row, tuple[bytes, Callable[[Any], bytes], Any]] = {}
        self._entries: dict[Row, tuple[Entry, ...]] = {}  # by block
        self._objects: tuple[bytes, ...] = ()
        # Where each walk left off, until a row changes.
        self._walks: dict[tuple[View, bytes], Iterator[bytes]] = {}

    def declare(self, objects: Iterable[Oid]) -> None:
        """Name the columns and scalars, so that a missing instance differs from no object."""
        self._objects += tuple(map(ber.oid, objects))

    def computed(self, name: bytes, value: Callable[[T], bytes], argument: T) -> Row:
        """A row for replace() whose encoded value comes from a quick function."""
        placeholder = row(name, b"")
        self._computed[placeholder] = (name, value, argument)
        return placeholder

    def block(
        self,
        start: bytes,
        column: int,
        entries: tuple[Entry, ...],
        computed: tuple[Callable[[T], bytes], T] | None = None,
    ) -> Row:
        """A row for replace(). No other row's name may begin with `start`.

        The entries are sorted. `computed` is a function and its argument, for an empty value.
        """
        key = sort_key(start) + _BLOCK_END
        block = b"%b%b%c%c%c" % (key, start, column, _BLOCK | EVERY_VIEW, len(key))
        self._entries[block] = entries
        if computed:
            self._computed[block] = (b"", *computed)
        else:
            self._computed.pop(block, None)
        return block

    def replace(self, owner: Hashable, rows: Iterable[Row] = ()) -> None:
        """Make these the owner's rows. No two owners may have the same OID at once."""
        wanted = set(rows)
        with self.lock:
            self._walks.clear()
            kept = []
            for old in self._owned.pop(owner, ()):
                if old in wanted:
                    wanted.remove(old)
                    kept.append(old)
                else:
                    self._computed.pop(old, None)
                    self._entries.pop(old, None)
                    for view in self._lists(old):
                        view.remove(old)
            for new in wanted:
                for view in self._lists(new):
                    view.add(new)
            if kept or wanted:
                self._owned[owner] = (*kept, *wanted)

    def get(self, view: View, name: bytes) -> bytes | None:
        key = sort_key(name)
        found = next(self._views[view].irange(key), None)
        if not found:
            return None
        if not found[-2] & _BLOCK:
            return (
                found[found[-1] : -2] or self._compute(found) if found[: found[-1]] == key else None
            )
        entries, size = self._entries[found], found[-1] - len(_BLOCK_END)
        if key[:size] == found[:size]:
            end = key[size:]
            first = bisect.bisect_left(entries, (end,))
            # Each view can have an entry of its own under one name.
            for each in entries[first : first + len(self._views)]:
                if each[0] == end and each[2] >> view & 1:
                    return ber.varbind(name, each[_VALUES[found[-3]]] or self._value(found))
        return None

    def has_object(self, name: bytes) -> bool:
        return name.startswith(self._objects)

    def after(self, view: View, name: bytes) -> Iterator[bytes]:
        """The encoded bindings that follow `name`, in order."""
        key = sort_key(name)
        rows = self._views[view].irange(key)
        for first in rows:
            if first[-2] & _BLOCK:
                yield from self._bindings(first, view, key)
            # It may be `name` itself, or a row that `name` extends.
            elif not key.startswith(first[: first[-1]]):
                yield first[first[-1] : -2] or self._compute(first)
            break
        for found in rows:
            if found[-2] & _BLOCK:
                yield from self._bindings(found, view)
            else:
                yield found[found[-1] : -2] or self._compute(found)

    def next(self, view: View, name: bytes) -> bytes | None:
        """The first of `after`, without a search if the last call led to `name`."""
        walk = self._walks.pop((view, name), None) or self.after(view, name)
        binding = next(walk, None)
        if binding:
            self._leave_off(view, binding, walk)
        return binding

    def several(self, view: View, name: bytes, count: int) -> list[bytes]:
        """As `next`, `count` times."""
        walk = self._walks.pop((view, name), None) or self.after(view, name)
        if bindings := list(itertools.islice(walk, count)):
            self._leave_off(view, bindings[-1], walk)
        return bindings

    def _leave_off(self, view: View, binding: bytes, walk: Iterator[bytes]) -> None:
        if binding[1] < 0x80:
            if len(self._walks) >= _MAX_WALKS:
                self._walks.clear()
            self._walks[view, binding[4 : 4 + binding[3]]] = walk

    def _bindings(self, block: Row, view: View, after: bytes = b"") -> Iterator[bytes]:
        """Those whose sort keys follow `after`."""
        entries, size = self._entries[block], block[-1] - len(_BLOCK_END)
        if after[:size] == block[:size]:
            entries = entries[bisect.bisect_left(entries, (after[size:] + b"\0",)) :]
        start, column, mask = block[block[-1] : -3], _VALUES[block[-3]], 1 << view
        length = len(start)
        for each in entries:
            if each[2] & mask:
                # This is ber.varbind for short bindings, which saves a call for each row of a walk.
                value, size = each[column] or self._value(block), length + len(each[1])
                yield b"\x30%c\6%c%b%b%b" % (size + len(value) + 2, size, start, each[1], value)

    def _compute(self, placeholder: Row) -> bytes:
        name, value, argument = self._computed[placeholder]
        return ber.varbind(name, value(argument))

    def _value(self, block: Row) -> bytes:
        _, value, argument = self._computed[block]
        return value(argument)

    def _lists(self, found: Row) -> list["SortedList[Row]"]:
        return [rows for view, rows in enumerate(self._views) if found[-2] >> view & 1]
