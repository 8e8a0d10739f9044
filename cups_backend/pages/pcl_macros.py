"""The PCL macros that a stream has defined, as the commands in them that matter to us.

What matters only to colour has limits of its own, so that a large logo never costs the count.
"""

from typing import NamedTuple

from cups_backend.pages.source import Doubt

_MAX_STORED = 200_000
# Macros that call macros could keep a reader busy for ever with a few bytes.
_MAX_RUN = 5_000_000
_MAX_COLOR_BYTES = 16_000_000
_BYTES_PER_COMMAND = 200
_TOO_MUCH = "the macros are too large to follow"


class Command(NamedTuple):
    name: bytes  # `ESC&l2X` is b"&lX", and HP-GL/2's `SP2` is b"SP"
    value: float = 0
    relative: bool = False
    data: bytes | None = None  # what follows the command, if it was kept
    numbers: tuple[float, ...] = ()  # HP-GL/2's


class _Macro:
    def __init__(self) -> None:
        self.for_count: list[Command] = []
        self.whole: list[Command] | None = []
        self.size = 0  # of `whole`, in bytes


class Macros:
    def __init__(self) -> None:
        self._macros: dict[float, _Macro] = {}
        self._temporary: set[float] = set()
        self._stored = self._size = 0
        self._run = self._run_for_color = 0

    def define(self, macro_id: float) -> None:
        self.delete(macro_id)
        self._macros[macro_id] = _Macro()
        self._temporary.add(macro_id)
        self._store()

    def append(self, macro_id: float, command: Command, matters_to_count: bool) -> None:
        macro = self._macros[macro_id]
        if matters_to_count:
            macro.for_count.append(command._replace(data=None))
            self._store()
        if macro.whole is None:
            return
        size = _BYTES_PER_COMMAND + len(command.data or b"")
        macro.whole.append(command)
        macro.size += size
        self._size += size
        if self._size > _MAX_COLOR_BYTES:
            self._size -= macro.size
            macro.whole, macro.size = None, 0

    def for_count(self, macro_id: float) -> list[Command] | None:
        """None if the macro is not defined."""
        macro = self._macros.get(macro_id)
        if not macro:
            return None
        self._run += len(macro.for_count)
        if self._run > _MAX_RUN:
            raise Doubt(_TOO_MUCH)
        return macro.for_count

    def whole(self, macro_id: float) -> list[Command] | None:
        """None if the macro is not defined, or there is too much to follow."""
        macro = self._macros.get(macro_id)
        if not macro or macro.whole is None:
            return None
        self._run_for_color += len(macro.whole)
        return macro.whole if self._run_for_color <= _MAX_RUN else None

    def make_permanent(self, macro_id: float, permanent: bool) -> None:
        if macro_id in self._macros:
            (self._temporary.discard if permanent else self._temporary.add)(macro_id)

    def delete(self, macro_id: float) -> None:
        if macro := self._macros.pop(macro_id, None):
            self._stored -= 1 + len(macro.for_count)
            self._size -= macro.size
            self._temporary.discard(macro_id)

    def delete_all(self, permanent_too: bool) -> None:
        for macro_id in list(self._macros if permanent_too else self._temporary):
            self.delete(macro_id)

    def _store(self) -> None:
        self._stored += 1
        if self._stored > _MAX_STORED:
            raise Doubt(_TOO_MUCH)
