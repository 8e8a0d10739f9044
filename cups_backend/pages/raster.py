"""PWG raster and Apple's URF. A page gives no length, so each of its rows is walked."""

import struct

from cups_backend.pages import media
from cups_backend.pages.document import Document
from cups_backend.pages.source import CUT_SHORT, Doubt, Source, Steps
from cups_backend.pages.tally import Setup, resolution_name

_PWG, _URF = b"RaS2", b"UNIRAST\0"
_PWG_HEADER, _URF_HEADER = 1796, 32
_PWG_RESOLUTION = 276
_PWG_GREYS = (0, 3, 18)
_URF_GREYS = (0, 4)
_URF_SIDES = {1: 1, 2: 2, 3: 2}
_CLEAR_TO_END = 128
_MALFORMED = "malformed raster data"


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
        yield from _skip_rows(source, height, line // pixel, pixel)
        size = media.name_of_size(width, length)
        setup = Setup(copies or None, 2 if duplex else 1, size, space not in _PWG_GREYS)
        dots = struct.unpack_from(">II", header, _PWG_RESOLUTION)
        document.page(setup._replace(resolution=resolution_name(*dots)))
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
        yield from _skip_rows(source, height, (width * bits + 7) // 8 // pixel, pixel)
        size = media.name_of_size(width * 72 / dpi, height * 72 / dpi)
        setup = Setup(None, _URF_SIDES.get(duplex), size, space not in _URF_GREYS)
        document.page(setup._replace(resolution=resolution_name(dpi, dpi)))
        pages += 1
    _check_total(pages, declared)


def _has_page(source: Source) -> Steps[bool]:
    head = yield from source.peek(len(_URF))
    return bool(head) and not head.startswith((_PWG, _URF))


def _check_total(pages: int, declared: int) -> None:
    """Most writers declare no total, and some the total of one copy."""
    if not pages or pages < declared:
        raise Doubt(CUT_SHORT)


def _skip_rows(source: Source, rows: int, width: int, pixel: int) -> Steps[None]:
    if not rows or not width:
        raise Doubt(_MALFORMED)
    # For each control byte, the pixels that it stands for and the bytes that it takes.
    pixels = [*range(1, 129), 0, *range(128, 1, -1)]
    sizes = [*[1 + pixel] * 128, 1, *(1 + count * pixel for count in range(128, 1, -1))]
    while rows > 0:
        rows -= 1 + (yield from source.take(1))[0]
        left = width
        while left > 0:
            if not (yield from source.need(1)):
                raise Doubt(CUT_SHORT)
            data, at, end = source.data, source.at, len(source.data)
            while left > 0 and at < end:
                control = data[at]
                left -= pixels[control] if control != _CLEAR_TO_END else left
                at += sizes[control]
            yield from source.skip(at - source.at)
        if left:
            raise Doubt(_MALFORMED)
    if rows:
        raise Doubt(_MALFORMED)
