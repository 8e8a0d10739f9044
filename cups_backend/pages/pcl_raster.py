"""Whether PCL's raster rows have colour."""

import functools
import struct

from cups_backend.pages import color, compression, inks
from cups_backend.pages.marks import either
from cups_backend.pages.pcl_palette import NEAR_LOSSLESS, Palette, Plane
from cups_backend.pages.pixels import indexed_have_color

_UNENCODED, _RUN_LENGTH, _PACK_BITS, _DELTA_ROW = range(4)
_ADAPTIVE, _REPLACEMENT_DELTA_ROW = 5, 9
# In an adaptive block, each row has its own mode and length. Two further modes count rows.
_BLOCK_ROW = struct.Struct(">BH")
_MAX_BLOCK = 32767
_EMPTY_ROWS, _REPEATED_ROWS = 4, 5


class Raster:
    """The rows of one picture. Most modes give a row as changes to the one before."""

    def __init__(self, palette: Palette, width: int | None) -> None:
        self._palette = palette
        self._width = width
        self._holds = [plane.holds for plane in palette.planes]
        self._has_whole_pixels = palette.planes in ((Plane("RGB"),), (Plane("index"),))
        self._dots = inks.Dots()
        self.clear()

    def clear(self) -> None:
        self._rows = [bytearray() for _ in self._holds]
        self._near_lossless = compression.NearLossless()
        self._plane = 0
        self._last: tuple[int, bytes] | None = None

    @property
    def has_unjudged_rows(self) -> bool:
        return self._dots.has_unjudged_rows

    def finish(self) -> bool:
        """Whether the last few rows prove colour."""
        return self._dots.end_band()

    def has_color(self, mode: int, ends_row: bool, data: bytes) -> bool | None:
        """Takes the next plane."""
        if not self._holds:
            return None
        if mode == _ADAPTIVE:
            return self._block_has_color(data)
        if self._has_whole_pixels and ends_row and mode != NEAR_LOSSLESS:
            # The same data gives the same row again, and that has been judged.
            if (mode, data) == self._last:
                return False
            self._last = mode, data
        found = self._decode(mode, data)
        if not ends_row:
            return found
        while self._plane < len(self._holds):
            self._decode(mode, b"")
        self._plane = 0
        if self._holds[-1] == "RGB" and NEAR_LOSSLESS in (
            self._palette.planes[-1].compression,
            mode,
        ):
            return found
        return self._row_has_color(mode)

    def _block_has_color(self, data: bytes) -> bool | None:
        if len(self._holds) > 1 or len(data) > _MAX_BLOCK:
            return None
        found: bool | None = False
        at = 0
        while at + _BLOCK_ROW.size <= len(data) and not found:
            mode, count = _BLOCK_ROW.unpack_from(data, at)
            at += _BLOCK_ROW.size
            if mode <= _DELTA_ROW:
                found = either(found, self.has_color(mode, True, data[at : at + count]))
                at += count
            elif mode == _EMPTY_ROWS:
                found = either(found, self.has_color(_UNENCODED, True, b""))
            elif mode != _REPEATED_ROWS:
                raise ValueError("an unknown mode in an adaptive block")
        return found

    def _decode(self, mode: int, data: bytes) -> bool:
        """True if the plane proves colour by itself."""
        at = self._plane
        self._plane += 1
        # A printer ignores any plane too many. Black has no bearing on the colour of RGB pixels.
        if at >= len(self._holds) or (self._holds[at] == "K" and "C" not in self._holds):
            return False
        row = self._rows[at]
        mode = self._palette.planes[at].compression or mode
        if mode == NEAR_LOSSLESS and self._holds[at] == "RGB":
            return bool(data) and self._near_lossless.has_color(data)
        if mode == _DELTA_ROW:
            compression.delta_row(data, row)
        elif mode == _REPLACEMENT_DELTA_ROW:
            compression.replacement_delta_row(data, row)
        elif mode == _PACK_BITS:
            row[:], unfinished = compression.pack_bits(data)
            row += unfinished[1:]
        elif mode == _RUN_LENGTH:
            row[:] = compression.run_length(data)
        elif mode == _UNENCODED:
            row[:] = data
        else:
            raise ValueError("an unknown compression mode")
        if len(row) > compression.MAX_ROW:
            raise ValueError("a row is too long")
        return False

    def _row_has_color(self, mode: int) -> bool | None:
        """A short row is filled up with zeros, and a long one is cut off at the picture's width."""
        kind, row = self._holds[-1], self._rows[-1]
        if kind == "RGB":
            pixels = row[: 3 * self._width] if self._width else row
            return color.has_color(pixels + bytes(-len(pixels) % 3))
        if kind != "index":
            return self._dots_have_color(mode)
        bits, entries = self._palette.index_bits, self._palette.entries
        width = self._width or max(map(len, self._rows)) * 8 // bits
        if len(self._rows) > 1:
            return self._planes_have_color(width)
        found = indexed_have_color(row, bits, width, entries)
        return either(found, entries[0]) if len(row) * 8 < width * bits else found

    def _planes_have_color(self, width: int) -> bool | None:
        """Each plane holds one bit of every pixel's index, the lowest first."""
        places = {0: _all_dots(width)}
        for bit, row in enumerate(self._rows):
            dots = int.from_bytes(row, "little")
            places = {
                index | is_set << bit: part
                for index, where in places.items()
                for is_set, part in enumerate((where & ~dots, where & dots))
                if part
            }
        found = either(*map(self._palette.entry, places))
        # Three or four planes may be inks, from which a driver has dithered a grey.
        return None if found and len(self._rows) in (3, 4) else found

    def _dots_have_color(self, mode: int) -> bool | None:
        dots = dict.fromkeys(self._holds, 0)
        for holds, row in zip(self._holds, self._rows, strict=True):
            dots[holds] |= int.from_bytes(row, "little")
        if "R" in dots:
            shown = _all_dots(self._width or max(map(len, self._rows)) * 8)
            return self._dots.has_color(*(shown & ~dots[name] for name in "RGB"))
        dots.pop("K", None)
        if not any(dots.values()):
            return self._dots.has_color(0, 0, 0)
        shown = (_all_dots(self._width) if self._width else -1) & ~self._under_black()
        # Light inks take more dots for the same colour. And in mode 9, hpcups mixes up the rows of
        # planes that differ in width, which leaves streaks of cyan in black text.
        if "light" in dots or (mode == _REPLACEMENT_DELTA_ROW and self._palette.black_dots != 1):
            return None if any(shown & ink for ink in dots.values()) else False
        return self._dots.has_color(*(shown & dots[name] for name in "CMY"))

    def _under_black(self) -> int:
        """The dots that black ink covers wholly. HP's drivers deepen black with the other inks."""
        rows = self._rows[: self._holds.count("K")]
        if not rows or not self._palette.black_dots:
            return 0
        covered = -1
        for row in rows:
            covered &= int.from_bytes(row, "little")
        return covered if self._palette.black_dots == 1 else inks.whole_pairs(covered)


@functools.lru_cache(maxsize=1)
def _all_dots(width: int) -> int:
    whole, spare = divmod(min(width, 8 * compression.MAX_ROW), 8)
    return int.from_bytes(b"\xff" * whole + bytes([0xFF00 >> spare & 0xFF]), "little")
