"""The processor time that finding the colour of PostScript and PDF takes, with Ghostscript's."""

import os
import statistics

from cups_backend.pages.reader import Reader
from cups_backend.render.ghostscript import Ghostscript
from tests.bench.tools import figure
from tests.support.colored import BLACK, converted, postscript

_PAGES = 100
_TEXT = (
    f"{BLACK} /Times-Roman findfont 11 scalefont setfont "
    "120 12 780 {60 exch moveto 4 {(A full line of plain text. ) show} repeat} for"
)
# A grey picture with three channels that differ a little, as a scanner makes. It is 150 dpi.
_SCAN = (
    "gsave 595 842 scale /row 3720 string def 1240 1754 8 [1240 0 0 1754 0 0] "
    "{0 3 3717 {rand 250 mod 2 copy row 3 1 roll put 2 copy exch 1 add exch row 3 1 roll put "
    "3 add exch 2 add exch row 3 1 roll put} for row} false 3 colorimage grestore"
)


def _milliseconds(data, pages):
    before = sum(os.times()[:4])
    reader = Reader(new_copy=Ghostscript().new_copy)
    reader.feed(data)
    reading = reader.finish()
    assert (reading.impressions, reading.color_impressions) == (pages, 0), reading
    return 1000 * (sum(os.times()[:4]) - before) / pages


def measure():
    for what, data, pages in (
        ("a PDF of one page", converted("pdfwrite", _TEXT), 1),
        ("PDF text", converted("pdfwrite", *[_TEXT] * _PAGES), _PAGES),
        ("PostScript text", postscript(*[_TEXT] * _PAGES), _PAGES),
        ("a PDF of grey scans", converted("pdfwrite", *[_SCAN] * 5), 5),
    ):
        each = statistics.median(_milliseconds(data, pages) for _ in range(7))
        yield figure(f"drawing {what}, CPU per page", each, "ms")
