"""How far down the page PCL's cursor is: a line feed past the bottom margin ejects the page.

Lengths are in points.
"""

from cups_backend.pages.media import SIZES

# Where the paper is not said: as narrow as A4 and as short as Letter.
_DEFAULT_PAPER = (595.2, 792.0)
# Where it is one that we do not know: a 3x5 card.
_SMALLEST_PAPER = (216.0, 360.0)
_MARGIN = 36.0
_ROUNDING = 0.01
_STACK_DEPTH = 20


class Cursor:
    def __init__(self, media: str | None, landscape: bool, form_lines: int | None) -> None:
        self.orientation = int(landscape)
        self.units = 300.0  # to the inch
        self.perforation_skip = True
        self.turned = False
        self.moved = False
        self.y: float | None = None  # None after raster or HP-GL/2 has moved it
        self._stack: tuple[float | None, ...] = ()
        self._form_lines = form_lines
        self._paper = SIZES.get(media, _SMALLEST_PAPER) if media else _DEFAULT_PAPER
        self._paper_is_set = False
        self.set_orientation(self.orientation)

    @property
    def is_exact(self) -> bool:
        """No default of the printer's has a say in where the page ends."""
        is_known = self.y is not None and self.perforation_skip and not self.turned
        return is_known and self._paper_is_set and self._spacing_is_set

    def set_paper(self, media: str | None) -> None:
        self._paper = SIZES.get(media or "", _SMALLEST_PAPER)
        self._paper_is_set = media is not None
        self.turned = False
        self._lay_out(self._paper[1 - self.orientation % 2])

    def set_orientation(self, orientation: int) -> None:
        self.orientation = orientation
        height = self._paper[1 - orientation % 2]
        self.vmi = (height - 2 * _MARGIN) / self._form_lines if self._form_lines else 12.0
        self._spacing_is_set = False
        self._lay_out(height)

    def set_page_length(self, lines: float) -> None:
        if lines * self.vmi > 2 * _MARGIN:
            self._paper_is_set = False
            self._lay_out(min(lines * self.vmi, self._height))

    def set_spacing(self, vmi: float) -> None:
        if vmi <= self._height:
            at_home = self.y == self._home() and not self.moved
            self.vmi, self._spacing_is_set = vmi, True
            if at_home:
                self.home()

    def set_top_margin(self, lines: float) -> None:
        if self.vmi and lines * self.vmi <= self._height:
            self._top = lines * self.vmi
            self._bottom = self._height - _MARGIN
            if not self.moved:
                self.home()

    def set_text_length(self, lines: float) -> None:
        bottom = self._top + lines * self.vmi if lines else self._height - _MARGIN
        if bottom <= self._height + _ROUNDING:
            self._bottom = bottom

    def home(self) -> None:
        self.y, self.moved = self._home(), False

    def move(self, distance: float, relative: bool) -> None:
        self.moved = True
        start = self.y if relative else self._top
        self.y = None if start is None else min(max(0.0, start + distance), self._height)

    def move_to_row(self, row: float) -> None:
        self.move((row + 0.75) * self.vmi, relative=False)

    def feed(self, distance: float, to_the_edge: bool = False) -> bool:
        """Move down. False if that may leave the page."""
        if not distance:
            return True
        if self.y is None:
            return False
        self.y += distance
        self.moved = True
        limit = self._bottom if self.perforation_skip and not to_the_edge else self._height
        if self.turned:
            limit = min(limit, self._paper[0] - 2 * _MARGIN)
        return self.y <= limit + _ROUNDING

    def push(self) -> None:
        self._stack = (*self._stack, self.y)[:_STACK_DEPTH]

    def pop(self) -> None:
        if self._stack:
            self.y, self._stack = self._stack[-1], self._stack[:-1]

    def take_position(self, other: "Cursor") -> None:
        self.y, self.moved, self._stack = other.y, other.moved, other._stack

    def _home(self) -> float:
        return self._top + 0.75 * self.vmi

    def _lay_out(self, height: float) -> None:
        self._height, self._top, self._bottom = height, _MARGIN, height - _MARGIN
        self.home()
