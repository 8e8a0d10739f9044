"""Which entries of a palette a row of pixels uses."""

import functools
from collections.abc import Sequence

from cups_backend.pages.marks import either


def indexed_have_color(
    row: bytes | bytearray, bits: int, width: int, palette: Sequence[bool | None]
) -> bool | None:
    """`row` packs `width` indexes of so many bits. `palette` says which entries have colour."""
    whole, spare_bits = divmod(width * bits, 8)
    answers = row[:whole].translate(_answers(bits, tuple(palette)))
    found = True if _COLOR in answers else None if _UNSURE in answers else False
    if spare_bits and whole < len(row):
        last = _indexes(row[whole], bits)[: spare_bits // bits]
        return either(found, *(_entry(palette, index) for index in last))
    return found


_GREY, _COLOR, _UNSURE = range(3)


@functools.lru_cache(maxsize=8)
def _answers(bits: int, palette: tuple[bool | None, ...]) -> bytes:
    """For each byte, what its pixels are."""
    codes = {False: _GREY, True: _COLOR, None: _UNSURE}
    return bytes(
        codes[either(*(_entry(palette, index) for index in _indexes(octet, bits)))]
        for octet in range(256)
    )


def _indexes(octet: int, bits: int) -> list[int]:
    return [octet >> shift & (1 << bits) - 1 for shift in range(8 - bits, -1, -bits)]


def _entry(palette: Sequence[bool | None], index: int) -> bool | None:
    return palette[index] if index < len(palette) else None
