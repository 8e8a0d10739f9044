"""JPEG and PNG files, which a driverless printer takes as they are. Each is one page.

Ghostscript finds an image's colour, from a few lines of PostScript that are put around its data.
"""

import re
import struct

from cups_backend.pages import color
from cups_backend.pages.document import Copy, Document
from cups_backend.pages.source import CUT_SHORT, Doubt, Source, Steps
from cups_backend.pages.tally import Setup

JPEG = re.compile(rb"\xff\xd8\xff")
PNG = re.compile(rb"\x89PNG\r\n\x1a\n")

_MALFORMED = "a malformed image"
# The long side of A3, so that an image is drawn no coarser than a page.
_MOST_POINTS = 1191

_FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_ADOBE, _SCAN, _END = 0xEE, 0xDA, b"\xff\xd9"
_MAX_HEADERS = 16 * 1024 * 1024

_GREY, _RGB, _PALETTE, _GREY_ALPHA, _RGB_ALPHA = 0, 2, 3, 4, 6
# Four channels, of which the last is the opacity over white paper.
_OVER_WHITE = (
    "[/DeviceN [/r /g /b /a] /DeviceRGB "
    "{" + " 4 -1 roll 1 sub 1 index mul 1 add exch" * 3 + " pop}]"
)


def read_jpeg(source: Source, document: Document) -> Steps[None]:
    document.language("JPEG")
    headers = bytearray((yield from source.take(2)))
    frame, marker = b"", 0
    is_inverted = has_previews = False
    while marker != _SCAN:
        while (yield from source.peek(2)) == b"\xff\xff":
            source.at += 1
        head = yield from source.take(4)
        start, marker, size = struct.unpack(">BBH", head)
        if start != 0xFF or size < 2 or len(headers) > _MAX_HEADERS:
            raise Doubt(_MALFORMED)
        segment = yield from source.take(size - 2)
        headers += head + segment
        frame = segment if marker in _FRAMES else frame
        is_inverted |= marker == _ADOBE
        has_previews |= segment.startswith(b"MPF\0")
    if len(frame) < 6:
        raise Doubt(_MALFORMED)
    height, width, channels = struct.unpack_from(">xHHB", frame)
    # Adobe's programs write CMYK inverted.
    decode = "1 0 " * 4 if channels == 4 and is_inverted else "0 1 " * channels
    space = {3: "/DeviceRGB", 4: "/DeviceCMYK"}.get(channels)
    with document.copy() as copy:
        copy = copy if space else None
        if copy:
            copy.write(_program(width, height, 8, f"{space}", decode, "/DCTDecode") + headers)
        with source.copied_to(copy.write if copy else None):
            yield from _skip_scans(source)
        document.page(Setup(), has_color=False if channels == 1 else _draw(copy))
    yield from _skip_trailer(source, has_previews)


def _skip_scans(source: Source) -> Steps[None]:
    while (yield from source.need(len(_END))):
        end = source.data.find(_END, source.at)
        if end >= 0:
            source.at = end + len(_END)
            return
        source.at = len(source.data) - (not source.ended)
    raise Doubt(CUT_SHORT)


def read_png(source: Source, document: Document) -> Steps[None]:
    document.language("PNG")
    yield from source.skip(8)
    chunks: dict[bytes, bytes] = {}
    name, has_color = b"", None
    with document.copy() as copy:
        while name != b"IEND":
            size, name = struct.unpack(">I4s", (yield from source.take(8)))
            if name == b"IDAT" and name not in chunks:
                chunks[name] = b""
                has_color, program = _from_header(chunks)
                copy = copy if program else None
                if copy:
                    copy.write(program)
            if name in (b"IHDR", b"PLTE", b"tRNS") and size <= 768:
                chunks[name] = yield from source.take(size)
            else:
                with source.copied_to(copy.write if copy and name == b"IDAT" else None):
                    yield from source.skip(size)
            yield from source.skip(4)
        if b"IDAT" not in chunks:
            raise Doubt(_MALFORMED)
        document.page(Setup(), has_color=_draw(copy) if has_color is None else has_color)
    yield from _skip_trailer(source)


def _skip_trailer(source: Source, has_previews: bool = False) -> Steps[None]:
    """Phones append previews and videos, which are not printed. A second file may be."""
    head = yield from source.peek(8)
    if (JPEG.match(head) or PNG.match(head)) and not has_previews:
        raise Doubt("one image follows another")
    while (yield from source.take_some()):
        pass


def _from_header(chunks: dict[bytes, bytes]) -> tuple[bool | None, bytes]:
    """False if the PNG can have no colour. Otherwise the PostScript that draws it, if any can."""
    if len(chunks.get(b"IHDR", b"")) != 13:
        raise Doubt(_MALFORMED)
    width, height, bits, kind, is_interlaced = struct.unpack(">IIBB2xB", chunks[b"IHDR"])
    palette = _over_white(chunks.get(b"PLTE", b""), chunks.get(b"tRNS", b""))
    if kind in (_GREY, _GREY_ALPHA) or (kind == _PALETTE and not color.has_color(palette)):
        return False, b""
    channels = {_PALETTE: 1, _RGB: 3, _RGB_ALPHA: 4}.get(kind)
    # In an RGB image, tRNS names one colour that is not printed.
    if is_interlaced or not channels or (kind == _RGB and b"tRNS" in chunks):
        return None, b""
    space = {
        _PALETTE: f"[/Indexed /DeviceRGB {len(palette) // 3 - 1} <{palette.hex()}>]",
        _RGB: "/DeviceRGB",
        _RGB_ALPHA: _OVER_WHITE,
    }[kind]
    decode = f"0 {2**bits - 1}" if kind == _PALETTE else "0 1 " * channels
    rows = f"<</Predictor 15 /Colors {channels} /BitsPerComponent {bits} /Columns {width}>>"
    return None, _program(width, height, bits, space, decode, f"{rows} /FlateDecode")


def _over_white(palette: bytes, opacities: bytes) -> bytes:
    opacities = opacities.ljust(256, b"\xff")
    whole = palette[: len(palette) // 3 * 3]
    return bytes(255 - (255 - level) * opacities[at // 3] // 255 for at, level in enumerate(whole))


def _program(width: int, height: int, bits: int, space: str, decode: str, filter_: str) -> bytes:
    """The image's data follows this. It quits before any of that could be taken for PostScript."""
    scale = min(1, _MOST_POINTS / max(width, height, 1))
    size = " ".join(str(max(round(side * scale), 72)) for side in (width, height))
    return f"""%!PS
<</PageSize [{size}]>> setpagedevice {size} scale {space} setcolorspace
{{<</ImageType 1 /Width {width} /Height {height} /BitsPerComponent {bits} /Decode [{decode}]
/ImageMatrix [{width} 0 0 {height} 0 0] /DataSource currentfile {filter_} filter>> image
showpage quit}} exec
""".encode()


def _draw(copy: Copy | None) -> bool | None:
    pages = copy.draw((_MOST_POINTS, _MOST_POINTS)) if copy else None
    return pages[0].has_color if pages else None
