"""How fast each reader gets through a large file. The files are generated."""

import random
import time

from tests.support import print_data as data

_SIZE = 16_000_000
# Twice what pkpgcounter 3.51 reads in a second of CPU.
_TARGETS = {"PCL 5 raster": 13, "PCL XL text": 22}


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
        reading = data.read_in_chunks(file, 65536)
        speed = len(file) / 1e6 / (time.process_time() - started)
        assert reading.impressions == pages, (name, reading)
        target = _TARGETS.get(name)
        verdict = f"≥ {target} MB/s | {'met' if speed >= target else 'MISSED'}" if target else " | "
        yield f"| Reading {name}, per second of CPU | {speed:.0f} MB/s |  |  | {verdict} |"
