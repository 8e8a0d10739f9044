"""Documents whose pages have known inks and sizes."""

import struct
import subprocess
import zlib

from tests.support.needs import need

BLACK, GREY, RED = "0 setgray", ".5 .5 .5 setrgbcolor", "1 0 0 setrgbcolor"
ON_A4, ON_A3 = (f"<</PageSize [{size}]>> setpagedevice " for size in ("595 842", "842 1191"))


def page(ink):
    return f"{ink} 100 100 moveto /Helvetica findfont 10 scalefont setfont (word) show showpage\n"


def postscript(*inks, setup="", declared=None):
    head = f"%!PS-Adobe-3.0\n%%Pages: {declared or len(inks)}\n%%EndComments\n"
    pages = "".join(f"%%Page: {n} {n}\n{page(ink)}" for n, ink in enumerate(inks, 1))
    return f"{head}%%BeginSetup\n{setup}\n%%EndSetup\n{pages}%%Trailer\n%%EOF\n".encode()


def converted(device, *inks):
    """By one of Ghostscript's devices, such as pdfwrite or jpeg."""
    need("gs")
    command = ["gs", "-q", f"-sDEVICE={device}", "-sPAPERSIZE=a4", "-o", "-", "-"]
    return subprocess.run(command, input=postscript(*inks), capture_output=True, check=True).stdout


def png(kind, pixel, spot=None, bits=8, interlaced=False, **chunks):
    """100 by 100 of `pixel`, but for one `spot`."""

    def chunk(name, data):
        return (
            struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
        )

    rows = zlib.compress((b"\0" + pixel * 100) * 99 + b"\0" + pixel * 99 + (spot or pixel))
    return b"".join(
        [
            b"\x89PNG\r\n\x1a\n",
            chunk(b"IHDR", struct.pack(">IIBB2xB", 100, 100, bits, kind, interlaced)),
            *(chunk(name.encode(), data) for name, data in chunks.items()),
            *(chunk(b"IDAT", part) for part in (rows[:9], rows[9:])),
            chunk(b"IEND", b""),
        ]
    )
