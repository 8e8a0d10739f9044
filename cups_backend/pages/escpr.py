"""Epson's ESC/P-R: a page is `sttp` to `endp`. Other kinds of ESC/P start alike."""

import functools
import re
import struct

from cups_backend.pages import color, compression, media
from cups_backend.pages.document import Document
from cups_backend.pages.marks import Marks
from cups_backend.pages.pixels import indexed_have_color
from cups_backend.pages.source import CUT_SHORT, Doubt, Source, Steps
from cups_backend.pages.tally import Setup
from cups_backend.pages.text import UNKNOWN

SIGNATURE = re.compile(rb"\x1b\x01@EJL|(?:\x1b@)*\x1b\(R[\x06\x08]\0\0(?:REMOTE1|ESCPR)")

_FRAMING = re.compile(rb"\0|\x1b@|\x1b\x01@EJL 1284\.4\n@EJL {0,9}\n")
_REMOTE = b"\x1b(R\x08\0\0REMOTE1"
_END_REMOTE = b"\x1b\0\0\0"
_RASTER = b"\x1b(R\x06\0\0ESCPR"
_COMMAND = struct.Struct("<cxI4s")
# Any other command is a doubt: a job of JPEG images can ask for copies.
_HARMLESS = (b"setn", b"seti", b"setm", b"setu", b"chku", b"sets", b"setl")
_RESOLUTIONS = {0: 360, 1: 720, 2: 300, 3: 600}
_WINDOW = 40
# `setq` has the colour mode, whether pixels are indexes, and a palette of up to 256 colours.
_QUALITY = struct.Struct(">2xB3xB2x")
_MAX_SETTINGS = _QUALITY.size + 3 * 256
_COLOR, _MONOCHROME = 0, 1
# `dsnd` has a row's place, whether it is compressed, and its length.
_ROW = struct.Struct(">4xBH")
_MAX_ROW = _ROW.size + 0xFFFF


def read(source: Source, document: Document) -> Steps[None]:
    sides = None
    has_job = False
    while head := (yield from source.peek(_WINDOW)):
        if framing := _FRAMING.match(head):
            source.at += framing.end()
        elif head.startswith(_REMOTE):
            source.at += len(_REMOTE)
            sides = (yield from _read_remote(source)) or sides
        elif head.startswith(_RASTER):
            source.at += len(_RASTER)
            document.language("ESC/P-R")
            yield from _read_job(source, document, Setup(sides=sides))
            document.end_part()
            sides, has_job = None, True
        else:
            raise Doubt(UNKNOWN)
    if not has_job:
        raise Doubt(UNKNOWN)


def _read_remote(source: Source) -> Steps[int | None]:
    """Returns the sides, if a command sets them."""
    sides = None
    while (head := (yield from source.take(4))) != _END_REMOTE:
        parameters = yield from source.take(int.from_bytes(head[2:], "little"))
        if head[:2] == b"DP":
            sides = 2 if any(parameters) else 1
    return sides


def _read_job(source: Source, document: Document, setup: Setup) -> Steps[None]:
    in_page = False
    rows = _Rows(b"")
    marks = Marks(lambda: False)
    while True:
        escape, size, name = _COMMAND.unpack((yield from source.take(_COMMAND.size)))
        if escape != b"\x1b":
            raise Doubt("malformed ESC/P-R")
        if name == b"dsnd":
            if marks.is_open and size <= _MAX_ROW:
                marks.judge(rows.has_color, (yield from source.take(size)))
            else:
                marks.add(None)
                yield from source.skip(size)
            continue
        if name in _HARMLESS:
            yield from source.skip(size)
            continue
        parameters = yield from source.peek(min(size, _MAX_SETTINGS))
        yield from source.skip(size)
        if name == b"setq" and size > 2:
            setup = setup._replace(color=parameters[2] != _MONOCHROME)
            rows = _Rows(parameters)
        elif name == b"setj" and size > 20:
            width, height, resolution = struct.unpack_from(">II12xB", parameters)
            scale = 72 / _RESOLUTIONS.get(resolution, 360)
            setup = setup._replace(media=media.name_of_page(width * scale, height * scale))
        elif name not in (b"sttp", b"endp", b"endj"):
            raise Doubt("an unknown ESC/P-R command")
        elif in_page != (name == b"endp"):
            raise Doubt(CUT_SHORT)
        elif name == b"endj":
            return
        else:
            if in_page:
                document.page(setup, has_color=marks.has_color)
            marks = Marks(functools.partial(document.wants_color, setup))
            in_page = not in_page


class _Rows:
    def __init__(self, quality: bytes) -> None:
        """`quality` is the parameters of `setq`."""
        self._mode, self._is_indexed = _QUALITY.unpack_from(quality.ljust(_QUALITY.size, b"\xff"))
        entries = quality[_QUALITY.size :]
        self._palette = [color.has_color(entries[n : n + 3]) for n in range(0, len(entries) - 2, 3)]

    def has_color(self, parameters: bytes) -> bool | None:
        is_compressed, size = _ROW.unpack_from(parameters)
        row = parameters[_ROW.size :]
        # In the sepia mode, the printer tints the pixels itself.
        if self._mode != _COLOR or max(self._is_indexed, is_compressed) > 1 or size != len(row):
            return None
        if is_compressed:
            row = compression.pixels_of_runs(row, 1 if self._is_indexed else 3)
        if self._is_indexed:
            return indexed_have_color(row, 8, len(row), self._palette)
        return None if len(row) % 3 else color.has_color(row)
