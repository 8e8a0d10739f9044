"""Documents with black and colour pages, whose inks and sizes are known because we make them."""

import enum
import functools
import math
import subprocess
from collections import namedtuple
from dataclasses import dataclass

from tests.accuracy import documents
from tests.accuracy.paper import SIZES

_WIDTH, _HEIGHT = 96, 128  # of a photograph, in pixels


class Ink(enum.Enum):
    TEXT = enum.auto()
    RGB_GREY = enum.auto()
    CMYK_BLACK = enum.auto()
    GREY_PHOTO = enum.auto()  # with three equal channels
    UNUSED_COLOR = enum.auto()
    COVERED_COLOR = enum.auto()  # painted over with white
    BLANK = enum.auto()
    PHOTO = enum.auto()
    WORD = enum.auto()  # one blue word of 8 pt on a page of black text
    CHART = enum.auto()  # bars in CMYK

    @property
    def is_color(self):
        return self in (Ink.PHOTO, Ink.WORD, Ink.CHART)


Page = namedtuple("Page", "ink size", defaults=["A4"])


@dataclass(frozen=True)
class Document:
    format: str  # a key of _WRITERS
    pages: tuple[Page, ...]

    @functools.cached_property
    def data(self):
        return _WRITERS[self.format](self.pages)


def document(format, *pages):
    """Each page is a Page, or an Ink on A4."""
    return Document(format, tuple(Page(page) if isinstance(page, Ink) else page for page in pages))


# The drawings use PDF's operators, which this gives to PostScript.
_PROLOG = """\
/g /setgray load def /rg /setrgbcolor load def /k /setcmykcolor load def
/q /gsave load def /Q /grestore load def /cm { 6 array astore concat } def
/re { } def /f /rectfill load def
/BT { } def /ET { } def /Tf { exch pop /Helvetica exch selectfont } def
/Td /moveto load def /Tj /show load def
"""


def _words(text, y, points=11):
    return f"BT /F {points} Tf 72 {y} Td ({text}) Tj ET\n"


_BODY = "".join(_words(f"Line {n} of a letter in plain type.", 740 - 16 * n) for n in range(12))
_BAR = "72 400 200 40 re f\n"
_DRAWINGS = {
    Ink.TEXT: f"0 g {_BODY}",
    Ink.RGB_GREY: f"0 0 0 rg {_BODY}0.5 0.5 0.5 rg {_BAR}",
    Ink.CMYK_BLACK: f"0 0 0 1 k {_BODY}0 0 0 0.5 k {_BAR}",
    Ink.UNUSED_COLOR: f"1 0 0 rg 0 g {_BODY}0 0.6 0 rg\n",
    Ink.COVERED_COLOR: f"1 0 0 rg {_BAR}1 g 60 390 230 60 re f 0 g {_BODY}",
    Ink.BLANK: "",
    Ink.WORD: f"0 g {_BODY}0 0 0.8 rg {_words('link', 500, 8)}",
    Ink.CHART: f"0 g {_BODY}1 0 0 0 k {_BAR}0 1 1 0 k 72 340 120 40 re f\n",
}
_PHOTO_PLACE = "240 0 0 320 72 200 cm"


def _drawing(ink, photo):
    """`photo` gives the code that paints a photograph in the unit square."""
    if ink in _DRAWINGS:
        return _DRAWINGS[ink]
    return f"0 g {_BODY}q {_PHOTO_PLACE} {photo(ink)} Q\n"


def _photo_in_postscript(ink):
    def wave(x, y, phase):
        return int(128 + 100 * math.sin(x / 9 + phase) * math.cos(y / 13 + phase)) + (x * y) % 11

    phases = (0, 1, 2) if ink.is_color else (0, 0, 0)
    pixels = bytes(wave(x, y, p) for y in range(_HEIGHT) for x in range(_WIDTH) for p in phases)
    return (
        f"{_WIDTH} {_HEIGHT} 8 [{_WIDTH} 0 0 -{_HEIGHT} 0 {_HEIGHT}]"
        f" {{ currentfile {3 * _WIDTH} string readhexstring pop }} false 3 colorimage\n"
        + pixels.hex("\n", 36)
        + "\n"
    )


@functools.cache
def _picture(device, ink):
    """A photograph as a file, which Ghostscript encodes."""
    program = f"360 480 scale {_photo_in_postscript(ink)} showpage"
    command = ["gs", "-q", "-dSAFER", "-dUseFastColor", f"-sDEVICE={device}", "-r72", "-g360x480"]
    return subprocess.run(
        [*command, "-o", "-", "-"], input=program.encode(), capture_output=True, check=True
    ).stdout


def _pdf(pages):
    def stream(data, entries=""):
        return f"<< /Length {len(data)} {entries} >>\nstream\n{data}\nendstream"

    objects = ["<< /Type /Catalog /Pages 2 0 R >>", None]
    font = "/Font << /F << /Type /Font /Subtype /Type1 /BaseFont /Helvetica >> >>"
    kids = []
    for ink, size in pages:
        images = ""
        if ink not in _DRAWINGS:
            entries = "/Subtype /Image /Width 360 /Height 480 /BitsPerComponent 8"
            entries += " /ColorSpace /DeviceRGB /Filter /DCTDecode"
            objects.append(stream(_picture("jpeg", ink).decode("latin-1"), entries))
            images = f"/XObject << /Photo {len(objects)} 0 R >>"
        objects.append(stream(_drawing(ink, lambda _: "/Photo Do")))
        objects.append(
            f"<< /Type /Page /Parent 2 0 R /MediaBox [0 0 {_points(size)}]"
            f" /Contents {len(objects)} 0 R /Resources << {font} {images} >> >>"
        )
        kids.append(f"{len(objects)} 0 R")
    objects[1] = f"<< /Type /Pages /Count {len(kids)} /Kids [{' '.join(kids)}] >>"
    return documents.pdf_of_objects(objects)


def _points(size):
    return "{:.0f} {:.0f}".format(*SIZES[size])


def _postscript_pages(pages):
    """Each page's setup and drawing. Only a document of several sizes asks for any."""
    has_several_sizes = len({page.size for page in pages}) > 1
    for ink, size in pages:
        setup = f"<< /PageSize [{_points(size)}] >> setpagedevice\n" * has_several_sizes
        yield setup, f"{_drawing(ink, _photo_in_postscript)}showpage\n"


def _with_comments(pages):
    head = f"%!PS-Adobe-3.0\n%%Pages: {len(pages)}\n%%EndComments\n"
    body = "".join(
        f"%%Page: {number} {number}\n%%BeginPageSetup\n{setup}%%EndPageSetup\n{drawing}"
        for number, (setup, drawing) in enumerate(pages, 1)
    )
    return f"{head}%%BeginProlog\n{_PROLOG}%%EndProlog\n{body}%%Trailer\n%%EOF\n".encode()


def _postscript(pages):
    return _with_comments(list(_postscript_pages(pages)))


def _bare_postscript(pages):
    return f"%!\n{_PROLOG}{''.join(map(''.join, _postscript_pages(pages)))}".encode()


def _understated_postscript(pages):
    """Its comments say that it has one page."""
    return _with_comments([("", "".join(map("".join, _postscript_pages(pages))))])


def _overstated_postscript(pages):
    """Its comments announce two more pages, which are never shown."""
    return _with_comments([*_postscript_pages(pages), ("", ""), ("", "")])


def _image(device):
    return lambda pages: _picture(device, pages[0].ink)


_WRITERS = {
    "pdf": _pdf,
    "postscript": _postscript,
    "bare postscript": _bare_postscript,
    "understated postscript": _understated_postscript,
    "overstated postscript": _overstated_postscript,
    "text": lambda pages: documents.text(len(pages)),
    "jpeg": _image("jpeg"),
    "one-channel jpeg": _image("jpeggray"),
    "png": _image("png16m"),
    "one-channel png": _image("pnggray"),
}
