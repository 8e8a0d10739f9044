"""Whether an image for HP's JetReady printers has colour.

Its strips are JPEG's scans, with the standard's example Huffman tables and no subsampling. Only
the two colour differences are decoded, and a pattern passes over blocks that do not change them.
"""

import functools
import math
import re
import struct

from cups_backend.pages import color
from cups_backend.pages.marks import either

# The data comes in records, each with a kind and a length.
_RECORD = struct.Struct("<HI")
_QUANTIZERS, _STRIP = 0x8000, 0x9021
_TABLES = struct.Struct("<192I")
_MAX_STRIP = 1 << 21
# Coarse quantizers overshoot at an edge, so a colour must be well over the allowance.
_SURE = 2 * color.ALLOWANCE
_END_OF_BLOCK = 0

# Annex K of ITU-T T.81: how many codes have each length, and the symbols of all but the longest.
_LUMA_DC = ("00 01 05 01 01 01 01 01 01", "000102030405060708090a0b")
_CHROMA_DC = ("00 03 01 01 01 01 01 01 01 01 01", "000102030405060708090a0b")
_LUMA_AC = (
    "00 02 01 03 03 02 04 03 05 05 04 04 00 00 01 7d",
    "01020300041105122131410613516107227114328191a1082342b1c11552d1f02433627282",
)
_CHROMA_AC = (
    "00 02 01 02 04 04 03 04 07 05 04 04 00 01 02 77",
    "000102031104052131061241510761711322328108144291a1b1c109233352f0156272d10a162434e125f1",
)
_LONGEST_CODE = 16
# No change of brightness, the end of its waves, and the same for each difference.
_SAME_BLOCK = "00" + "1010" + "0000" * 2
_COSINES = [
    [math.cos((2 * x + 1) * n * math.pi / 16) / (2 if n else 8**0.5) for x in range(8)]
    for n in range(8)
]
_ZIGZAG = sorted(range(64), key=lambda n: (sum(divmod(n, 8)), n if sum(divmod(n, 8)) % 2 else -n))

_Waves = tuple[tuple[int, int], ...]


class JetReady:
    """Takes the data of the image's start and of each strip, in pieces of any size."""

    def __init__(self, width: int) -> None:
        self._blocks_across = (width + 7) // 8
        self._blocks = 0
        self._unread = bytearray()
        self._steps: tuple[int, ...] = ()  # the quantizers of the colour differences

    @property
    def is_block_whole(self) -> bool:
        return not self._blocks

    def begin_block(self, rows: int) -> None:
        self._blocks, self._unread = self._blocks_across * ((rows + 7) // 8), bytearray()

    def has_color(self, data: bytes) -> bool | None:
        if self._steps and not self._blocks:
            return False
        self._unread += data
        if len(self._unread) < _RECORD.size:
            return False
        kind, size = _RECORD.unpack_from(self._unread)
        if size > _MAX_STRIP or kind != (_STRIP if self._steps else _QUANTIZERS):
            raise ValueError("a JetReady record that is not read")
        if len(self._unread) < _RECORD.size + size:
            return False
        record = bytes(self._unread[_RECORD.size : _RECORD.size + size])
        if kind == _QUANTIZERS:
            self._steps = _TABLES.unpack(record)[64:]
            return False
        blocks, self._blocks = self._blocks, 0
        return _strip_has_color(record, blocks, self._steps)


@functools.lru_cache(maxsize=1)  # for a blank strip
def _strip_has_color(scan: bytes, blocks: int, steps: tuple[int, ...]) -> bool | None:
    scan = b"\1" + scan.removesuffix(b"\xff\xd9").replace(b"\xff\0", b"\xff")
    bits = f"{int.from_bytes(scan, 'big'):b}"[1:]
    # The pattern cannot count to a block's 64th wave, so it may lose its way among colours.
    try:
        if (found := _blocks_have_color(_Bits(bits, skips=True), blocks, steps)) is not True:
            return found
    except ValueError:
        pass
    return _blocks_have_color(_Bits(bits, skips=False), blocks, steps)


def _blocks_have_color(bits: "_Bits", blocks: int, steps: tuple[int, ...]) -> bool | None:
    found: bool | None = False
    means = [0, 0]
    while (blocks := blocks - bits.skip_unchanged()) > 0:
        blocks -= 1
        bits.block(_LUMA_DC, _LUMA_AC)
        differences = []
        for n, table in enumerate((steps[:64], steps[64:])):
            change, waves = bits.block(_CHROMA_DC, _CHROMA_AC)
            means[n] += change
            differences.append(
                tuple((at, size * table[at]) for at, size in [(0, means[n]), *waves])
            )
        spread = _widest_spread(*differences)
        if spread > _SURE:
            return True
        found = either(found, spread > color.ALLOWANCE and None)
    if blocks or not bits.is_at_end:
        raise ValueError("a strip is longer than its blocks")
    return found


@functools.lru_cache(maxsize=1024)
def _widest_spread(green: _Waves, blue: _Waves) -> float:
    """How far apart a pixel's levels are at most. The waves are of half of red less these two."""
    halves = zip(_pixels(green), _pixels(blue), strict=True)
    return 2 * max(max(0, one, other) - min(0, one, other) for one, other in halves)


def _pixels(waves: _Waves) -> list[float]:
    """The inverse cosine transform."""
    return [
        sum(size * _COSINES[at // 8][y] * _COSINES[at % 8][x] for at, size in waves)
        for y in range(8)
        for x in range(8)
    ]


class _Bits:
    def __init__(self, bits: str, skips: bool) -> None:
        self._bits, self._at, self._skips = bits, 0, skips

    @property
    def is_at_end(self) -> bool:
        return 0 <= len(self._bits) - self._at < 8

    def skip_unchanged(self) -> int:
        """Passes over blocks that have the colour of the one before. Returns how many."""
        count, unchanged = 0, _unchanged(self._skips).match
        while match := unchanged(self._bits, self._at):
            count += (match.end() - self._at) // len(_SAME_BLOCK) if match.lastindex else 1
            self._at = match.end()
        return count

    def block(self, dc: tuple[str, str], ac: tuple[str, str]) -> tuple[int, list[tuple[int, int]]]:
        """Returns the change of the mean, and the place and size of each wave."""
        change = self._number(self._symbol(dc))
        waves, at = [], 0
        while at < 63 and (symbol := self._symbol(ac)) != _END_OF_BLOCK:
            at += 1 + (symbol >> 4)
            if at > 63:
                raise ValueError("a block has too many waves")
            waves.append((_ZIGZAG[at], self._number(symbol & 15)))
        return change, waves

    def _symbol(self, table: tuple[str, str]) -> int:
        codes = _codes(table)
        for end in range(self._at + 2, self._at + _LONGEST_CODE + 1):
            if (symbol := codes.get(self._bits[self._at : end])) is not None:
                self._at = end
                return symbol
        raise ValueError("an unknown Huffman code")

    def _number(self, size: int) -> int:
        self._at += size
        number = int(self._bits[self._at - size : self._at] or "0", 2)
        return number if not size or number >> size - 1 else number + 1 - (1 << size)


@functools.cache
def _codes(table: tuple[str, str]) -> dict[str, int]:
    counts, first = map(bytes.fromhex, table)
    rest = (run << 4 | size for run in range(16) for size in range(1, 11))
    symbols = iter([*first, *(symbol for symbol in rest if symbol not in first)])
    codes, code = {}, 0
    for length, count in enumerate(counts, 1):
        for _ in range(count):
            codes[f"{code:0{length}b}"] = next(symbols)
            code += 1
        code <<= 1
    return codes


def _tree(codes: dict[str, int]) -> str:
    """A pattern for one of these codes and the bits of its number."""
    if "" in codes:
        return "." * (codes[""] & 15)
    branches = ({c[1:]: symbol for c, symbol in codes.items() if c[0] == bit} for bit in "01")
    return "(?:{})".format("|".join(f"{n}{_tree(each)}" for n, each in enumerate(branches) if each))


@functools.cache
def _unchanged(has_waves: bool) -> re.Pattern[str]:
    waves = {code: symbol for code, symbol in _codes(_LUMA_AC).items() if symbol != _END_OF_BLOCK}
    # Eight zeros are more likely two differences that do not change, after a block's last wave.
    wave = f"(?:(?!00000000){_tree(waves)}){{0,{62 * has_waves}}}"
    same = f"((?:{_SAME_BLOCK * 16})+|(?:{_SAME_BLOCK})+)"
    return re.compile(f"{same}|{_tree(_codes(_LUMA_DC))}{wave}{_SAME_BLOCK[2:]}")
