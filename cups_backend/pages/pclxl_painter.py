"""What PCL XL's operators do to a page's colour.

A brush or a pen counts only once it marks the page. Drivers also send marks that a later rectangle
or picture hides, so colour that lies within such a black, grey or white one is not sure.
"""

from collections.abc import Callable
from typing import NamedTuple

from cups_backend.pages import color, rop
from cups_backend.pages.jetready import JetReady
from cups_backend.pages.marks import Marks, either
from cups_backend.pages.pclxl_image import Image

Value = tuple[float, ...] | bytes
Attributes = dict[int, Value]
Box = tuple[float, float, float, float]

_SET_DEFAULTS, _POP, _PUSH, _SET_BRUSH, _SET_COLOR_SPACE = 0x57, 0x60, 0x61, 0x63, 0x6A
_SET_PEN, _SET_ROP, _PAINT_PATH, _RECTANGLE, _TEXT, _SCAN_LINE = 0x79, 0x7B, 0x86, 0xA0, 0xA8, 0xB9
_BEGIN_IMAGE, _READ_IMAGE, _END_IMAGE, _BEGIN_PATTERN, _READ_PATTERN, _END_PATTERN = range(
    0xB0, 0xB6
)
_VENDOR_UNIQUE, _NEW_PATH = 0x46, 0x85
# Chord, Ellipse, Pie, RoundRectangle and Text, and then the operators that only add to a path.
_SHAPES = (0x96, 0x98, 0x9E, 0xA2, _TEXT)
_PATHS = (0x91, 0x93, 0x95, 0x97, 0x99, 0x9B, 0x9D, 0x9F, 0xA1, 0xA3, 0xA9)

_COLOR_SPACE, _NULL_BRUSH, _NULL_PEN, _PALETTE, _PATTERN, _GRAY_LEVEL, _RGB = 3, 4, 5, 6, 8, 9, 11
_PRIMARIES, _ROP, _BOUNDING_BOX, _DEPTH, _BLOCK_HEIGHT, _MAPPING = 14, 44, 66, 98, 99, 100
_COMPRESSION, _DESTINATION_SIZE, _NEW_PATTERN, _WIDTH, _PADDING = 101, 103, 105, 108, 110
_VENDOR_EXTENSION = 145

_GRAY_SPACES, _RGB_SPACES = (1, 7), (2, 6)
_BITS = {0: 1, 1: 4, 2: 8}
_JET_READY_BEGIN, _JET_READY_READ = 0x68704000, 0x68704001
_BYTES_PER_OPERATOR = 64
_MAX_BOXES = 32
_MAX_SAVED = 256
_MAX_PATTERNS = 10_000


class Watch(NamedTuple):
    """The tokens that can change the answer. All others are skipped."""

    operators: bytes = b""
    attributes: bytes = b""


_SETTINGS = Watch(
    bytes([_SET_DEFAULTS, _POP, _PUSH, _SET_BRUSH, _SET_COLOR_SPACE, _SET_PEN, _SET_ROP])
    + bytes([_VENDOR_UNIQUE, *range(_BEGIN_IMAGE, _END_PATTERN + 1)]),
    bytes([_COLOR_SPACE, _NULL_BRUSH, _NULL_PEN, _PALETTE, _PATTERN, _GRAY_LEVEL, _RGB, _PRIMARIES])
    + bytes([_ROP, _DEPTH, _BLOCK_HEIGHT, _MAPPING, _COMPRESSION, _DESTINATION_SIZE, _NEW_PATTERN])
    + bytes([_WIDTH, _PADDING, _VENDOR_EXTENSION]),
)
_COVERS = Watch(
    _SETTINGS.operators + bytes([_RECTANGLE]), _SETTINGS.attributes + bytes([_BOUNDING_BOX])
)
_MARKS = Watch(
    _COVERS.operators + bytes([_NEW_PATH, _PAINT_PATH, _SCAN_LINE, *_SHAPES, *_PATHS]),
    _COVERS.attributes,
)
_NOTHING = Watch()


class _State(NamedTuple):
    brush: bool | None = False
    fills: bool = True
    pen: bool | None = False
    operation: int = rop.DEFAULT
    space: float | None = None
    palette: tuple[bool, ...] = ()


class Painter:
    def __init__(self, wants_color: Callable[[], bool]) -> None:
        self._wants_color = wants_color
        self._patterns: dict[Value, bool | None] = {}
        self.begin_page()

    def begin_page(self) -> None:
        self.point: Value = (
            b""  # the last one given, which is where text, a path or an image starts
        )
        self._marks = Marks(self._wants_color)
        self._state = _State()
        self._is_path_empty = False  # known only while the brush or the pen may have colour
        self._saved: list[_State] = []
        self._colored: list[Box] = []
        self._image: Image | JetReady | None = None
        self._pixels = Marks(self._wants_color)  # of the image
        self._image_attributes: Attributes = {}
        self.awaits_data = False
        self.watch = _SETTINGS
        if not self._marks.is_open:
            self.give_up()

    def end_page(self) -> bool | None:
        return True if self._colored and self.watch != _NOTHING else self._marks.has_color

    def give_up(self) -> None:
        """Look at no more of this page. Patterns that it defines will be unknown."""
        self._marks.add(bool(self._colored))
        self._marks.give_up()
        self._patterns = {}
        self.watch, self.awaits_data = _NOTHING, False

    def obey(self, operator: int, attributes: Attributes) -> None:
        self._marks.spend(_BYTES_PER_OPERATOR)
        if not self._marks.is_open:
            return self.give_up()
        try:
            self._obey(operator, attributes)
        except Exception:  # Attributes that make no sense lose the page's colour, and no more.
            return self.give_up()
        if self._state.brush is not False or self._state.pen is not False:
            self.watch = _MARKS
        else:
            self.watch, self._is_path_empty = _COVERS if self._colored else _SETTINGS, False

    def take_data(self, data: bytes) -> None:
        """Takes the next piece of what follows an operator, so long as `awaits_data`."""
        assert self._image
        self._pixels.judge(self._image.has_color, data)
        self.awaits_data = self._pixels.is_open

    def _obey(self, operator: int, attributes: Attributes) -> None:
        state = self._state
        if operator == _SET_BRUSH:
            fills = _NULL_BRUSH not in attributes
            self._state = state._replace(brush=self._source(attributes), fills=fills)
        elif operator == _SET_PEN:
            self._state = state._replace(pen=self._source(attributes))
        elif operator == _SET_COLOR_SPACE:
            self._set_color_space(attributes)
        elif operator == _SET_ROP:
            self._state = state._replace(operation=int(attributes[_ROP][0]))
        elif operator == _PUSH:
            if len(self._saved) == _MAX_SAVED:
                raise ValueError("too many states are saved")
            self._saved.append(state)
        elif operator == _POP:
            self._state, self._is_path_empty = self._saved.pop() if self._saved else state, False
        elif operator == _SET_DEFAULTS:
            self._state = _State()
        elif operator == _VENDOR_UNIQUE:
            self._jet_ready(attributes)
        elif _BEGIN_IMAGE <= operator <= _END_PATTERN:
            self._image_operator(operator, attributes)
        elif operator == _NEW_PATH or operator in _PATHS:
            self._is_path_empty = operator == _NEW_PATH
        elif operator != _PAINT_PATH or not self._is_path_empty:
            self._draw(operator, attributes)

    def _source(self, attributes: Attributes) -> bool | None:
        if attributes.keys() & {_NULL_BRUSH, _NULL_PEN, _GRAY_LEVEL}:
            return False
        if _PATTERN in attributes:
            return self._patterns.get(attributes[_PATTERN])
        levels = attributes.get(_RGB) or attributes[_PRIMARIES]
        if len(levels) == 1:
            return False
        return color.is_color(*(n if isinstance(n, int) else round(255 * n) for n in levels))

    def _set_color_space(self, attributes: Attributes) -> None:
        space, entries = attributes[_COLOR_SPACE][0], attributes.get(_PALETTE, b"")
        assert isinstance(entries, bytes)
        starts = range(0, len(entries) - 2, 3) if space in _RGB_SPACES else ()
        palette = tuple(color.is_color(*entries[at : at + 3]) for at in starts)
        self._state = self._state._replace(space=space, palette=palette)

    def _paint(self, with_pen: bool) -> bool | None:
        state = self._state
        return rop.uses_paint(state.operation) and either(state.brush, with_pen and state.pen)

    def _draw(self, operator: int, attributes: Attributes) -> None:
        box = attributes.get(_BOUNDING_BOX) or self._box_at_point((0, 0))
        has_color = self._paint(with_pen=operator not in (_TEXT, _SCAN_LINE))
        self._mark(has_color, box, covers=operator == _RECTANGLE and self._state.fills)

    def _box_at_point(self, size: Value) -> Value:
        x, y = self.point if len(self.point) == 2 else (0, 0)
        return x, y, x + size[0], y + size[1]

    def _mark(self, has_color: bool | None, corners: Value, covers: bool) -> None:
        x1, y1, x2, y2 = corners
        box = min(x1, x2), min(y1, y2), max(x1, x2), max(y1, y2)
        if has_color:
            if len(self._colored) == _MAX_BOXES:
                box = _around(box, self._colored.pop())
            self._colored.append(box)
            return
        shown = [each for each in self._colored if not covers or _around(each, box) != box]
        self._marks.add(has_color if shown == self._colored else None)
        self._colored = shown

    def _image_operator(self, operator: int, attributes: Attributes) -> None:
        if operator in (_BEGIN_IMAGE, _BEGIN_PATTERN):
            self._image_attributes, self._pixels = attributes, Marks(self._wants_color)
            self._image = self._new_image(attributes)
            return
        if isinstance(self._image, Image) and not self._image.is_block_whole:
            self._pixels.add(None)
        if operator == _END_PATTERN:
            if len(self._patterns) == _MAX_PATTERNS:
                self._patterns = {}
            self._patterns[self._image_attributes[_NEW_PATTERN]] = self._pixels.has_color
        elif operator == _END_IMAGE:
            self._end_image()
        elif isinstance(self._image, Image):
            rows, mode = attributes[_BLOCK_HEIGHT][0], attributes[_COMPRESSION][0]
            self._image.begin_block(int(rows), int(mode), int(attributes.get(_PADDING, (4,))[0]))
            self.awaits_data = self._pixels.is_open

    def _new_image(self, attributes: Attributes) -> Image | None:
        """None if its data need not, or cannot, be read."""
        state = self._state
        width, bits = int(attributes[_WIDTH][0]), _BITS[int(attributes[_DEPTH][0])]
        is_indexed = bool(attributes[_MAPPING][0])
        if state.space in _GRAY_SPACES or (is_indexed and set(state.palette) == {False}):
            return None
        if state.space in _RGB_SPACES and (is_indexed or bits == 8):
            return Image(width, bits, state.palette) if is_indexed else Image(width, 24, None)
        self._pixels.add(None)
        return None

    def _end_image(self) -> None:
        attributes, operation = self._image_attributes, self._state.operation
        pixels = rop.uses_source(operation) and self._pixels.has_color
        paint = self._paint(with_pen=False)
        # An image of one bit is a stencil for the brush. What a brush does to others is not sure.
        is_stencil = attributes[_DEPTH][0] == 0
        has_color = either(pixels, paint if is_stencil else paint and None)
        self._mark(has_color, self._box_at_point(attributes[_DESTINATION_SIZE]), not is_stencil)
        self._image = None

    def _jet_ready(self, attributes: Attributes) -> None:
        extension = attributes[_VENDOR_EXTENSION][0]
        if self._state.space in _GRAY_SPACES:
            return
        if extension == _JET_READY_BEGIN:
            self._image, self._pixels = JetReady(int(attributes[_WIDTH][0])), self._marks
        elif not isinstance(self._image, JetReady):
            raise ValueError("JetReady data is outside an image")
        elif not self._image.is_block_whole:
            self._marks.add(None)
        assert isinstance(self._image, JetReady)
        if extension == _JET_READY_READ:
            self._image.begin_block(int(attributes[_BLOCK_HEIGHT][0]))
        self.awaits_data = self._marks.is_open


def _around(one: Box, other: Box) -> Box:
    left, top = min(one[0], other[0]), min(one[1], other[1])
    return left, top, max(one[2], other[2]), max(one[3], other[3])
