"""The streams that PCL XL has defined, kept so that their marks can be judged when they are run."""

import contextlib
from collections.abc import Iterator

from cups_backend.pages.pclxl_painter import Value

_MAX_STREAMS = 10_000
_MAX_KEPT = 16_000_000
# Streams that run streams could keep a reader busy for ever with a few bytes.
_MAX_RUN = 256_000_000
_BYTES_PER_RUN = 2000
_MAX_DEPTH = 8


class Streams:
    def __init__(self) -> None:
        self._data: dict[Value, bytearray | None] = {}
        self._name: Value = b""
        self.color_spaces: set[int] = set()  # that any stream sets
        self._kept = self._run = self._depth = 0

    def __contains__(self, name: Value) -> bool:
        return name in self._data

    @property
    def are_too_many(self) -> bool:
        return len(self._data) > _MAX_STREAMS

    def begin(self, name: Value) -> None:
        self._kept -= len(self._data.get(name) or b"")
        self._name, self._data[name] = name, bytearray()

    def add(self, data: bytes) -> None:
        kept = self._data[self._name]
        if kept is None:
            return
        kept += data
        self._kept += len(data)
        if self._kept > _MAX_KEPT:
            self._kept -= len(kept)
            self._data[self._name] = None

    @contextlib.contextmanager
    def running(self, name: Value) -> Iterator[bytes | None]:
        """The stream; None if there is too much to follow."""
        data = self._data[name]
        self._run += len(data or b"") + _BYTES_PER_RUN
        is_too_much = self._run > _MAX_RUN or self._depth == _MAX_DEPTH
        self._depth += 1
        yield None if data is None or is_too_much else bytes(data)
        self._depth -= 1
