"""What PCL's commands do to the page.

A form feed always ends a page. A reset, and a command that chooses the paper, its source, its
side or its orientation, ends a page only if something has marked it.
"""

import copy
from collections.abc import Callable

from cups_backend.formats.events import UNCLEAR
from cups_backend.pages import media, pcl_painter
from cups_backend.pages.document import Document
from cups_backend.pages.pcl_cursor import Cursor
from cups_backend.pages.pcl_macros import Command, Macros
from cups_backend.pages.pcl_painter import Painter
from cups_backend.pages.source import Doubt
from cups_backend.pages.tally import BACK, FRONT, Setup
from cups_backend.pages.text import OVERFLOW, SPARE_LINES, WRAP

# What is not an escape sequence, as commands.
TEXT = Command(b"text")
DRAWING = Command(b"drawing")
FAINT = Command(b"faint")  # marks the page on some printers, or in some fonts
ADVANCE = Command(b"advance")  # HP-GL/2's PG
RASTER = Command(b"*bW")
RESET = Command(b"E")

_PAGE_SIZES = {
    1: "executive", 2: "letter", 3: "legal", 6: "ledger", 10: "foolscap", 15: "statement",
    16: "superb", 24: "a6", 25: "a5", 26: "a4", 27: "a3", 44: "jisb6", 45: "jisb5", 46: "jisb4",
    65: "isob5", 71: "hagaki", 72: "oufuku", 73: "a6", 74: "4x6", 75: "5x8", 78: "3x5",
    80: "monarch", 81: "com10", 90: "dl", 91: "c5", 92: "c6", 100: "isob5", 122: "5x7",
}  # fmt: skip
_CUSTOM_SIZE = 101
# HP's inkjet drivers have the paper picked up with this source, even after raster has begun.
_PRELOAD = -2
_MAX_MACRO_DEPTH = 3
_WIDEST_SPACING = 24  # points; at this, the spare lines still fit on any paper
# In these, no byte of a character can be taken for a control code.
_SAFE_TEXT_PARSING = (0, 1, 21, 31, 38, 83)


class _Settings:
    """What a reset clears, and a macro call restores."""

    def __init__(self, document: Document) -> None:
        ticket = document.ticket
        self.setup = Setup()
        self.cursor = Cursor(ticket.setup.media, ticket.landscape, ticket.form_lines)
        self.returns_feed_lines = ticket.returns_feed_lines
        self.wraps = False
        self.monochrome = False
        self.has_width = self.has_height = False  # the rectangle to be filled
        self.paper_source: float | None = None
        self.macro_id: float = 0
        self.is_custom_size = False
        # The width and the length, by the commands that give them.
        self.custom_size: dict[bytes, float] = {}


class Printer:
    def __init__(self, document: Document, macros: Macros, is_plotter: bool) -> None:
        self.settings = _Settings(document)
        self.marked = False
        self.in_raster = False
        self.may_be_out = ""  # why some devices would have ejected this page already
        self._spare_lines = 0.0
        self.defining: float | None = None
        self._document = document
        self._macros = macros
        self._is_plotter = is_plotter
        self._faint = False
        self._side: str | None = None
        self._overlay: float | None = None
        self._depth = 0
        self._printed_since_reset = False
        self._last_stored: Command | None = None
        self._last_counted: Command | None = None
        self._stores_rows = False
        self.painter = Painter(self._wants_color)
        self._reset_painter()

    @property
    def ignores_rows(self) -> bool:
        """One more raster row would change nothing."""
        is_position_unknown = self.in_raster and self.settings.cursor.y is None
        is_idle = is_position_unknown and self.defining is None and not self.may_be_out
        return is_idle and self.painter.ignores_rows

    @property
    def wants_rows(self) -> bool:
        """The data of the next raster row is worth keeping."""
        return self.painter.wants_rows if self.defining is None else self._stores_rows

    def obey(self, command: Command) -> None:
        if self.defining is None:
            if action := _COUNTING.get(command.name):
                action(self, command)
            self.painter.obey(command)
        elif command == RESET:
            self._macros.delete(self.defining)
            self.defining = None
            self._reset(command)
        elif command[:2] == (b"&fX", 1):
            self.defining = None
        elif command.name in COMMANDS:
            self._store(self.defining, command)

    def _store(self, macro_id: float, command: Command) -> None:
        """A repeated mark adds nothing to the count, nor to colour if nothing came between."""
        if command == self._last_stored and command in _MARKS:
            return
        plain = RASTER if command.name == b"*bV" else command._replace(data=None)
        counts = plain.name in _COUNTING and not (plain == self._last_counted and plain in _MARKS)
        self._macros.append(macro_id, command, counts)
        self._last_stored = command
        if counts:
            self._last_counted = plain

    def _wants_color(self) -> bool:
        return not self.settings.monochrome and self._document.wants_color(Setup())

    def _reset_painter(self) -> None:
        self.painter.reset()
        if self._is_plotter:
            self.painter.obey(Command(b"IN"))

    def _end_page(self) -> None:
        if self._overlay is not None:
            # An overlay that is stored in the printer is a letterhead or a form: it adds no page.
            self._check_overlay(self._overlay, 1)
            style = self.painter.style
            self.painter.start_overlay()
            self._paint_overlay(self._overlay)
            self.painter.restore(style)
        setup, has_color = self.settings.setup, self.painter.end_page()
        if self.settings.monochrome:
            setup = setup._replace(color=False)
        elif has_color or (has_color is None and setup.color is False):
            # A palette of black and white does not bind pens, nor the palettes before and after it.
            setup = setup._replace(color=has_color)
        self._document.page(setup, self._side, has_color=has_color)
        self.marked = self.in_raster = self._faint = False
        self.may_be_out, self._spare_lines = "", 0.0
        self._side = None
        self._printed_since_reset = True
        self.settings.cursor.home()

    def _end_marked_page(self, _: Command | None = None) -> None:
        if self.marked:
            self._end_page()
        elif self._faint:
            raise Doubt("a page may or may not be blank")
        self.settings.cursor.home()

    def _reset(self, _: Command) -> None:
        self._end_marked_page()
        # One job ends with a reset and the next begins with one. Some drivers reset on each page.
        (self._document.end_sheet if self._printed_since_reset else self._document.end_part)()
        self.settings = _Settings(self._document)
        self._reset_painter()
        self._macros.delete_all(permanent_too=False)
        self._overlay = self._side = None
        self._printed_since_reset = False

    def _mark(self, _: Command) -> None:
        if self.may_be_out:
            raise Doubt(self.may_be_out)
        self.marked = True

    def _mark_faintly(self, _: Command) -> None:
        if self.may_be_out:
            raise Doubt(self.may_be_out)
        self._faint = True

    def _text(self, command: Command) -> None:
        if self.settings.wraps:
            raise Doubt(WRAP)
        self._mark(command)
        self.in_raster = False
        self.settings.cursor.moved = True

    def _raster(self, command: Command) -> None:
        self._mark(command)
        self.in_raster = True
        self.settings.cursor.y = None

    def _end_raster(self, _: Command) -> None:
        self.in_raster = False

    def _rectangle_size(self, command: Command) -> None:
        if command.name in (b"*cA", b"*cH"):
            self.settings.has_width = command.value > 0
        else:
            self.settings.has_height = command.value > 0

    def _fill_rectangle(self, command: Command) -> None:
        if self.settings.has_width and self.settings.has_height:
            self._mark(command)
            self.painter.obey(Command(b"rectangle", command.value))

    def _advance(self, _: Command) -> None:
        if self._is_plotter:
            self._end_marked_page()
        elif self.marked:
            self.may_be_out = "a plotter and a printer would give different pages"

    def _feed(self, lines: float) -> None:
        cursor = self.settings.cursor
        if cursor.feed(lines * cursor.vmi):
            return
        if cursor.is_exact and not self._spare_lines:
            return self._end_page()
        # A few line feeds too many only eject the page, so long as nothing follows them.
        self.may_be_out, self._spare_lines = OVERFLOW, self._spare_lines + lines
        if not self.marked or self._spare_lines > SPARE_LINES or cursor.vmi > _WIDEST_SPACING:
            raise Doubt(OVERFLOW)

    def _form_feed(self, _: Command) -> None:
        if self._spare_lines:
            raise Doubt(OVERFLOW)
        self._end_page()

    def _carriage_return(self, _: Command) -> None:
        if self.settings.returns_feed_lines:
            self._feed(1)

    def _move(self, command: Command) -> None:
        cursor = self.settings.cursor
        if command.name != b"&aR":
            per_inch = cursor.units if command.name == b"*pY" else 720
            cursor.move(command.value * 72 / per_inch, command.relative)
        elif not command.relative:
            cursor.move_to_row(command.value)
        elif command.value < 0:
            cursor.move(command.value * cursor.vmi, relative=True)
        elif not cursor.feed(command.value * cursor.vmi, to_the_edge=True):
            raise Doubt(OVERFLOW)

    def _layout(self, command: Command) -> None:
        settings, cursor, value = self.settings, self.settings.cursor, abs(command.value)
        match command.name:
            case b"&lC":
                cursor.set_spacing(value * 1.5)
            case b"&lD" if value in (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 48):
                cursor.set_spacing(72 / (value or 12))
            case b"&lE":
                cursor.set_top_margin(int(value))
            case b"&lF":
                cursor.set_text_length(int(value))
            case b"&lL" if value <= 1:
                cursor.perforation_skip = value == 1
            case b"&uD":
                cursor.units = min(max(value, 96), 7200)
            case b"&aP" if value or cursor.turned:
                cursor.turned, cursor.y = bool(value), None
            case b"%A" if value % 2:
                cursor.y = None
            case b"*bY":
                cursor.y = None
            case b"&fS" if value <= 1:
                (cursor.pop if value else cursor.push)()
            case b"&kG" if value <= 3:
                settings.returns_feed_lines = value in (1, 3)
            case b"&sC" if value <= 1:
                settings.wraps = value == 0
            case b"&tP" if value not in _SAFE_TEXT_PARSING:
                raise Doubt("two-byte text may hide a form feed")

    def _medium_type(self, command: Command) -> None:
        """PCL's choice outranks PJL's. `&nD` stands for one that is made by name."""
        if command.name == b"&lM":
            self._end_marked_page()
        self.settings.setup = self.settings.setup._replace(medium_type=UNCLEAR)

    def _output_bin(self, command: Command) -> None:
        if command.value:
            self.settings.setup = self.settings.setup._replace(output_bin=UNCLEAR)

    def _page_size(self, command: Command) -> None:
        self._end_marked_page()
        name = media.name_of(_PAGE_SIZES.get(int(command.value), ""))
        self.settings.setup = self.settings.setup._replace(media=name)
        self.settings.cursor.set_paper(name)
        self._overlay = None
        self.settings.is_custom_size = command.value == _CUSTOM_SIZE
        self._name_custom_size()

    def _custom_size(self, command: Command) -> None:
        """A LaserJet is told in decipoints, and an inkjet in its units."""
        settings = self.settings
        points = command.value / 10 if command.name[:1] == b"&" else command.value
        settings.custom_size = settings.custom_size | {command.name: points}
        self._name_custom_size()

    def _name_custom_size(self) -> None:
        settings, size = self.settings, self.settings.custom_size
        if not settings.is_custom_size or self.marked:
            return
        if b"&fI" in size and b"&fJ" in size:
            name = media.name_of_page(size[b"&fI"], size[b"&fJ"])
        else:
            scale = 72 / settings.cursor.units
            name = media.name_of_page(size.get(b"width", 0) * scale, size.get(b"length", 0) * scale)
        settings.setup = settings.setup._replace(media=name)

    def _page_length(self, command: Command) -> None:
        if self.marked:
            raise Doubt("printers differ on a page length set within a page")
        self.settings.cursor.set_page_length(command.value)

    def _paper_source(self, command: Command) -> None:
        if command.value == _PRELOAD:
            return
        self._end_marked_page()
        if command.value > 0:
            if self.settings.paper_source not in (None, command.value):
                self._document.end_sheet()
            self.settings.paper_source = command.value

    def _orientation(self, command: Command) -> None:
        if command.value in (0, 1, 2, 3) and command.value != self.settings.cursor.orientation:
            self._end_marked_page()
            self.settings.cursor.set_orientation(int(command.value))

    def _duplex(self, command: Command) -> None:
        self._end_marked_page()
        if command.value in (0, 1, 2):
            self.settings.setup = self.settings.setup._replace(sides=2 if command.value else 1)

    def _page_side(self, command: Command) -> None:
        self._end_marked_page()
        self._side = {1: FRONT, 2: BACK}.get(int(command.value))

    def _copies(self, command: Command) -> None:
        if command.value >= 1:
            self.settings.setup = self.settings.setup._replace(copies=int(command.value))

    def _color(self, command: Command) -> None:
        """The value is the number of planes or components."""
        if command.name == b"&bM":
            # Printers ignore it within a page.
            if not self.marked:
                self.settings.monochrome = command.value == 1
        elif command.value and not (self.marked and self.settings.setup.color):
            self.settings.setup = self.settings.setup._replace(color=abs(command.value) > 1)

    def _macro_id(self, command: Command) -> None:
        self.settings.macro_id = command.value

    def _macro_control(self, command: Command) -> None:
        macro_id = self.settings.macro_id
        match command.value:
            case 2 | 3:
                self._run_macro(macro_id, restore=command.value == 3)
            case _ if self._depth:
                pass  # a macro may only run another
            case 0:
                self._macros.define(macro_id)
                self.defining, self._last_stored, self._last_counted = macro_id, None, None
                self._stores_rows = self._wants_color()
            case 4 | 5:
                self._overlay = macro_id if command.value == 4 else None
            case 6 | 7:
                self._macros.delete_all(permanent_too=command.value == 6)
            case 8:
                self._macros.delete(macro_id)
            case 9 | 10:
                self._macros.make_permanent(macro_id, command.value == 10)

    def _run_macro(self, macro_id: float, restore: bool) -> None:
        body = self._macros.for_count(macro_id)
        if body is None:
            raise Doubt("it calls a macro that is stored in the printer")
        if self._depth == _MAX_MACRO_DEPTH:
            raise Doubt("macros are nested too deeply")
        whole = self._macros.whole(macro_id)
        if whole is None:
            self.painter.lose_track()
        saved, style = self.settings, self.painter.style
        if restore:
            self.settings = copy.copy(saved)
            self.settings.cursor = copy.copy(saved.cursor)
        self._depth += 1
        for command in whole or body:
            self.obey(command)
        self._depth -= 1
        saved.cursor.take_position(self.settings.cursor)
        self.settings = saved
        if restore:
            self.painter.restore(style)

    def _check_overlay(self, macro_id: float, depth: int) -> None:
        for name, value, *_ in self._macros.for_count(macro_id) or ():
            runs_another = name == b"&fX" and value in (2, 3)
            if name in _EJECTING or (runs_another and depth == _MAX_MACRO_DEPTH):
                raise Doubt("an overlay may eject pages")
            if name == b"&fY":
                macro_id = value
            elif runs_another:
                self._check_overlay(macro_id, depth + 1)

    def _paint_overlay(self, macro_id: float) -> None:
        """Only after `_check_overlay`, which has seen that it comes to an end."""
        body = self._macros.whole(macro_id)
        if body is None:
            self.painter.lose_track()
        for command in body or ():
            if command.name == b"&fY":
                macro_id = command.value
            elif command.name == b"&fX" and command.value in (2, 3):
                style = self.painter.style
                self._paint_overlay(macro_id)
                self.painter.restore(style if command.value == 3 else self.painter.style)
            elif command.name == b"*cP":
                self.painter.obey(Command(b"rectangle", command.value))
            else:
                self.painter.obey(command)

    def _refuse(self, _: Command) -> None:
        raise Doubt("a PCL command that may print pages of its own")


_MARKS = (TEXT, DRAWING, FAINT, RASTER)
_EJECTING = (b"\f", b"&lH", b"&lA", b"&lS", b"&aG", b"&lX")
_Action = Callable[[Printer, Command], None]
_ACTIONS: tuple[tuple[bytes, _Action], ...] = (
    (b"\f", Printer._form_feed),
    (b"\n", lambda printer, _: printer._feed(1)),
    (b"=", lambda printer, _: printer._feed(0.5)),
    (b"\r", Printer._carriage_return),
    (b"E", Printer._reset),
    (b"text &pX", Printer._text),
    (b"drawing", Printer._mark),
    (b"faint", Printer._mark_faintly),
    (b"advance", Printer._advance),
    (b"*rA *bW *bV", Printer._raster),
    (b"*rB *rC", Printer._end_raster),
    (b"*cA *cB *cH *cV", Printer._rectangle_size),
    (b"*cP", Printer._fill_rectangle),
    (b"*pY &aV &aR", Printer._move),
    (b"&lC &lD &lE &lF &lL &uD &aP %A *bY &fS &kG &sC &tP", Printer._layout),
    (b"&lA", Printer._page_size),
    (b"&fI &fJ width length", Printer._custom_size),
    (b"&lP", Printer._page_length),
    (b"&lH", Printer._paper_source),
    (b"&lM &nD", Printer._medium_type),
    (b"&lG", Printer._output_bin),
    (b"&lO", Printer._orientation),
    (b"&lS", Printer._duplex),
    (b"&aG", Printer._page_side),
    (b"&lX", Printer._copies),
    (b"*rU *vW *gW &bM", Printer._color),
    (b"&fY", Printer._macro_id),
    (b"&fX", Printer._macro_control),
    # Display functions, the self-test, and Brother's raster rows, which give no length.
    (b"Y z *bC", Printer._refuse),
)
_COUNTING = {name: action for names, action in _ACTIONS for name in names.split(b" ")}
COMMANDS = _COUNTING.keys() | pcl_painter.COMMANDS.keys()
