"""Synthetic print data, and a way to read it that checks that chunking makes no difference."""

import io
import struct

import pypdf

from cups_backend.formats.pjl import UEL
from cups_backend.pages.reader import FAULT, Reader

A4, LETTER = "iso_a4_210x297mm", "na_letter_8.5x11in"


def read_in_chunks(data, size, pdf=None, **how):
    reader = Reader(pdf, **how)
    for start in range(0, len(data), size):
        reader.feed(data[start : start + size])
    return reader.finish()


def read(data, pdf=None, sizes=(1, 7, 331)):
    whole = read_in_chunks(data, len(data) or 1, pdf)
    assert whole.doubt != FAULT
    assert (whole.impressions is None) == bool(whole.doubt)
    for size in sizes:
        assert read_in_chunks(data, size, pdf) == whole, size
    return whole


def outcome(data, pdf=None):
    """The impressions, or the doubt."""
    reading = read(data, pdf)
    return reading.doubt or reading.impressions


def colors(data, **how):
    """Whether each kind of page has colour. The count must not depend on whether that is asked."""
    reading = read_in_chunks(data, len(data), **how) if how else read(data)
    assert reading.doubt == ""
    assert read_in_chunks(data, 331, may_judge=lambda: False).impressions == reading.impressions
    return [kind.color for kind in reading.paper for _ in range(kind.impressions)]


def pjl(body, *commands):
    return UEL + b"".join(b"@PJL %b\r\n" % line.encode() for line in commands) + body + UEL


def pcl(pages, setup=b""):
    return b"\x1bE" + setup + b"Some text\r\n\f" * pages + b"\x1bE"


def pcl_raster(rows):
    return b"\x1b*r1A" + b"".join(b"\x1b*b%dW%b" % (len(row), row) for row in rows) + b"\x1b*rC"


def xl_byte(attribute, value):
    return bytes([0xC0, value, 0xF8, attribute])


def xl_numbers(attribute, *numbers):
    """One, two or four of 16 bits."""
    tag = {1: 0xC1, 2: 0xD1, 4: 0xE1}[len(numbers)]
    return struct.pack(f"<B{len(numbers)}H2B", tag, *numbers, 0xF8, attribute)


def xl_data(data):
    return (
        b"\xfb%c%b" % (len(data), data)
        if len(data) < 256
        else b"\xfa" + struct.pack("<I", len(data)) + data
    )


def xl_array(attribute, data, order="<"):
    return b"\xc8\xc1" + struct.pack(order + "H", len(data)) + data + bytes([0xF8, attribute])


def xl_page(content=b"", begin=b"", copies=None, order="<"):
    end = b"" if copies is None else b"\xc1" + struct.pack(order + "H", copies) + b"\xf8\x31"
    return xl_byte(37, 2) + begin + b"\x43" + content + end + b"\x44"


def xl_header(order="<"):
    return (b")" if order == "<" else b"(") + b" HP-PCL XL;2;0;Comment\n"


def xl(*pages, order="<"):
    return xl_header(order) + b"\x41\x48" + b"".join(pages) + b"\x49\x42"


def xl_stream(name, content):
    body = xl_header() + content
    data = b"\x5c\xfa" + struct.pack("<I", len(body)) + body
    return xl_array(139, name) + b"\x5b" + data + b"\x5d"


def postscript(pages, setup=b"", page=b"(x) show showpage", prolog=b"", declared=None):
    body = b"".join(b"%%%%Page: %d %d\n%b\n" % (n, n, page) for n in range(1, pages + 1))
    return (
        b"%!PS-Adobe-3.0\n%%Pages: (atend)\n%%EndComments\n%%BeginProlog\n"
        + prolog
        + b"\n%%EndProlog\n%%BeginSetup\n"
        + setup
        + b"\n%%EndSetup\n"
        + body
        + b"%%%%Trailer\n%%%%Pages: %d\n%%%%EOF\n" % (pages if declared is None else declared)
    )


def feature(choice, code=b""):
    return (
        b"[{\n%%BeginFeature: *"
        + choice
        + b"\n"
        + code
        + b"\n%%EndFeature\n} stopped cleartomark\n"
    )


def _rows(count, pixel):
    """Rows of 600 pixels: runs, and literal pixels that look like a file's start."""
    row = b"\0" + (b"\x7f" + b"\xff" * pixel) * 4 + b"\xa9" + b"RaS2" * 22 * pixel
    return row * count


def pwg(pages, duplex=False, copies=0, color=False, total=0, rows=2):
    pixel = 3 if color else 1
    header = bytearray(b"PwgRaster".ljust(1796, b"\0"))
    fields = {272: duplex, 340: copies, 352: 595, 356: 842, 372: 600, 376: rows, 388: 8 * pixel}
    for at, value in (fields | {392: 600 * pixel, 400: 19 if color else 18, 452: total}).items():
        struct.pack_into(">I", header, at, value)
    return b"RaS2" + (bytes(header) + _rows(rows, pixel)) * pages


def urf(pages, duplex=1, total=0, rows=2):
    header = struct.pack(">3B9x3I8x", 24, 1, duplex, 600, rows, 300)
    return b"UNIRAST\0" + struct.pack(">I", total) + (header + _rows(rows, 3)) * pages


def pwg_page(rows, width, space=19, bits=24, size=(595, 842)):
    """Each of `rows` is already compressed."""
    header = bytearray(b"PwgRaster".ljust(1796, b"\0"))
    fields = {352: size[0], 356: size[1], 376: len(rows), 388: bits, 392: width * bits // 8}
    for at, value in (fields | {400: space}).items():
        struct.pack_into(">I", header, at, value)
    return b"RaS2" + header + b"".join(b"\0" + row for row in rows)


def urf_page(rows, width, space=1, bits=24, dpi=300):
    header = struct.pack(">3B9x3I8x", bits, space, 1, width, len(rows), dpi)
    return b"UNIRAST\0\0\0\0\1" + header + b"".join(b"\0" + row for row in rows)


def zjstream(pages, copies=1, duplex=1, image=b"JZJZ\f", blocks=1, start=(), end=()):
    def chunk(kind, items=(), data=b""):
        data += b"".join(struct.pack(">IHBxI", 12, name, 1, value) for name, value in items)
        return struct.pack(">3I2x2s", 16 + len(data), kind, len(items), b"ZZ") + data

    page = (
        chunk(2, [(3, 9), (4, copies), (7, 1), *start])
        + chunk(5, data=image) * blocks
        + chunk(3, end)
    )
    return b"JZJZ" + chunk(0, [(2, duplex)]) + page * pages + chunk(1)


def escpr(
    pages,
    duplex=False,
    color=True,
    row=b"\x1bp\1\0\0\0endp\0",
    rows=1,
    quality=None,
    size=(2976, 4209),
):
    """`row` may be a list of different ones."""

    def command(kind, name, data=b""):
        return b"\x1b" + kind + struct.pack("<I", len(data)) + name + data

    sent = b"".join(
        command(b"d", b"dsnd", each) for each in (row if isinstance(row, list) else [row])
    )
    page = command(b"p", b"sttp") + sent * rows + command(b"p", b"endp", b"\0")
    return (
        b"\0\0\0\x1b\x01@EJL 1284.4\n@EJL     \n\x1b@\x1b(R\x08\0\0REMOTE1"
        + b"DP\2\0\0\2" * duplex
        + b"\x1b\0\0\0\x1b(R\x06\0\0ESCPR"
        + command(b"q", b"setq", quality or bytes([0, 1, not color]) + bytes(6))
        + command(b"j", b"setj", struct.pack(">II14x", *size))
        + page * pages
        + command(b"j", b"endj")
        + b"\x1b@"
    )


def escpr_row(data, is_compressed=True):
    return struct.pack(">4xBH", is_compressed, len(data)) + data


def zpl(labels, quantity=1):
    return b"^XA^FO20,20^A0N,30^FDParcel^FS^PQ%d^XZ\n" % quantity * labels


def pdf(pages, size=(595, 842), password=None):
    writer = pypdf.PdfWriter()
    for _ in range(pages):
        writer.add_blank_page(*size)
    if password is not None:
        writer.encrypt(password, "owner")
    file = io.BytesIO()
    writer.write(file)
    return file.getvalue()
