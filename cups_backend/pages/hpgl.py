"""HP-GL/2 within PCL: which instructions draw, with which pen, and which eject."""

import re
from collections.abc import Callable

from cups_backend.pages.pcl_macros import Command
from cups_backend.pages.pcl_printer import ADVANCE, DRAWING, FAINT
from cups_backend.pages.source import Doubt, Source, Steps

_WINDOW = 128
_NEXT = re.compile(rb'[A-Za-z"\x1b]')
_INSTRUCTION = re.compile(rb"([A-Za-z]{2})([-+.,\s0-9]{0,60})")
_FIGURES = {b"CI", b"EA", b"ER", b"EP", b"EW", b"FP", b"RA", b"RR", b"WG"}
_PEN_MOVES = {b"PA", b"PR", b"PD", b"AA", b"AR", b"AT", b"RT", b"BR", b"BZ"}
_PEN_SETTINGS = {b"SP", b"NP", b"PC", b"CR", b"FT", b"SV", b"RF"}
_NUMBER = re.compile(rb"[-+]?(?:\d+\.?\d*|\.\d+)")
_ETX = b"\x03"


class Plotter:
    def __init__(self, obey: Callable[[Command], None]) -> None:
        self._obey = obey
        self.initialize()

    def initialize(self) -> None:
        self._terminator = _ETX
        self._pen_down = self._in_polygon = False

    def read(self, source: Source) -> Steps[None]:
        """Read up to the next escape sequence."""
        while (yield from source.need(_WINDOW)):
            found = _NEXT.search(source.data, source.at)
            source.at = found.start() if found else len(source.data)
            if not found or (len(source.data) - source.at < _WINDOW and not source.ended):
                continue
            if found[0] == b"\x1b":
                return
            instruction = _INSTRUCTION.match(source.data, source.at)
            source.at = instruction.end() if instruction else found.end()
            if found[0] == b'"':
                yield from _skip_past(source, b'"')
            elif instruction:
                yield from self._instruction(source, instruction)

    def _instruction(self, source: Source, instruction: re.Match[bytes]) -> Steps[None]:
        mnemonic, arguments = instruction[1].upper(), instruction[2].strip()
        if mnemonic in (b"PU", b"PD"):
            self._pen_down = mnemonic == b"PD"
        if mnemonic in _PEN_MOVES:
            if self._pen_down and not self._in_polygon and (arguments or mnemonic == b"PD"):
                self._obey(DRAWING if arguments else FAINT)
        elif mnemonic in _FIGURES:
            if not self._in_polygon:
                self._obey(DRAWING)
        elif mnemonic in (b"LB", b"PE"):
            source.at = instruction.end(1)
            end = self._terminator if mnemonic == b"LB" else b";"
            characters = yield from _skip_past(source, end)
            if mnemonic == b"PE" and ord(":") in characters:
                self._obey(Command(b"pen"))
            if characters and not self._in_polygon:
                self._obey(DRAWING)
        elif mnemonic in _PEN_SETTINGS:
            self._obey(Command(mnemonic, numbers=tuple(map(float, _NUMBER.findall(arguments)))))
        elif mnemonic in (b"DT", b"SM"):
            character = source.data[instruction.end(1) : instruction.end(1) + 1].strip(b";\x1b")
            source.at = instruction.end(1) + len(character)
            if mnemonic == b"DT":
                self._terminator = character or _ETX
            elif character:
                self._obey(FAINT)
        elif mnemonic == b"PM":
            self._in_polygon = not arguments.startswith(b"2")
        elif mnemonic in (b"IN", b"DF"):
            self.initialize()
            self._obey(Command(mnemonic))
        elif mnemonic in (b"PG", b"AF", b"AH", b"FR"):
            self._obey(ADVANCE)
        elif mnemonic == b"RP" or (mnemonic == b"BP" and _asks_for_copies(source, instruction)):
            raise Doubt("only a plotter would make the copies")


def _asks_for_copies(source: Source, instruction: re.Match[bytes]) -> bool:
    arguments = source.data[instruction.end(1) : instruction.start() + _WINDOW]
    plain = re.split(rb"[;A-Za-z]", re.sub(rb'"[^"]*"', b"0", arguments))[0]
    numbers = [int(number) for number in re.findall(rb"\d+", plain)]
    return any(k == 2 and n > 1 for k, n in zip(numbers[::2], numbers[1::2], strict=False))


def _skip_past(source: Source, terminator: bytes) -> Steps[set[int]]:
    """Stops short where PCL takes over. Returns the characters that came before the terminator."""
    end = re.compile(b"%b|\x1b[E%%]" % re.escape(terminator))
    skipped: set[int] = set()
    while (yield from source.need(2)):
        found = end.search(source.data, source.at)
        stop = found.start() if found else len(source.data) - (not source.ended)
        skipped.update(source.data[source.at : stop])
        source.at = stop
        if found:
            source.at += found[0] == terminator
            break
    return skipped
