"""The PJL settings in force at each point of a stream."""

import re
from typing import NamedTuple

from cups_backend.formats import pjl
from cups_backend.formats.events import COLLATED, UNCLEAR, UNCOLLATED
from cups_backend.pages import media
from cups_backend.pages.tally import Setup, resolution_name

_SIDES = {"OFF": 1, "FALSE": 1, "SIMPLEX": 1, "ON": 2, "TRUE": 2, "DUPLEX": 2}
_COLOR = {"COLOR": True, "COLOUR": True, "CMYK": True, "3": True, "4": True} | dict.fromkeys(
    ("GRAYSCALE", "GREYSCALE", "GRAY", "MONO", "MONOCHROME", "BLACK", "BLACKWHITE", "BW", "1"),
    False,
)
# HP's GRAYSCALE says which toners make the greys, or is OFF.
_GREY_TONERS = ("BLACKONLY", "COMPOSITE")
_ORDERS = {"ON": COLLATED, "TRUE": COLLATED, "OFF": UNCOLLATED, "FALSE": UNCOLLATED}
_ORDER_VARIABLES = ("COLLATE", "LCOLLATE", "KMCOLLATE", "SORT")
_DUPLEX_VARIABLES = ("DUPLEX", "KMDUPLEX")
_PAPER_VARIABLES = ("PAPER", "LPAPERSIZE", "FITTOPAGESIZE")
_COLOR_VARIABLES = ("RENDERMODE", "PLANESINUSE", "DATAMODE", "COLORMODE", "LCOLORMODEL")
_VARIABLES = {
    *("COPIES", "QTY", "HOLD", "ORIENTATION", "FORMLINES", "LINETERMINATION"),
    *("RESOLUTION", "RAS1200MODE", "MEDIATYPE", "OUTBIN", "ECONOMODE", "GRAYSCALE"),
    *_ORDER_VARIABLES,
    *_DUPLEX_VARIABLES,
    *_PAPER_VARIABLES,
    *_COLOR_VARIABLES,
}
# Copies under a vendor's name, or in Xerox's and Canon's job tickets.
_VENDOR_COPIES = re.compile(
    rb"""(?:(?:\bSET\s+\w{0,30}|\bOID_ATT_\w{0,30})(?:COPIES|QTY|COPYCOUNT)[\s="]{1,9}
    |<copies\b[^>]{0,40}>\s*)(\d{1,9})""",
    re.IGNORECASE | re.VERBOSE,
)
_XEROX_SIDES = re.compile(rb"<sides\b[^>]{0,40}>\s*(one|two)-sided")
_CLAIMED, _GREY_IS_OFF = "claimed copies", "grey is off"


class Ticket(NamedTuple):
    """What PJL says to the page language that follows it."""

    setup: Setup
    quantity: int  # QTY, collated copies; setup.copies is COPIES
    claimed_copies: int
    landscape: bool
    form_lines: int | None
    returns_feed_lines: bool
    doubt: str


def _number(text: str) -> int | None:
    match = re.fullmatch(r"\+?([0-9]{1,18})(\.[0-9]*)?", text)
    return int(match[1]) if match else None


class Environment:
    def __init__(self) -> None:
        self.language = ""
        self.status_off: set[str] = set()
        self._defaults: dict[str, str] = {}
        self._values: dict[str, str] = {}
        self._depth = 0
        self._range_depth = 0  # of the outermost JOB that prints only some of its pages

    def exit_language(self) -> None:
        self.language = ""
        # Between JOB and EOJ, a UEL resets only the language.
        if not self._depth:
            self._reset()

    def command(self, line: bytes) -> int:
        """Obey a line. Returns how many bytes of data follow it."""
        verb, options = pjl.parse(line)
        options = {name.rpartition(":")[2]: value.upper() for name, value in options.items()}
        if verb == "ENTER":
            self.language = options.get("LANGUAGE", "")
        elif verb == "JOB":
            self._start_job(options)
        elif verb == "EOJ":
            self._depth = max(0, self._depth - 1)
            if self._depth < self._range_depth:
                self._range_depth = 0
            self._reset()
        elif verb in ("RESET", "INITIALIZE"):
            if verb == "INITIALIZE":
                self._defaults = {}
            self._reset()
        elif verb == "USTATUSOFF":
            self.status_off = {"JOB", "PAGE"}
        elif verb == "USTATUS":
            for kind in options.keys() & {"JOB", "PAGE"}:
                (self.status_off.add if options[kind] == "OFF" else self.status_off.discard)(kind)
        elif verb in ("FSDOWNLOAD", "FSAPPEND"):
            return _number(options.get("SIZE", "")) or 0
        elif verb in ("SET", "DEFAULT") and options.keys() & _VARIABLES:
            self._set(self._values if verb == "SET" else self._defaults, options)
            if verb == "SET" and options.get("GRAYSCALE") == "OFF":
                self._values[_GREY_IS_OFF] = "ON"
        elif copies := _VENDOR_COPIES.search(line):
            self._values[_CLAIMED] = copies[1].decode()
        elif sides := _XEROX_SIDES.search(line):
            self._values["DUPLEX"] = "ON" if sides[1] == b"two" else "OFF"
        return 0

    def ticket(self) -> Ticket:
        def said(names: tuple[str, ...]) -> list[str]:
            return [self._values[name] for name in names if name in self._values]

        def number(name: str) -> int | None:
            return _number(self._values.get(name, ""))

        colors = [_COLOR[value] for value in said(_COLOR_VARIABLES) if value in _COLOR]
        # For a colour job, HP's hpps sets OFF, and then the toners that a grey job would use.
        greys = ("ON",) if _GREY_IS_OFF in self._values else ("ON", *_GREY_TONERS)
        colors += [False] * (self._values.get("GRAYSCALE") in greys)
        # Brother's printers take 1200 dpi as 600, with a variable of their own.
        dots = (
            1200 if self._values.get("RAS1200MODE") in ("ON", "TRUE") else number("RESOLUTION") or 0
        )
        setup = Setup(
            number("COPIES"),
            next(filter(None, map(_SIDES.get, said(_DUPLEX_VARIABLES))), None),
            media.name_of(",".join(said(_PAPER_VARIABLES))),
            all(colors) if colors else None,
            next((_ORDERS.get(value, UNCLEAR) for value in said(_ORDER_VARIABLES)), None),
            resolution_name(dots, dots),
            *(self._values.get(name) or None for name in ("MEDIATYPE", "OUTBIN", "ECONOMODE")),
        )
        doubt = ""
        if self._range_depth:
            doubt = "PJL asks for only some of the pages"
        elif self._values.get("HOLD") in ("STORE", "PROOF"):
            doubt = "the job is to be stored in the printer"
        return Ticket(
            setup,
            quantity=number("QTY") or 1,
            claimed_copies=number(_CLAIMED) or 1,
            landscape=self._values.get("ORIENTATION") == "LANDSCAPE",
            form_lines=number("FORMLINES"),
            returns_feed_lines=number("LINETERMINATION") in (1, 3),
            doubt=doubt,
        )

    def _reset(self) -> None:
        self._values = dict(self._defaults)

    def _start_job(self, options: dict[str, str]) -> None:
        self._depth += 1
        if not self._range_depth and (options.get("START", "1") != "1" or "END" in options):
            self._range_depth = self._depth
        self._reset()

    @staticmethod
    def _set(values: dict[str, str], options: dict[str, str]) -> None:
        for name in options.keys() & _VARIABLES:
            # Printers ignore a bad value, such as the `&copies;` that Ricoh's PPDs leave in.
            if name not in ("COPIES", "QTY") or _number(options[name]):
                values[name] = options[name]
