"""PCL XL: a page is BeginPage to EndPage. Any byte can be data, so every token is walked."""

import functools
import re
import struct

from cups_backend.pages import media
from cups_backend.pages.document import Document
from cups_backend.pages.pclxl_painter import Attributes, Painter, Value, Watch
from cups_backend.pages.pclxl_streams import Streams
from cups_backend.pages.source import CUT_SHORT, Doubt, Source, Steps
from cups_backend.pages.tally import BACK, FRONT, Setup

_BEGIN_SESSION, _END_SESSION, _BEGIN_PAGE, _END_PAGE = range(0x41, 0x45)
_VENDOR_UNIQUE, _SET_COLOR_SPACE, _PASS_THROUGH = 0x46, 0x6A, 0xBF
_BEGIN_STREAM, _READ_STREAM, _END_STREAM, _EXEC_STREAM = range(0x5B, 0x5F)
_OPERATORS = bytes([*range(0x41, 0x45), *range(0x5B, 0x5F), 0x46, 0x6A, 0xBF])

_COLOR_SPACE, _MEDIA_SIZE, _CUSTOM_SIZE, _CUSTOM_UNITS, _PAGE_COPIES = 3, 37, 47, 48, 49
_SIMPLEX_MODE, _DUPLEX_MODE, _DUPLEX_SIDE = 52, 53, 54
_STREAM_NAME, _VU_EXTENSION, _VU_DATA_LENGTH = 139, 145, 146
_ATTRIBUTES = bytes([3, 37, 47, 48, 49, 52, 53, 54, 139, 145, 146])

_TYPES = "BHIhif"  # by the low bits of a tag
_COUNTS = {0xC0: 1, 0xD0: 2, 0xE0: 4}
_ARRAY, _ATTRIBUTE, _WIDE_ATTRIBUTE, _DATA, _SHORT_DATA = 0xC8, 0xF8, 0xF9, 0xFA, 0xFB
_WHITE_SPACE = b"\0\t\n\v\f\r "
# Ricoh's PPDs use 15, 17 and 18 for other sizes than HP does: 15 is A5 there.
_MEDIA_SIZES = {
    0: "letter", 1: "legal", 2: "a4", 3: "executive", 4: "ledger", 5: "a3", 6: "com10",
    7: "monarch", 8: "c5", 9: "dl", 10: "jisb4", 11: "jisb5", 12: "isob5", 13: "jisb5",
    14: "hagaki", 16: "a5",
}  # fmt: skip
# Those PPDs put their numbers into what Ghostscript writes, where 16 may therefore be Folio.
_GHOSTSCRIPTS_SIZES = _MEDIA_SIZES | {16: ""}
_POINTS = {0: 72.0, 1: 72 / 25.4, 2: 7.2 / 25.4}
# HP's JetReady printers take their images through VendorUnique.
_JET_READY = range(0x68704000, 0x68704100)
_MAX_ARRAY = 3 * 256  # a palette
_POINT_TOKEN = re.compile(rb"[\xd1\xd3]....\xf8\x4c", re.DOTALL)
_GRAY, _RGB = 1, 2
# An image's data is judged in pieces of this size.
_PIECE = 1 << 15
_SHORT_ARRAY = 128
_WINDOW = 24
_MALFORMED = "malformed PCL XL"
_HIDDEN = "PCL XL that may hide pages"


@functools.cache
def _dull(order: str, watch: Watch) -> re.Pattern[bytes]:
    """Matches a run of tokens that say nothing about pages or colour. It keeps the last point."""

    def counted(form: str, unit: int) -> bytes:
        lengths = ((struct.pack(order + form, n), n * unit) for n in range(_SHORT_ARRAY))
        return b"(?:%b)" % b"|".join(b"%b.{%d}" % (re.escape(n), size) for n, size in lengths)

    def arrays(unit: int) -> bytes:
        return rb"(?:\xc0%b|\xc1%b)" % (counted("B", unit), counted("H", unit))

    name = rb"\xf8[^%b]" % re.escape(_ATTRIBUTES + watch.attributes)
    operators = bytes(set(range(0x41, 0xC0)) - set(_OPERATORS + watch.operators)) + _WHITE_SPACE
    values = (
        *(rb"\xc0.", rb"[\xc2\xc4\xc5\xd1\xd3]....", rb"[\xc1\xc3\xd0].."),
        *(rb"\xc8" + arrays(1), rb"[\xc9\xcb]" + arrays(2)),
        *(rb"[\xd2\xd4\xd5\xe1\xe3].{8}", rb"\xe0....", rb"[\xe2\xe4\xe5].{16}"),
    )
    tokens = [b"[%b]" % re.escape(operators), *(value + name for value in values)]
    if watch.operators:
        tokens.insert(1, b"(%b)" % _POINT_TOKEN.pattern)
    return re.compile(rb"(?:%b|\xfb%b){1,1000}" % (b"|".join(tokens), counted("B", 1)), re.DOTALL)


def read(source: Source, document: Document) -> Steps[None]:
    document.language("PCL XL")
    painter = Painter(functools.partial(document.wants_color, Setup()))
    yield from _Parser(source, document, Streams(), painter, in_stream=False).read()


class _Parser:
    def __init__(
        self,
        source: Source,
        document: Document,
        streams: Streams,
        painter: Painter,
        in_stream: bool,
    ) -> None:
        self._source = source
        self._document = document
        self._streams = streams
        self._painter = painter
        self._in_stream = in_stream
        self._order = "<"
        self._sizes = _MEDIA_SIZES
        self._attributes: Attributes = {}
        self._for_painter: Attributes = {}
        # The colour spaces that this page has set.
        self._spaces = streams.color_spaces if in_stream else set()
        self._setup = Setup()
        self._side: str | None = None
        self._in_session = self._in_page = self._names_backs = False
        self._stream: tuple[Source, Steps[None]] | None = None

    def read(self) -> Steps[None]:
        source, painter = self._source, self._painter
        yield from self._read_header()
        value: Value = b""
        complete = self._in_stream
        while True:
            # Outside a session there is little to skip, and what follows may be another language.
            if (self._in_session or self._in_stream) and not (self._stream or painter.awaits_data):
                self._skip_dull()
            if len(source.data) - source.at < _WINDOW and not (yield from source.need(_WINDOW)):
                break
            tag = source.data[source.at]
            if complete and not self._in_stream and tag < 0xC0 and tag not in _WHITE_SPACE:
                return
            source.at += 1
            if tag in (_ATTRIBUTE, _WIDE_ATTRIBUTE):
                self._set((yield from self._number("B" if tag == _ATTRIBUTE else "H")), value)
                value = b""
            elif tag in (_DATA, _SHORT_DATA):
                yield from self._read_data((yield from self._number("I" if tag == _DATA else "B")))
            elif tag >= 0xC0:
                if painter.watch.operators and _POINT_TOKEN.match(source.data, source.at - 1):
                    self._set_point(source.data[source.at - 1 : source.at + 4])
                value = yield from self._read_value(tag)
            elif tag < 0x41 and tag not in _WHITE_SPACE:
                raise Doubt(_MALFORMED)
            elif tag not in _WHITE_SPACE:
                painter.awaits_data = False
                if tag in painter.watch.operators:
                    painter.obey(tag, self._for_painter)
                    self._for_painter = {}
                if tag in _OPERATORS:
                    yield from self._operator(tag)
                    self._attributes, self._for_painter = {}, {}
                    complete = self._in_stream or tag == _END_SESSION
        if self._in_session or not (complete or source.ended_by_uel):
            raise Doubt(CUT_SHORT)

    def _skip_dull(self) -> None:
        source, dull = self._source, _dull(self._order, self._painter.watch).match
        while run := dull(source.data, source.at):
            source.at = run.end()
            if run.lastindex:
                self._set_point(run[1])

    def _set_point(self, token: bytes) -> None:
        self._painter.point = struct.unpack_from(f"{self._order}2{_TYPES[token[0] & 7]}", token, 1)

    def _set(self, name: int, value: Value) -> None:
        if name < 256 and name in _ATTRIBUTES:
            self._attributes[name] = value
        if name < 256 and name in self._painter.watch.attributes:
            self._for_painter[name] = value

    def _read_header(self) -> Steps[None]:
        head = yield from self._source.peek(1024)
        if head[:1] == b"'":
            raise Doubt("PCL XL in its ASCII binding")
        if not re.match(rb"[()] HP-PCL XL[^\n]*\n", head):
            raise Doubt(_MALFORMED)
        self._order = "<" if head[:1] == b")" else ">"
        self._source.at += head.index(b"\n") + 1
        if b"Artifex" in head.partition(b"\n")[0]:
            self._sizes = _GHOSTSCRIPTS_SIZES

    def _number(self, form: str) -> Steps[int]:
        data = yield from self._source.take(struct.calcsize(form))
        return int.from_bytes(data, "little" if self._order == "<" else "big")

    def _read_value(self, tag: int) -> Steps[Value]:
        kind, index = tag & 0xF8, tag & 7
        if index >= len(_TYPES) or (kind not in _COUNTS and kind != _ARRAY):
            raise Doubt(_MALFORMED)
        if kind != _ARRAY:
            form = f"{self._order}{_COUNTS[kind]}{_TYPES[index]}"
            return struct.unpack(form, (yield from self._source.take(struct.calcsize(form))))
        length_tag = yield from self._number("B")
        if length_tag not in (0xC0, 0xC1):
            raise Doubt(_MALFORMED)
        size = (yield from self._number(_TYPES[length_tag & 1])) * struct.calcsize(_TYPES[index])
        start = yield from self._source.peek(min(size, _MAX_ARRAY))
        yield from self._source.skip(size)
        is_rgb_in_reals = _TYPES[index] == "f" and size == struct.calcsize("3f")
        return struct.unpack(self._order + "3f", start) if is_rgb_in_reals else start

    def _read_data(self, size: int) -> Steps[None]:
        if not self._stream:
            return (yield from self._read_pixels(size))
        stream, steps = self._stream
        while size:
            data = yield from self._source.take_some(size)
            if not data:
                raise Doubt(CUT_SHORT)
            size -= len(data)
            self._streams.add(data)
            stream.add(data)
            next(steps, None)

    def _read_pixels(self, size: int) -> Steps[None]:
        while size and self._painter.awaits_data:
            data = yield from self._source.take(min(size, _PIECE))
            self._painter.take_data(data)
            size -= len(data)
        self._painter.awaits_data = False
        yield from self._source.skip(size)

    def _integer(self, name: int) -> int | None:
        value = self._attributes.get(name)
        if value is None:
            return None
        if isinstance(value, bytes) or not isinstance(value[0], int) or value[0] < 0:
            raise Doubt(_MALFORMED)
        return value[0]

    def _operator(self, tag: int) -> Steps[None]:
        if tag == _SET_COLOR_SPACE:
            if space := self._integer(_COLOR_SPACE):
                self._setup = self._setup._replace(color=self._setup.color or space != _GRAY)
                self._spaces.add(min(space, _RGB))
        elif tag == _EXEC_STREAM:
            self._run_stream(self._attributes.get(_STREAM_NAME))
        elif self._in_stream or tag == _PASS_THROUGH:
            raise Doubt(_HIDDEN)
        elif tag == _VENDOR_UNIQUE:
            if (self._integer(_VU_EXTENSION) or 0) not in _JET_READY:
                raise Doubt(_HIDDEN)
            yield from self._read_pixels(self._integer(_VU_DATA_LENGTH) or 0)
        elif tag in (_BEGIN_STREAM, _READ_STREAM, _END_STREAM):
            self._stream_operator(tag)
        elif (
            self._stream
            or self._in_page != (tag == _END_PAGE)
            or self._in_session == (tag == _BEGIN_SESSION)
        ):
            raise Doubt(_MALFORMED)
        elif tag == _BEGIN_PAGE:
            self._begin_page()
        elif tag == _END_PAGE:
            self._end_page()
        else:
            self._in_session = tag == _BEGIN_SESSION
            self._setup = Setup()
            self._document.end_part()

    def _stream_operator(self, tag: int) -> None:
        """A stream is PCL XL kept for later. It is read at once, to see that it has no pages."""
        if (tag == _BEGIN_STREAM) == bool(self._stream) or self._streams.are_too_many:
            raise Doubt(_MALFORMED)
        if not self._stream:
            self._streams.begin(self._attributes.get(_STREAM_NAME, b""))
            source, idle = Source(), Painter(lambda: False)
            parser = _Parser(source, self._document, self._streams, idle, in_stream=True)
            self._stream = source, parser.read()
        elif tag == _END_STREAM:
            self._stream[0].ended = True
            next(self._stream[1], None)
            self._stream = None

    def _run_stream(self, name: Value | None) -> None:
        """Its marks have the colours of this moment, so it is read again for them."""
        if name is None or name not in self._streams:
            raise Doubt("it runs a stream that is stored in the printer")
        self._spaces |= self._streams.color_spaces
        if not self._painter.watch.operators:
            return
        with self._streams.running(name) as data:
            if data is None:
                return self._painter.give_up()
            source = Source()
            source.add(data)
            source.ended = True
            parser = _Parser(source, self._document, self._streams, self._painter, in_stream=True)
            try:
                next(parser.read(), None)
            except Doubt:  # The count was settled when the stream was defined.
                self._painter.give_up()

    def _begin_page(self) -> None:
        self._painter.begin_page()
        self._spaces = set()
        if self._integer(_PAGE_COPIES) not in (None, 1):
            raise Doubt(_MALFORMED)
        sides = self._setup.sides
        if _DUPLEX_MODE in self._attributes:
            sides = 2
        elif _SIMPLEX_MODE in self._attributes:
            sides = 1
        side = {0: FRONT, 1: BACK, None: None}.get(self._integer(_DUPLEX_SIDE))
        # Ghostscript calls every page a front, and printers use both sides all the same.
        self._names_backs |= side == BACK
        self._side = side if self._names_backs else None
        self._setup = self._setup._replace(sides=sides, media=self._media())
        self._in_page = True

    def _media(self) -> str | None:
        size, custom = self._attributes.get(_MEDIA_SIZE), self._attributes.get(_CUSTOM_SIZE)
        if isinstance(size, bytes):
            return media.name_of(size.decode("latin-1"))
        if size:
            return media.name_of(self._sizes.get(self._integer(_MEDIA_SIZE) or 0, ""))
        if isinstance(custom, tuple) and len(custom) == 2:
            unit = _POINTS.get(self._integer(_CUSTOM_UNITS) or 0, 0)
            return media.name_of_page(custom[0] * unit, custom[1] * unit)
        return self._setup.media

    def _end_page(self) -> None:
        self._in_page = False
        copies = self._integer(_PAGE_COPIES)
        # LaserJet 5 drivers end a job with a page of no copies.
        if copies == 0:
            return
        setup, has_color = self._setup._replace(copies=copies), self._painter.end_page()
        is_grey = self._spaces == {_GRAY} or (not self._spaces and setup.color is False)
        if is_grey and not has_color and not self._painter.watch.operators:
            has_color = False
        if has_color or (has_color is None and setup.color is False):
            # The grey colour space binds neither a stream, nor a brush that is given in RGB.
            setup = setup._replace(color=has_color)
        self._document.page(setup, self._side, has_color=has_color)
