"""The MIB's rows: already encoded, and sorted once for each view.

A row is one bytes object, since there can be a million of them:

    sort key | encoded variable binding | mask of views | length of the key

The binding is empty when the value is worked out at the moment it is asked for. A block is a row
that has other rows in place of a binding, compressed: all of those whose names start with its own.
"""

import bisect
import functools
import itertools
import marshal
import re
import threading
import zlib
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, TypeVar

from sortedcontainers import SortedList

from proxy_agent.common.rfc2707 import JOBMON_MIB, Oid
from proxy_agent.common.views import View
from proxy_agent.mib import ber

Row = bytes
T = TypeVar("T")

EVERY_VIEW = 0b111
_BLOCK = 0x80
# It sorts after any arc, so a search for a name in a block finds the block.
_BLOCK_END = b"\xff\xff"
_MAX_WALKS = 64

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


def block(start: bytes, rows: Iterable[Row]) -> Row:
    """No other row's name may begin with `start`."""
    key = sort_key(start) + _BLOCK_END
    # A small window and little memory: setting the usual ones up takes longer than the work.
    packer = zlib.compressobj(1, zlib.DEFLATED, -10, 3)
    # Version 2 gives the same octets for the same rows.
    packed = packer.compress(marshal.dumps(sorted(rows), 2)) + packer.flush()
    return b"%b%b%c%c" % (key, packed, _BLOCK | EVERY_VIEW, len(key))


@functools.lru_cache(_MAX_WALKS)
def _opened(packed: Row, view: View) -> list[Row]:
    rows = marshal.loads(zlib.decompress(packed[packed[-1] : -2], -10))
    return [each for each in rows if each[-2] >> view & 1]


def _rest_of(packed: Row, view: View, key: bytes) -> list[Row]:
    rows = _opened(packed, view)
    return rows[bisect.bisect_left(rows, key) :]


class Table:
    """Hold `lock` to read, and around changes that must be seen together."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self._views: list[SortedList[Row]] = [SortedList() for _ in View]
        self._owned: dict[Hashable, tuple[Row, ...]] = {}
        self._computed: dict[Row, tuple[bytes, Callable[[Any], bytes], Any]] = {}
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

    def release(self, name: bytes) -> None:
        """A computed row that was in a block is no longer wanted."""
        self._computed.pop(row(name, b""), None)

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
        if found and found[-2] & _BLOCK:
            found = next(iter(_rest_of(found, view, key)), None)
        if found and found[: found[-1]] == key:
            return found[found[-1] : -2] or self._compute(found)
        return None

    def has_object(self, name: bytes) -> bool:
        return name.startswith(self._objects)

    def after(self, view: View, name: bytes) -> Iterator[bytes]:
        """The encoded bindings that follow `name`, in order."""
        key = sort_key(name)
        rows = self._views[view].irange(key)
        for first in rows:
            for found in _rest_of(first, view, key) if first[-2] & _BLOCK else (first,):
                # It may be `name` itself, or a row that `name` extends.
                if not key.startswith(found[: found[-1]]):
                    yield found[found[-1] : -2] or self._compute(found)
            break
        for found in rows:
            if found[-2] & _BLOCK:
                for inner in _opened(found, view):
                    yield inner[inner[-1] : -2] or self._compute(inner)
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

    def _compute(self, placeholder: Row) -> bytes:
        name, value, argument = self._computed[placeholder]
        return ber.varbind(name, value(argument))

    def _lists(self, entry: Row) -> list["SortedList[Row]"]:
        return [rows for view, rows in enumerate(self._views) if entry[-2] >> view & 1]
