"""The bytes between two UELs, as a language's reader sees them.

A reader is a generator that yields when it needs more bytes. It decides only after `need` has
given it a fixed number of them, so its answer cannot depend on how the input was chunked.
"""

import contextlib
from collections.abc import Callable, Generator, Iterator
from typing import TypeVar

T = TypeVar("T")
Steps = Generator[None, None, T]

# So many bytes before the position stay readable.
BEHIND = 256
CUT_SHORT = "the data is cut short"


class Doubt(Exception):
    """The pages cannot be counted. The message is the cause, and never quotes the data."""


class Source:
    def __init__(self) -> None:
        self.data = b""
        self.at = 0
        self.ended = False
        self.ended_by_uel = False
        self._copy: Callable[[bytes], None] | None = None
        self._copied = 0

    def add(self, data: bytes) -> None:
        self._pass_on()
        spent = max(0, self.at - BEHIND)
        self.data = self.data[spent:] + data
        self.at = self._copied = self.at - spent

    @contextlib.contextmanager
    def copied_to(self, write: Callable[[bytes], None] | None) -> Iterator[None]:
        """`write` gets the bytes that are read meanwhile."""
        self._copy, self._copied = write, self.at
        try:
            yield
            self._pass_on()
        finally:
            self._copy = None

    def _pass_on(self) -> None:
        if self._copy:
            self._copy(self.data[self._copied : self.at])

    def need(self, size: int) -> Steps[bool]:
        """Wait for `size` bytes or the end. False if there is not even one."""
        while len(self.data) - self.at < size and not self.ended:
            yield
        return self.at < len(self.data)

    def peek(self, size: int) -> Steps[bytes]:
        yield from self.need(size)
        return self.data[self.at : self.at + size]

    def take(self, size: int) -> Steps[bytes]:
        data = yield from self.peek(size)
        if len(data) < size:
            raise Doubt(CUT_SHORT)
        self.at += size
        return data

    def take_some(self, most: int | None = None) -> Steps[bytes]:
        """Whatever has arrived; nothing only at the end."""
        yield from self.need(1)
        data = self.data[self.at : None if most is None else self.at + most]
        self.at += len(data)
        return data

    def skip(self, size: int) -> Steps[None]:
        while size > len(self.data) - self.at:
            size -= len(self.data) - self.at
            self.at = len(self.data)
            if self.ended:
                raise Doubt(CUT_SHORT)
            yield
        self.at += size
