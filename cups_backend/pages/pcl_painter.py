"""What PCL's and HP-GL/2's commands do to a page's colour.

Text and rectangles have the foreground colour, a drawing has its pen's, and raster has its own.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

from cups_backend.pages import pcl_palette, rop
from cups_backend.pages.marks import Marks, either
from cups_backend.pages.pcl_macros import Command
from cups_backend.pages.pcl_palette import UNKNOWN, Palette
from cups_backend.pages.pcl_raster import Raster

_WHITE, _USER_PATTERN, _CURRENT_PATTERN = 1, 4, 5
_COLOR_PATTERN = b"\x01"
# These render algorithms print in grey, on the printers that have them.
_MONOCHROME_ALGORITHMS = (2, 5, 6, 8, 10, 12, 14, 16, 17, 19)
# HP-GL/2's fills that use a pattern of `RF` or of PCL, which may bring colours of its own.
_PATTERN_FILLS = {b"FT": (11, 22), b"SV": (2, 22)}
_MAX_PALETTES = 256
_LOOKUP_TABLE = 256


class Style(NamedTuple):
    """What a macro call restores."""

    palette: Palette = Palette()
    palette_id: float = 0
    control_id: float = 0
    components: tuple[float, ...] = (0, 0, 0)
    foreground: bool | None = False
    pattern: float = 0
    operation: int = rop.DEFAULT
    may_be_grey: bool = False
    compression: int = 0
    width: int | None = None
    pen: float | None = 1
    pattern_fills: frozenset[bytes] = frozenset()


class Painter:
    def __init__(self, wants_color: Callable[[], bool]) -> None:
        self._wants_color = wants_color
        self.reset()

    def reset(self) -> None:
        self.marks = Marks(self._wants_color)
        self._raster: Raster | None = None
        self.style = Style()
        self._stack: list[Palette] = []
        self._stored: dict[float, Palette] = {}
        self._has_color_pattern = False
        self._is_lost = False  # something has changed the colours, and we cannot tell how

    @property
    def ignores_text(self) -> bool:
        """More text would change nothing."""
        return not self.marks.is_changed_by(self._text_color())

    @property
    def wants_rows(self) -> bool:
        """The data of a raster row could change the answer."""
        return not self._rows_are_black() and self.marks.is_open

    @property
    def ignores_rows(self) -> bool:
        """More rows would change nothing."""
        is_settled = self.marks.has_color is not False and not self.marks.is_open
        return is_settled or self._rows_are_black()

    def obey(self, command: Command) -> None:
        if action := COMMANDS.get(command.name):
            try:
                action(self, command)
            except Exception:  # A bug here loses the colour, and must not lose the count.
                self.lose_track()

    def end_page(self) -> bool | None:
        self._end_raster()
        marks, self.marks = self.marks, Marks(self._wants_color)
        return marks.has_color

    def lose_track(self) -> None:
        """Commands that we could not follow may have marked the page, and changed its colours."""
        self._is_lost = True
        self.marks.give_up()

    def restore(self, style: Style) -> None:
        self._end_raster()
        self.style = style

    def start_overlay(self) -> None:
        """Printers differ on how much of the page's style an overlay starts with."""
        self.restore(Style(self.style.palette, foreground=self.style.foreground and None))

    def _as_printed(self, has_color: bool | None) -> bool | None:
        return None if self._is_lost or (has_color and self.style.may_be_grey) else has_color

    def _paint(self, pattern: float) -> bool | None:
        """The colour of what is filled with a kind of pattern."""
        if pattern == _WHITE or not rop.uses_paint(self.style.operation):
            return False
        is_unsure = pattern == _USER_PATTERN and self._has_color_pattern
        return None if is_unsure else self.style.foreground

    def _text_color(self) -> bool | None:
        return self._as_printed(self._paint(self.style.pattern))

    def _text(self, _: Command) -> None:
        self._end_raster()
        self.marks.add(self._text_color())

    def _faint(self, _: Command) -> None:
        if self._text_color() is not False or self._pen_color() is not False:
            self.marks.add(None)

    def _rectangle(self, command: Command) -> None:
        pattern = self.style.pattern if command.value == _CURRENT_PATTERN else command.value
        self.marks.add(self._as_printed(self._paint(pattern)))

    def _rows_are_black(self) -> bool:
        return self.style.palette.is_black and self._text_color() is False

    def _row(self, command: Command) -> None:
        if self._rows_are_black():
            return
        if command.data is None:
            self.marks.give_up()
        else:
            self.marks.judge(
                functools.partial(self._row_color, command.name == b"*bW"), command.data
            )

    def _row_color(self, ends_row: bool, data: bytes) -> bool | None:
        style, paint = self.style, self._paint(self.style.pattern)
        palette = style.palette
        if paint is not False and palette.planes == Palette().planes:
            # In a picture of black and white, the paint takes the place of black.
            palette, paint = Palette((False, paint), (pcl_palette.Plane("index"),)), False
        self._raster = self._raster or Raster(palette, style.width)
        found = self._raster.has_color(style.compression, ends_row, data)
        if paint is not False or (found and not rop.uses_source(style.operation)):
            return None
        return self._as_printed(found)

    def _skip_rows(self, _: Command) -> None:
        if self._raster:
            self._raster.clear()

    def _end_raster(self, command: Command | None = None) -> None:
        raster, self._raster = self._raster, None
        if raster and raster.has_unjudged_rows:
            self.marks.judge(lambda _: raster.finish() and self._as_printed(True), b"")
        if command and command.name == b"*rC":
            self._set(compression=0)

    def _set(self, **changes: object) -> None:
        self.style = self.style._replace(**changes)  # type: ignore[arg-type]

    def _setting(self, command: Command) -> None:
        value, components = command.value, self.style.components
        if command.name in (b"*vS", b"*vT", b"*lO"):
            self._end_raster()
        match command.name:
            case b"*bM":
                self._set(compression=int(value))
            case b"*rS":
                self._set(width=int(abs(value)) or None)
            case b"*vA" | b"*vB" | b"*vC":
                at = b"ABC".index(command.name[-1])
                self._set(components=(*components[:at], value, *components[at + 1 :]))
            case b"*vI":
                self._use(self.style.palette.with_components(value, components))
                self._set(components=(0, 0, 0))
            case b"*vS":
                self._set(foreground=self.style.palette.entry(value))
            case b"*vT":
                self._set(pattern=value)
            case b"*lO" if 0 <= value < 256:
                self._set(operation=int(value))
            case b"*tJ":
                self._set(may_be_grey=value in _MONOCHROME_ALGORITHMS)
            case b"&pI":
                self._set(control_id=value)

    def _use(self, palette: Palette) -> None:
        if palette != self.style.palette:
            self._end_raster()
            self._set(palette=palette)

    def _configure(self, command: Command) -> None:
        if command.name == b"*rU":
            self._use(pcl_palette.simple(command.value) if command.value else self.style.palette)
        elif command.name == b"*vW":
            self._use(pcl_palette.of_image_data(command.data or b""))
        else:
            self._use(pcl_palette.of_raster_data(command.data or b""))

    def _push_or_pop(self, command: Command) -> None:
        if command.value == 0:
            self._is_lost |= len(self._stack) == _MAX_PALETTES
            self._stack = [*self._stack[1 - _MAX_PALETTES :], self.style.palette]
        elif command.value == 1 and self._stack:
            self._use(self._stack.pop())

    def _select_palette(self, command: Command) -> None:
        if command.value != self.style.palette_id and command.value in self._stored:
            self._stored[self.style.palette_id] = self.style.palette
            self._use(self._stored[command.value])
            self._set(palette_id=command.value)

    def _control_palettes(self, command: Command) -> None:
        control_id = self.style.control_id
        if command.value == 0 or (command.value == 2 and control_id == self.style.palette_id):
            self._use(Palette())
        if command.value == 0:
            self._stored = {}
        elif command.value == 1:
            self._stack = []
        elif command.value == 2:
            self._stored.pop(control_id, None)
        elif command.value == 6 and len(self._stored) < _MAX_PALETTES:
            self._stored[control_id] = self.style.palette
        elif command.value == 6:
            self._is_lost = True

    def _pattern(self, command: Command) -> None:
        self._has_color_pattern |= (command.data or b"").startswith(_COLOR_PATTERN)

    def _lookup_tables(self, command: Command) -> None:
        """Tables that differ from one component to the next can tint a grey."""
        tables = (command.data or b"")[2:]
        self._is_lost |= tables != tables[:_LOOKUP_TABLE] * 3

    def _pen_color(self) -> bool | None:
        """A pen whose number is too high is one of the pens from 1 on."""
        palette, pen = self.style.palette, self.style.pen
        if self.style.pattern_fills and self._has_color_pattern:
            return None
        if pen is None:
            return self._as_printed(either(*palette.entries) and None)
        pens = len(palette.entries)
        return self._as_printed(
            palette.entry(pen if pen < pens else (pen - 1) % (pens - 1 or 1) + 1)
        )

    def _drawing(self, _: Command) -> None:
        self.marks.add(self._pen_color())

    def _pens(self, command: Command) -> None:
        palette, numbers = self.style.palette, command.numbers
        bits = (len(palette.entries) - 1).bit_length() or 1
        match command.name, len(numbers):
            case b"IN", _:
                self._use(Palette(pcl_palette.default_pens(3), palette.planes, palette.index_bits))
                self._set(pen=1, pattern_fills=frozenset())
            case b"SP", _:
                self._set(pen=abs(numbers[0]) if numbers else 0)
            case b"NP", _ if not palette.is_fixed:
                bits = (min(max(int(numbers[0]), 2), 256) - 1).bit_length() if numbers else 3
                added = pcl_palette.default_pens(bits)[len(palette.entries) :]
                self._use(palette._replace(entries=(*palette.entries, *added)[: 2**bits]))
            case b"PC", 4:
                self._use(palette.with_components(numbers[0], numbers[1:]))
            case b"PC", 0 | 1:
                for pen, has_color in enumerate(pcl_palette.default_pens(bits)):
                    if not numbers or pen == numbers[0]:
                        self._use(self.style.palette.with_entry(pen, has_color))
            case b"CR", 0 | 6:
                ranges = tuple(zip(numbers[::2], numbers[1::2], strict=True))
                self._set(palette=palette._replace(ranges=ranges or Palette().ranges))
            case b"FT" | b"SV", _:
                is_pattern = bool(numbers) and numbers[0] in _PATTERN_FILLS[command.name]
                others = self.style.pattern_fills - {command.name}
                self._set(pattern_fills=others | {command.name} if is_pattern else others)
            case b"RF", _:
                self._has_color_pattern |= set(palette.entries) != {False}
            case b"PC" | b"CR", _:
                self._use(UNKNOWN)

    def _any_pen(self, _: Command) -> None:
        """Stands for a choice of pen that is not read."""
        self._set(pen=None)


_Action = Callable[[Painter, Command], None]
_ACTIONS: tuple[tuple[bytes, _Action], ...] = (
    (b"text", Painter._text),
    (b"faint", Painter._faint),
    (b"drawing", Painter._drawing),
    (b"rectangle", Painter._rectangle),
    (b"*bV *bW", Painter._row),
    (b"*bY", Painter._skip_rows),
    (b"*rB *rC *pY &aV &aR", Painter._end_raster),
    (b"*bM *rS *vA *vB *vC *vI *vS *vT *lO *tJ &pI", Painter._setting),
    (b"*rU *vW *gW", Painter._configure),
    (b"*pP", Painter._push_or_pop),
    (b"&pS", Painter._select_palette),
    (b"&pC", Painter._control_palettes),
    (b"*cW", Painter._pattern),
    (b"*lW", Painter._lookup_tables),
    (b"IN SP NP PC CR FT SV RF", Painter._pens),
    (b"pen", Painter._any_pen),
)
COMMANDS = {name: action for names, action in _ACTIONS for name in names.split(b" ")}
