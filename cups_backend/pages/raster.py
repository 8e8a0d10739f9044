"""PWG raster and Apple's URF. A page gives no length, so each of its rows is walked."""

import functools
import struct
from collections.abc import Callable

from cups_backend.pages import color, inks, media
from cups_backend.pages.document import Document
from cups_backend.pages.marks import Marks
from cups_backend.pages.source import CUT_SHORT, Doubt, Source, Steps
from cups_backend.pages.tally import Setup, resolution_name

_PWG, _URF = b"RaS2", b"UNIRAST\0"
_PWG_HEADER, _URF_HEADER = 1796, 32
_PWG_RESOLUTION = 276
_PWG_GREYS = (0, 3, 18)
# The channels of each colour space that can be judged. The first three are RGB or CMY.
_PWG_CHANNELS = {1: 3, 6: 4, 19: 3, 20: 3}
_URF_GREYS = (0, 4)
_URF_CHANNELS = {1: 3, 3: 3, 5: 3, 6: 4}
_URF_SIDES = {1: 1, 2: 2, 3: 2}
_CLEAR_TO_END = 128
_MALFORMED = "malformed raster data"
# A row is judged in pieces of about so many bytes, which is more than the longest run.
_PIECE = 1 << 12

_Judge = Callable[[bytes], bool | None]


def read_pwg(source: Source, document: Document) -> Steps[None]:
    document.language("PWG")
    yield from source.skip(len(_PWG))
    pages = declared = 0
    while (yield from _has_page(source)):
        header = yield from source.take(_PWG_HEADER)
        duplex, copies, width, length, height, bits, line, planar, space, total = (
            int.from_bytes(header[at : at + 4], "big")
            for at in (272, 340, 352, 356, 376, 388, 392, 396, 400, 452)
        )
        pixel = (bits + 7) // 8
        if not pixel or line % pixel or planar:
            raise Doubt(_MALFORMED)
        size = media.name_of_page(width, length)
        setup = Setup(copies or None, 2 if duplex else 1, size, space not in _PWG_GREYS)
        dots = struct.unpack_from(">II", header, _PWG_RESOLUTION)
        marks = Marks(functools.partial(document.wants_color, setup))
        judge = _judge(_PWG_CHANNELS.get(space), bits)
        yield from _read_rows(source, height, line // pixel, pixel, marks, judge)
        document.page(setup._replace(resolution=resolution_name(*dots)), has_color=marks.has_color)
        pages, declared = pages + 1, max(declared, total)
    _check_total(pages, declared)


def read_urf(source: Source, document: Document) -> Steps[None]:
    document.language("URF")
    (declared,) = struct.unpack(">8xi", (yield from source.take(len(_URF) + 4)))
    pages = 0
    while (yield from _has_page(source)):
        header = yield from source.take(_URF_HEADER)
        bits, space, duplex, width, height, dpi = struct.unpack(">3B9x3I8x", header)
        if not bits or not dpi:
            raise Doubt(_MALFORMED)
        pixel = (bits + 7) // 8
        size = media.name_of_page(width * 72 / dpi, height * 72 / dpi)
        setup = Setup(None, _URF_SIDES.get(duplex), size, space not in _URF_GREYS)
        marks = Marks(functools.partial(document.wants_color, setup))
        judge = _judge(_URF_CHANNELS.get(space), bits)
        yield from _read_rows(source, height, (width * bits + 7) // 8 // pixel, pixel, marks, judge)
        setup = setup._replace(resolution=resolution_name(dpi, dpi))
        document.page(setup, has_color=marks.has_color)
        pages += 1
    _check_total(pages, declared)


def _has_page(source: Source) -> Steps[bool]:
    head = yield from source.peek(len(_URF))
    return bool(head) and not head.startswith((_PWG, _URF))


def _check_total(pages: int, declared: int) -> None:
    """Most writers declare no total, and some the total of one copy."""
    if not pages or pages < declared:
        raise Doubt(CUT_SHORT)


def _judge(channels: int | None, bits: int) -> _Judge | None:
    if not channels or bits not in (8 * channels, 16 * channels):
        return None

    def has_color(pixels: bytes) -> bool | None:
        high_octets = pixels[:: bits // channels // 8]
        if channels == 3:
            return color.has_color(high_octets)
        without_black = bytearray(high_octets)
        del without_black[3::4]
        return inks.amounts_have_color(without_black)

    return has_color


def _read_rows(
    source: Source, rows: int, width: int, pixel: int, marks: Marks, judge: _Judge | None
) -> Steps[None]:
    if not rows or not width:
        raise Doubt(_MALFORMED)
    # For each control byte, the pixels that it stands for and the bytes that it takes.
    pixels = [*range(1, 129), width, *range(128, 1, -1)]
    sizes = [*[1 + pixel] * 128, 1, *(1 + count * pixel for count in range(128, 1, -1))]
    while rows > 0:
        rows -= 1 + (yield from source.take(1))[0]
        if judge and marks.is_open:
            yield from _judge_row(source, width, pixels, sizes, marks, judge)
        else:
            marks.add(None)
            yield from _skip_row(source, width, pixels, sizes)
    if rows:
        raise Doubt(_MALFORMED)


def _skip_row(source: Source, left: int, pixels: list[int], sizes: list[int]) -> Steps[None]:
    control = 0
    while left > 0:
        if source.at == len(source.data) and not (yield from source.need(1)):
            raise Doubt(CUT_SHORT)
        data, at, end = source.data, source.at, len(source.data)
        while left > 0 and at < end:
            control = data[at]
            left -= pixels[control]
            at += sizes[control]
        yield from source.skip(at - source.at)
    if left and control != _CLEAR_TO_END:
        raise Doubt(_MALFORMED)


def _judge_row(
    source: Source, left: int, pixels: list[int], sizes: list[int], marks: Marks, judge: _Judge
) -> Steps[None]:
    """Walks as `_skip_row` does, and keeps one pixel of each run."""
    control = 0
    while left > 0:
        if len(source.data) - source.at < 2 * _PIECE and not (yield from source.need(2 * _PIECE)):
            raise Doubt(CUT_SHORT)
        data, at, end = source.data, source.at, min(source.at + _PIECE, len(source.data))
        runs = []
        while left > 0 and at < end:
            control = data[at]
            left -= pixels[control]
            runs.append(data[at + 1 : (at := at + sizes[control])])
        yield from source.skip(at - source.at)
        marks.judge(judge, b"".join(runs))
    if left and control != _CLEAR_TO_END:
        raise Doubt(_MALFORMED)
