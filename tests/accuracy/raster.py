"""The pages of PWG and Apple raster, as CUPS's own library reads them."""

import ctypes
import struct
import tempfile

from tests.accuracy import paper

# cups_page_header2_t, and the places of the fields that are needed.
_HEADER_SIZE = 1796
_RESOLUTION, _PIXELS, _BITS_PER_PIXEL = 276, 372, 388


def is_raster(data):
    return data.startswith((b"RaS2", b"UNIRAST"))


def pages(data):
    """The size of each page, and whether it has colour."""
    cups = ctypes.CDLL("libcups.so.2")
    cups.cupsRasterOpen.restype = ctypes.c_void_p
    with tempfile.TemporaryFile(buffering=0) as file:
        file.write(data)
        file.seek(0)
        stream = ctypes.c_void_p(cups.cupsRasterOpen(file.fileno(), 0))
        header = ctypes.create_string_buffer(_HEADER_SIZE)
        try:
            while cups.cupsRasterReadHeader2(stream, header):
                yield _page(cups, stream, header)
        finally:
            cups.cupsRasterClose(stream)


def _page(cups, stream, header):
    across, down = struct.unpack_from("2I", header, _RESOLUTION)
    width, height = struct.unpack_from("2I", header, _PIXELS)
    bits, length = struct.unpack_from("2I", header, _BITS_PER_PIXEL)
    if bits not in (1, 8, 24):
        raise RuntimeError(f"a raster page has {bits} bits to a pixel")
    row, rows = ctypes.create_string_buffer(length), set()
    for _ in range(height):
        if cups.cupsRasterReadPixels(stream, row, length) != length:
            raise RuntimeError("a raster page is cut short")
        rows.add(row.raw)
    size = paper.size_name(72 * width / across, 72 * height / down)
    return size, bits == 24 and paper.has_color(rows)
