"""The paper that a PostScript or PDF printer would make of a stream, by interpreting it."""

import itertools
import re
import subprocess
import tempfile
from pathlib import Path

_UEL = b"\x1b%-12345X"

# Reports each page as the device is when it is shown. The language overrides PJL's settings.
_PROLOGUE = """
<< /Duplex {duplex} >> setpagedevice
userdict /#copies {copies} put
userdict /showpage {{
  (\\nSHOWN ) print
  currentpagedevice /NumCopies get dup null eq {{ pop #copies }} if =only ( ) print
  currentpagedevice /Duplex get =
  systemdict /showpage get exec
}} bind put
"""


def paper(stream, copies=1, duplex=False):
    """Impressions and sheets. `copies` and `duplex` are what came outside the stream, by IPP."""
    impressions = sheets = 0
    for part in stream.split(_UEL):
        header = re.match(rb"(?:\s*@PJL[^\n]*\n?)*[\s\x04]*", part)[0]
        settings = dict(re.findall(rb"@PJL SET (\w+) *= *(\w+)", header))
        if not (document := part[len(header) :]):
            continue
        quantity = copies * int(settings.get(b"QTY", 1)) * int(settings.get(b"COPIES", 1))
        pages = _shown(document, quantity, duplex or settings.get(b"DUPLEX") == b"ON")
        for (times, two_sided), run in itertools.groupby(pages):
            sides = len(list(run))
            impressions += times * sides
            sheets += times * ((sides + 1) // 2 if two_sided else sides)
    return impressions, sheets


def _shown(document, copies, duplex):
    """Copies and duplex, for each page."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "document")
        path.write_bytes(document)
        if document.startswith(b"%PDF"):
            # A PDF has no settings, and its interpreter does not go through showpage.
            pages = len(re.findall(rb"^Page \d+$", _run("-sDEVICE=nullpage", path), re.M))
            return [(copies, duplex)] * pages
        prologue = _PROLOGUE.format(copies=copies, duplex=str(duplex).lower())
        # The device must be one that has a Duplex parameter.
        output = _run("-sDEVICE=ljet4d", "-r75", "-dFIXEDRESOLUTION", "-c", prologue, "-f", path)
    return [
        (int(n), two == b"true") for n, two in re.findall(rb"^SHOWN (\d+) (\w+)$", output, re.M)
    ]


def _run(*arguments):
    command = ["gs", "-dSAFER", "-o", "/dev/null", *arguments]
    result = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True)
    if result.returncode:
        raise RuntimeError(f"Ghostscript failed: {(result.stdout + result.stderr)[-500:]!r}")
    return result.stdout
