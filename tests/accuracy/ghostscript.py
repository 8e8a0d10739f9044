"""The paper that a PostScript or PDF printer would make of a stream, by interpreting it."""

import re
import subprocess
import tempfile
from pathlib import Path

from tests.accuracy import paper as papers
from tests.accuracy.paper import Side

_UEL = b"\x1b%-12345X"
# PJL, and the PRESCRIBE commands that Kyocera's drivers put after it.
_HEADER = re.compile(rb"(?:\s*@PJL[^\n]*\n?|\s*!R!.*?EXIT;)*[\s\x04]*")
_DPI = 150

# Plays the parts of the vendors' printers that choose between black and colour: the page device's
# ProcessColorModel and Brother's BRProcessColor, Ricoh's RCsetdevicecolor, and Oki's setcolmode.
# Lexmark's drivers ask the printer whether it has a duplexer.
_VENDORS = """
statusdict /duplexer true put
userdict /IsBlack false put
userdict /setpagedevice {
  dup length dict copy
  dup /ProcessColorModel known {
    userdict /IsBlack 2 index /ProcessColorModel get /DeviceGray eq put
    dup /ProcessColorModel undef
  } if
  dup /BRProcessColor known { userdict /IsBlack 2 index /BRProcessColor get 1 eq put } if
  systemdict /setpagedevice get exec
} bind put
userdict /RCsetdevicecolor { (gray) eq userdict /IsBlack 3 -1 roll put } bind put
/DriverOps << /setcolmode { pop pop pop pop 5 eq userdict /IsBlack 3 -1 roll put } bind >>
/ProcSet defineresource pop
"""

# Reports each page as the device is when it is shown. The language overrides PJL's settings.
_REPORTER = """
<< /Duplex {duplex} >> setpagedevice
userdict /#copies {copies} put
userdict /showpage {{
  (\\nSHOWN ) print
  currentpagedevice /NumCopies get dup null eq {{ pop #copies }} if =only ( ) print
  currentpagedevice /Duplex get =only ( ) print
  userdict /IsBlack get =
  systemdict /showpage get exec
}} bind put
"""


def paper(stream, copies=1, duplex=False):
    """Impressions and sheets. `copies` and `duplex` are what came outside the stream, by IPP."""
    documents = [
        [Side(None, None, two_sided, times) for times, two_sided, _ in states]
        for _, states in _documents(stream, copies, duplex, black=False)
    ]
    return papers.of_sides(documents, "Ghostscript")[:2]


def sides(stream, copies=1, duplex=False, black=False):
    """The Sides of each document. `black` is whether the printer may use no colour."""
    return [
        [
            Side(size, has_color and not is_black, two_sided, times)
            for (times, two_sided, is_black), (size, has_color) in zip(
                states, _drawn(path), strict=True
            )
        ]
        for path, states in _documents(stream, copies, duplex, black)
    ]


def _documents(stream, copies, duplex, black):
    """Each document as a file, with the copies, duplex and black mode of each of its pages."""
    for part in stream.split(_UEL):
        header = _HEADER.match(part)[0]
        settings = dict(re.findall(rb"@PJL SET (\w+) *= *(\w+)", header))
        if not (document := part[len(header) :]):
            continue
        quantity = copies * int(settings.get(b"QTY", 1)) * int(settings.get(b"COPIES", 1))
        is_black = black or settings.get(b"RENDERMODE") == b"GRAYSCALE"
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch, "document.pdf" if document.startswith(b"%PDF") else "document.ps")
            path.write_bytes(document)
            yield path, _shown(path, quantity, duplex or settings.get(b"DUPLEX") == b"ON", is_black)


def _shown(path, copies, duplex, black):
    if path.suffix == ".pdf":
        # A PDF has no settings, and its interpreter does not go through showpage.
        pages = len(re.findall(rb"^Page \d+$", _run("-sDEVICE=nullpage", path), re.M))
        return [(copies, duplex, black)] * pages
    prologue = _VENDORS + _REPORTER.format(copies=copies, duplex=str(duplex).lower())
    # The device must be one that has a Duplex parameter.
    output = _run("-sDEVICE=ljet4d", "-r75", "-dFIXEDRESOLUTION", "-c", prologue, "-f", path)
    return [
        (int(times), two_sided == b"true", black or is_black == b"true")
        for times, two_sided, is_black in re.findall(rb"^SHOWN (\d+) (\w+) (\w+)$", output, re.M)
    ]


def _drawn(path):
    """The size of each page, and whether it has a mark that is not neutral."""
    if path.suffix == ".pdf":
        command = ["pdftoppm", "-r", str(_DPI), path, path.with_name("page")]
        subprocess.run(command, capture_output=True, check=True)
    else:
        device = ["-sDEVICE=ppmraw", f"-r{_DPI}", "-dFIXEDRESOLUTION", "-d.IgnoreNumCopies=true"]
        # A stream that names no size gets the printer's default.
        device += ["-sPAPERSIZE=a4"]
        _run(*device, "-c", _VENDORS, "-f", path, output=path.with_name("page-%03d.ppm"))
    for page in sorted(path.parent.glob("page-*.ppm")):
        data = page.read_bytes()
        header = re.match(rb"P6\s+(?:#.*\n)*(\d+) (\d+)\s+255\n", data)
        width, height = map(int, header.groups())
        rows = {data[at : at + 3 * width] for at in range(header.end(), len(data), 3 * width)}
        yield papers.size_name(72 * width / _DPI, 72 * height / _DPI), papers.has_color(rows)


def _run(*arguments, output="/dev/null"):
    command = ["gs", "-dSAFER", "-o", output, *arguments]
    result = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True)
    if result.returncode:
        raise RuntimeError(f"Ghostscript failed: {(result.stdout + result.stderr)[-500:]!r}")
    return result.stdout
