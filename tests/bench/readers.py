"""How fast each reader counts, and finds colour. The files are generated, or made by drivers."""

import random
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from tests.accuracy.drivers import FOOMATIC, HPCUPS, Driver
from tests.bench.tools import figure
from tests.support import print_data as data
from tests.support.colored import converted

_SIZE = 16_000_000
# Each is at 600 dpi.
_DRIVERS = {
    "PWG raster": ("drv:///cupsfilters.drv/pwgrast.ppd", "Resolution=600dpi"),
    "PCL 5c": (f"{HPCUPS}color_laserjet_4600-pcl3.ppd", "OutputMode=Best"),
    "PCL3GUI": (f"{HPCUPS}officejet_pro_8100.ppd", "OutputMode=Normal"),
    "PCL XL": (f"{FOOMATIC}Generic-PCL_6_PCL_XL_Printer-pxlcolor.ppd", "PrintoutMode=Normal"),
    "JetReady": (f"{HPCUPS}color_laserjet_3500n.ppd", "OutputMode=Normal"),
}
_PAGES = {
    "black text": "/Times-Roman 11 selectfont "
    "120 12 780 {60 exch moveto 4 {(A full line of plain text. ) show} repeat} for",
    # It fills the page at 300 dpi, in RGB, with noise that compresses badly.
    "a grey photograph": "595 842 scale /row 7440 string def 2480 3508 8 [2480 0 0 3508 0 0] "
    "{0 3 7437 {rand 24 mod 100 add 0 1 2 {2 index add row exch 2 index put} for pop pop} for row} "
    "false 3 colorimage",
}


def _files():
    """Each is a function from a number of pages to the data."""
    chance = random.Random(1)
    words = b"The quick brown fox jumps over the lazy dog"
    raster = data.pcl_raster(chance.randbytes(chance.randrange(4, 120)) for _ in range(3000))
    text = b"".join(b"\x1b*p%dY\x1b*p300X\x1b(s0p12h3T%b\r" % (y * 50, words) for y in range(60))
    place = b"\xd3\x10\x01\x20\x02\xf8\x4c\x6b"
    line = place + data.xl_array(171, words[:20]) + data.xl_array(175, b"\x30" * 20) + b"\xa8"
    code = b"72 700 moveto (%b) show\n" % words * 200 + b"showpage"
    return {
        "PCL 5 raster": lambda n: b"\x1bE" + (raster + b"\f") * n,
        "PCL 5 text": lambda n: b"\x1bE" + (text + b"\f") * n,
        "PCL XL text": lambda n: data.xl(*[data.xl_page(line * 200)] * n),
        "PostScript": lambda n: data.postscript(n, page=code),
        "PWG raster": lambda n: data.pwg(n, rows=3000),
        "URF": lambda n: data.urf(n, rows=3000),
        "ZjStream": lambda n: data.zjstream(n, image=chance.randbytes(16_000), blocks=4),
        "ESC/P-R": lambda n: data.escpr(n, row=chance.randbytes(400), rows=2000),
        "ZPL": lambda n: (b"~DGR:A.GRF,20000,100," + b"F0" * 20_000 + data.zpl(1)) * n,
    }


def measure():
    for name, build in _files().items():
        pages = _SIZE // len(build(1))
        file = build(pages)
        started = time.process_time()
        reading = data.read_in_chunks(file, 65536, may_judge=lambda: False)
        speed = len(file) / 1e6 / (time.process_time() - started)
        assert reading.impressions == pages, (name, reading)
        yield figure(f"reading {name}, per second of CPU", speed, "MB/s")
    yield from _judging()


def _judging():
    """What finding a page's colour costs. A page without any is read to its end."""
    for page, code in _PAGES.items():
        document = converted("pdfwrite", code)
        for name, (model, option) in _DRIVERS.items():
            file = _through(model, option, document)
            each = statistics.median(_milliseconds(file) for _ in range(3))
            yield figure(f"judging {page} in {name}, CPU per page", each, "ms")


def _through(model, option, document):
    with tempfile.TemporaryDirectory() as folder:
        ppd, pdf = Path(folder, "driver.ppd"), Path(folder, "page.pdf")
        ppd.write_bytes(Driver("bench", model).ppd())
        pdf.write_bytes(document)
        command = ["cupsfilter", "-p", ppd, "-e", "-m", "printer/foo", "-o", option, pdf]
        return subprocess.run(command, capture_output=True, check=True).stdout


def _milliseconds(file):
    started = time.process_time()
    reading = data.read_in_chunks(file, 65536)
    assert (reading.impressions, reading.color_impressions) == (1, 0), reading
    return 1000 * (time.process_time() - started)
