"""Plain text, where every printer would break it into the same pages."""

import re

from cups_backend.pages.document import Document
from cups_backend.pages.source import Doubt, Source, Steps
from cups_backend.pages.tally import Setup

UNKNOWN = "an unknown language"
OVERFLOW = "text may run over the end of a page"
WRAP = "text may wrap"
# Letter is the shorter default paper, and A4 the narrower.
LINES = 60
SPARE_LINES = 6
_COLUMNS = 78
_LANDSCAPE_LINES = 43

# UTF-8's byte-order mark, which Windows programs put before text and labels.
BOM = b"\xef\xbb\xbf"

_SNIFF = 256
# Text has no signature, so it is known only by having no sign of the languages that look like it.
# These are the first bytes or the words of UTF-16, HP-GL, PRESCRIBE, labels, markup and PostScript.
_CODE = re.compile(
    rb"""\A(?:\xef\xbb\xbf\s*)?
    (?:[%^~<{@!]|\xff\xfe|\xfe\xff
    |(?:IN|BP|DF|SP\d|PU)[;\dA-Z]*;|SIZE\ \d|N\r?\n|I8,|[qQ]\d+[,\r\n])
    |!R!|\^XA|%!|%PDF|@PJL|\b(?:showpage|findfont|moveto|newpath)\b""",
    re.VERBOSE,
)
# A label or a plot may start with any setting, but cannot do without lines like these.
COMMAND_LINE = re.compile(
    rb"""^[ \t]*(?:
        P\d+(?:,\d+)?                                   # EPL prints
        |PRINT(?:\ +\d+(?:,\ *\d+)?)?                   # TSPL and CPCL print
        |(?:.*:\ *)?(?:PF|PRINTFEED)(?:\ *\d+)?         # Fingerprint and Direct Protocol print
        |A\ \d+                                         # JScript prints
        |[A-Z]{1,10}\ ?\d+,\ ?\d+,.*".*                 # a field: its place, then its text
        |(?:.*;)?P[ADRU]\ ?-?\d+[,\ ]-?\d[-\d,.\ ]*;.*  # HP-GL draws
    )[ \t\r]*$""",
    re.VERBOSE | re.MULTILINE,
)
_TOKEN = re.compile(rb"([\x20-\x7e\x80-\xff]+)|.", re.DOTALL)


class Lead:
    """What came on a page before its first escape sequence."""

    def __init__(self) -> None:
        self.lines = 0
        self.column = 0
        self.marked = False

    def add(self, blank: bytes) -> None:
        self.lines += blank.count(b"\n")
        start = max(blank.rfind(b"\n"), blank.rfind(b"\r")) + 1
        rest = blank[start:]
        self.column = (0 if start else self.column) + rest.count(b" ") + 8 * rest.count(b"\t")


def read(source: Source, document: Document, lead: Lead) -> Steps[None]:
    """Read to the end or to an escape sequence, leaving the unfinished page in `lead`."""
    head = yield from source.peek(_SNIFF)
    if _CODE.search(head) or re.match(rb"\x1b|[^\x1b]*[\x01-\x03\x05-\x07\x10-\x19]", head):
        raise Doubt(UNKNOWN)
    document.language("text")
    ticket = document.ticket
    lines = min(_LANDSCAPE_LINES if ticket.landscape else LINES, ticket.form_lines or LINES)
    if ticket.setup.media not in (None, "iso_a4_210x297mm", "na_letter_8.5x11in"):
        raise Doubt(OVERFLOW)
    # Line feeds past the end of a page only eject it, so long as nothing follows them.
    while lead.lines < lines + SPARE_LINES * lead.marked:
        yield from source.need(_SNIFF)
        token = _TOKEN.match(source.data, source.at, source.at + _SNIFF)
        if not token:
            if lead.marked:
                document.page(Setup(), has_color=False)
            return
        if lead.lines >= lines and token[0] not in b"\r\n\x04\x1a":
            break
        if token[0] == b"\x1b":
            return
        source.at = token.end()
        if token[1]:
            lead.column += len(token[1])
            lead.marked |= not token[1].isspace()
            if _CODE.search(b" " + token[1]) or COMMAND_LINE.match(token[1]):
                raise Doubt(UNKNOWN)
            if lead.column > _COLUMNS:
                raise Doubt(WRAP)
        elif token[0] == b"\f":
            document.page(Setup(), has_color=False)
            lead.lines, lead.marked = 0, False
        elif token[0] in b"\r\n":
            lead.lines += token[0] == b"\n" or ticket.returns_feed_lines
            lead.column = 0
        elif token[0] == b"\t":
            lead.column += 8 - lead.column % 8
        elif token[0] == b"\b":
            lead.column = max(0, lead.column - 1)
        elif token[0] not in b"\0\x04\x1a":
            raise Doubt(UNKNOWN)
    raise Doubt(OVERFLOW)
