"""The syntax of PCL 3, PCL3GUI and PCL 5. pcl_printer.py has the meaning."""

import functools
import re
import zlib
from collections.abc import Callable

from cups_backend.pages import pcl_printer
from cups_backend.pages.document import Document
from cups_backend.pages.hpgl import Plotter
from cups_backend.pages.pcl_macros import Command, Macros
from cups_backend.pages.pcl_printer import FAINT, RASTER, RESET, TEXT, Printer
from cups_backend.pages.pcl_recognition import Recognition
from cups_backend.pages.source import CUT_SHORT, Doubt, Source, Steps
from cups_backend.pages.text import UNKNOWN, Lead

# What ENTER LANGUAGE may call it, and our name for that.
PJL_NAMES = {
    **dict.fromkeys(("PCL", "PCL3", "PCL5", "PCL5E", "PCL5C"), "PCL"),
    **dict.fromkeys(("HPGL2", "HP-GL/2", "RTL"), "HP-GL/2"),
    "PCL3GUI": "PCL3GUI",
}

_WINDOW = 96
_MALFORMED = "a malformed PCL command"
_TOKEN = re.compile(
    rb"\x1b(?:([!-/][`-~]?)|([0-~]))|([\n\f\r])|([!-\xff][ -\xff]*)|([\0\x04\x07-\t\v\x0e\x0f ]+)"
    rb"|[^\x1b]"
)
_PARAMETER = re.compile(rb" {0,8}([-+]?)(\d{0,32}(?:\.\d{0,32})?) {0,8}([@-^`-~])")
_TWO_CHARACTER = b"E9=YZz"
_WITHOUT_DATA = (b"&kW", b"&dW", b"(W", b")W")
_ROW = re.compile(rb"\x1b\*b(?:(\d{1,9})m|\d{1,9}y)*(\d{1,9})[VW]")
_NEXT_ROW = re.compile(rb"(\d{0,9})([vwmy])")
_SHORT_ROW = 200
# The data of these commands is read, up to so many bytes. A longer row is taken for unknown.
_DESCRIBING = (b"*gW", b"&nW", b"*vW", b"*oW", b"*cW", b"*lW")
_MAX_DESCRIPTION = 1024
_MAX_ROW_DATA = 1 << 19
# What HP's inkjet drivers set with `ESC*o5W`, by its first three bytes. Two more are the value.
_GREY_MODE = b"\x0b\x01\0"
_CUSTOM_SIDES = {b"\x0e\x05\0": b"width", b"\x0e\x06\0": b"length"}
_COMPOSITE_GREY, _BLACK_INK = 1, 2


def _counted(digits: bytes) -> bytes:
    """A pattern for a length that starts with `digits`, V or W, and so many bytes."""
    longer = [digits + b"%d" % digit for digit in range(10) if digits != b"0"]
    ways = [each[-1:] + _counted(each) for each in longer if int(each) < _SHORT_ROW]
    return b"(?:%b)" % b"|".join([b"[VW].{%d}" % int(digits or b"0"), *ways])


@functools.cache
def _short_rows() -> re.Pattern[bytes]:
    """The later of its groups is the last compression mode."""
    row = rb"\x1b\*b(?:(\d{1,9})m|\d{1,9}y)?(?:%b|(\d{1,9})M|\d{1,9}Y)" % _counted(b"")
    return re.compile(rb"(?:%b){1,1000}" % row, re.DOTALL)


# Text and the commands around it, which can do nothing more to a page that is marked.
# The group keeps the last absolute vertical move.
_HARMLESS = re.compile(
    rb"""(?:[\r -\xff]+
    |\x1b\*p(?:[-+]?\d{1,9}X|(?:[-+]?\d{1,9}x)?(\d{1,9})(?:Y|y[-+]?\d{1,9}X))
    |\x1b[()](?:s(?:[-+.]?\d{1,9}(?:\.\d{1,9})?[bhpstv])*\d{1,9}[BHPSTV]|\d{1,9}[A-VX])
    ){1,1000}""",
    re.VERBOSE,
)


def read(
    source: Source, document: Document, macros: Macros, entered: str, lead: Lead
) -> Steps[None]:
    """`entered` is the language that PJL named, if it named one."""
    language = PJL_NAMES.get(entered, "PCL")
    # HP's inkjet jobs start with a reset before their PJL, which is no language of its own.
    if (yield from source.peek(3)) != b"\x1bE":
        document.language(language)
    printer = Printer(document, macros, is_plotter=language == "HP-GL/2")
    for _ in range(lead.lines):
        printer.obey(Command(b"\n"))
    if lead.marked:
        printer.obey(TEXT)
    recognition = Recognition(is_named=bool(entered))
    parser = _Parser(source, printer, recognition, in_hpgl=language == "HP-GL/2")
    try:
        yield from parser.read()
        if not recognition.can_be_counted:
            raise Doubt(UNKNOWN)
        # Text often just stops, but a driver that writes raster or PJL finishes its last page.
        unfinished = printer.in_raster or (entered and not source.ended_by_uel)
        if printer.defining is not None or (printer.marked and unfinished):
            raise Doubt(CUT_SHORT)
        printer.obey(RESET)
    except Doubt:
        document.describe(printer.settings.setup)
        raise


class _Parser:
    def __init__(
        self, source: Source, printer: Printer, recognition: Recognition, in_hpgl: bool
    ) -> None:
        self._source = source
        self._printer = printer
        self._recognition = recognition
        self._plotter = Plotter(printer.obey)
        self._in_hpgl = in_hpgl

    def read(self) -> Steps[None]:
        source, printer, recognition = self._source, self._printer, self._recognition
        while True:
            if self._in_hpgl:
                yield from self._plotter.read(source)
            elif recognition.is_pcl and printer.marked:
                self._skip_harmless()
            if len(source.data) - source.at < _WINDOW and not (yield from source.need(_WINDOW)):
                return
            token = _TOKEN.match(source.data, source.at)
            if not token:
                raise Doubt(CUT_SHORT if source.at + 1 == len(source.data) else _MALFORMED)
            source.at = token.end()
            if not recognition.is_pcl:
                recognition.token(token[0], printer.marked)
            if token[1]:
                yield from self._read_parameters(token[1])
            elif token[2]:
                self._two_character(token[2])
            elif token[3]:
                printer.obey(Command(token[3]))
            elif not token[5]:
                printer.obey(TEXT if token[4] else FAINT)

    def _skip_harmless(self) -> None:
        """A short cut: it has the same effect as reading these commands one by one."""
        source, printer, settings = self._source, self._printer, self._printer.settings
        if printer.defining is not None or printer.may_be_out:
            return
        data, at = source.data, source.at
        if data.startswith(b"\x1b*b", at):
            if printer.ignores_rows:
                self._skip_rows(_end_of_rows)
        elif (
            settings.cursor.moved
            and not (printer.in_raster or settings.wraps or settings.returns_feed_lines)
            and printer.painter.ignores_text
        ):
            harmless = _HARMLESS.match(data, at)
            if harmless:
                source.at = harmless.end()
                if harmless[1]:
                    printer.obey(Command(b"*pY", int(harmless[1])))

    def _skip_rows(self, end_of: Callable[[bytes, int], tuple[int, bytes | None]]) -> None:
        """The compression mode outlasts the rows, and a later picture may need it."""
        self._source.at, mode = end_of(self._source.data, self._source.at)
        if mode:
            self._command(Command(b"*bM", int(mode)))

    def _two_character(self, name: bytes) -> None:
        if name not in _TWO_CHARACTER:
            raise Doubt(_MALFORMED)
        if name == RESET.name:
            self._in_hpgl = False
            self._plotter.initialize()
        if not self._in_hpgl:
            self._printer.obey(Command(name))

    def _read_parameters(self, prefix: bytes) -> Steps[None]:
        source, printer = self._source, self._printer
        while True:
            if prefix == b"*b" and printer.ignores_rows:
                self._skip_rows(_end_of_combined_rows)
            if len(source.data) - source.at < _WINDOW:
                yield from source.need(_WINDOW)
            parameter = _PARAMETER.match(source.data, source.at)
            if not parameter:
                # Some drivers end a command in lower case, and go straight on to the next.
                if source.data.startswith(b"\x1b", source.at):
                    return
                at_end = source.ended and len(source.data) - source.at < _WINDOW // 8
                raise Doubt(CUT_SHORT if at_end else _MALFORMED)
            source.at = parameter.end()
            sign, digits, letter = parameter.groups()
            if not self._recognition.is_pcl:
                self._recognition.command(prefix + digits + letter)
            name = prefix + letter.upper()
            value = float(sign + digits) if digits.strip(b".") else 0.0
            if name in (b"*bW", b"*bV"):
                yield from self._read_row(name, int(abs(value)))
            elif name == b"&pX" or (name[-1:] == b"W" and name not in _WITHOUT_DATA):
                yield from self._read_data(name, int(abs(value)))
            else:
                self._command(Command(name, value, bool(sign)))
            if letter < b"`":
                return

    def _command(self, command: Command) -> None:
        if command.name in (b"%A", b"%B"):
            was_in_hpgl, self._in_hpgl = self._in_hpgl, command.name == b"%B"
            if was_in_hpgl:
                self._printer.obey(command)
        elif command.name == b"%X":
            raise Doubt(_MALFORMED)
        elif not self._in_hpgl:
            if command.name in pcl_printer.COMMANDS:
                self._printer.obey(command)
        elif command.name == b"&fX" and self._printer.defining is not None:
            raise Doubt("a macro ends within HP-GL/2")

    def _read_row(self, name: bytes, size: int) -> Steps[None]:
        if size <= _MAX_ROW_DATA and self._printer.wants_rows:
            self._command(Command(name, data=(yield from self._source.take(size))))
        else:
            yield from self._source.skip(size)
            self._command(RASTER)

    def _read_data(self, name: bytes, size: int) -> Steps[None]:
        head = b""
        if name in _DESCRIBING:
            head = yield from self._source.peek(min(size, _MAX_DESCRIPTION))
        yield from self._source.skip(size)
        if name == b"&pX" and size:
            self._command(TEXT)
        elif name == b"*vW":
            self._command(Command(name, 3, data=head))
        elif name == b"*gW" and len(head) > 3:
            self._command(Command(name, _components(head), data=head))
        elif name in (b"*cW", b"*lW"):
            self._command(Command(name, data=head))
        elif name == b"*oW" and size == 5:
            self._inkjet_setting(head[:3], int.from_bytes(head[3:], "big"))
        elif name == b"&nW" and head[:1] == b"d":
            self._command(Command(b"&nD"))
        elif name == b"&nW" and head[:1] == b"\x04":
            # A macro's name stands for its number, and no number is negative.
            self._command(Command(b"&fY", -1 - zlib.crc32(head)))

    def _inkjet_setting(self, setting: bytes, value: int) -> None:
        if setting == _GREY_MODE:
            self._command(Command(b"&bM", value in (_COMPOSITE_GREY, _BLACK_INK)))
        elif setting in _CUSTOM_SIDES:
            self._command(Command(_CUSTOM_SIDES[setting], value))


def _components(configuration: bytes) -> int:
    """How many colours Configure Raster Data declares."""
    if configuration[0] != 6:
        return configuration[1]
    # PCL3GUI lists planes: one of them may be black, or may be sRGB, of 32 bits.
    return 3 if configuration[3] > 1 or configuration[10:11] == b"\x20" else 1


def _end_of_rows(data: bytes, at: int) -> tuple[int, bytes | None]:
    """Also returns the last compression mode among them."""
    short_rows, long_row, size = _short_rows().match, _ROW.match, len(data)
    mode = None
    while True:
        if rows := short_rows(data, at):
            at = rows.end()
            mode = rows[1 if rows.start(1) > rows.start(2) else 2] or mode
        start = at
        while (row := long_row(data, at)) and (end := row.end() + int(row[2])) <= size:
            is_short, at, mode = end - at < _SHORT_ROW, end, row[1] or mode
            if is_short:
                break
        if at == start:
            return at, mode


def _end_of_combined_rows(data: bytes, at: int) -> tuple[int, bytes | None]:
    next_row, size = _NEXT_ROW.match, len(data)
    mode = None
    while row := next_row(data, at):
        digits, letter = row.groups()
        end = row.end() + (int(digits) if digits and letter in b"vw" else 0)
        if end > size:
            break
        at = end
        if letter == b"m":
            mode = digits or b"0"
    return at, mode
