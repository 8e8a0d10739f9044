"""The PCL macros that a stream has defined, as the commands in them that matter to a count."""

from typing import NamedTuple

from cups_backend.pages.source import Doubt

_MAX_STORED = 200_000
# Macros that call macros could keep a reader busy for ever with a few bytes.
_MAX_RUN = 5_000_000
_TOO_MUCH = "the macros are too large to follow"


class Command(NamedTuple):
    name: bytes  # `ESC&l2X` is b"&lX"
    value: float = 0
    relative: bool = False


class Macros:
    def __init__(self) -> None:
        self._bodies: dict[float, list[Command]] = {}
        self._temporary: set[float] = set()
        self._stored = 0
        self._run = 0

    def define(self, macro_id: float) -> None:
        self.delete(macro_id)
        self._bodies[macro_id] = []
        self._temporary.add(macro_id)
        self._store()

    def append(self, macro_id: float, command: Command) -> None:
        self._bodies[macro_id].append(command)
        self._store()

    def body(self, macro_id: float) -> list[Command] | None:
        body = self._bodies.get(macro_id)
        self._run += len(body or ())
        if self._run > _MAX_RUN:
            raise Doubt(_TOO_MUCH)
        return body

    def make_permanent(self, macro_id: float, permanent: bool) -> None:
        if macro_id in self._bodies:
            (self._temporary.discard if permanent else self._temporary.add)(macro_id)

    def delete(self, macro_id: float) -> None:
        if macro_id in self._bodies:
            self._stored -= 1 + len(self._bodies.pop(macro_id))
            self._temporary.discard(macro_id)

    def delete_all(self, permanent_too: bool) -> None:
        for macro_id in list(self._bodies if permanent_too else self._temporary):
            self.delete(macro_id)

    def _store(self) -> None:
        self._stored += 1
        if self._stored > _MAX_STORED:
            raise Doubt(_TOO_MUCH)
