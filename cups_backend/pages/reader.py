"""Cuts a print stream at its UELs, and hands each piece to PJL and its language's reader."""

import re
from collections.abc import Callable

from cups_backend.formats.pjl import UEL
from cups_backend.pages import (
    escpr,
    images,
    pcl,
    pclxl,
    pdf,
    postscript,
    raster,
    text,
    zjstream,
    zpl,
)
from cups_backend.pages.document import Copy, Document
from cups_backend.pages.pcl_macros import Macros
from cups_backend.pages.pjl_environment import Environment
from cups_backend.pages.reading import Reading
from cups_backend.pages.source import CUT_SHORT, Doubt, Source, Steps
from cups_backend.pages.tally import Setup, Tally

FAULT = "the reader failed"

_SNIFF = 256
_MAX_PJL_LINE = 8192
_SLICE = 1 << 18
_BLANK = re.compile(rb"[\0\x04\t\r\n ]*")
_PJL_LINE = re.compile(rb"[^\n]{0,%d}\n?" % _MAX_PJL_LINE)
# Kyocera's PPDs adjust colours in PRESCRIBE. Its other commands can print.
_PRESCRIBE = re.compile(rb"!R!(?:\s*(?:CRES|SCRN|RGBL|HUE|LGHT|SATU)[-\d, ]*;)*\s*EXIT;")
_PCL = re.compile(rb"\x1b(?:[E9=]|[&*][a-z]|[()][0-9sf]|%[-+0-9]*[AB])")
_SIGNATURES: tuple[tuple[re.Pattern[bytes], Callable[[Source, Document], Steps[None]]], ...] = (
    (re.compile(rb"['()] HP-PCL XL"), pclxl.read),
    (postscript.SIGNATURE, postscript.read),
    (re.compile(rb"RaS2"), raster.read_pwg),
    (re.compile(rb"UNIRAST\0"), raster.read_urf),
    (re.compile(rb"JZJZ"), zjstream.read),
    (escpr.SIGNATURE, escpr.read),
    (zpl.SIGNATURE, zpl.read),
    (images.JPEG, images.read_jpeg),
    (images.PNG, images.read_png),
)


class Reader:
    def __init__(
        self,
        pdf: Callable[[], pdf.PageTree] | None = None,
        may_judge: Callable[[], bool] = lambda: True,
        new_copy: Callable[[], Copy | None] = lambda: None,
    ) -> None:
        """`may_judge` says whether pages' colour is wanted, and whether there is time for it."""
        self._new_copy = new_copy
        self._may_judge = lambda: not self.hopeless and may_judge()
        self._page_tree = pdf
        self._tally = Tally()
        self._pjl = Environment()
        self._macros = Macros()
        self._silences_status = False
        self._held = b""  # may be the start of a UEL
        self._source = Source()
        self._steps = self._read_piece(self._source)

    @property
    def hopeless(self) -> bool:
        """No further input can make the count sure."""
        return bool(self._tally.doubt)

    def feed(self, data: bytes) -> None:
        for start in range(0, len(data), _SLICE):
            *pieces, last = (self._held + data[start : start + _SLICE]).split(UEL)
            for piece in pieces:
                self._source.ended_by_uel = True
                self._advance(piece, ended=True)
                self._pjl.exit_language()
                self._source = Source()
                self._steps = self._read_piece(self._source)
            escape = last.rfind(UEL[:1], -len(UEL))
            self._held = last[escape:] if escape >= 0 and UEL.startswith(last[escape:]) else b""
            self._advance(last[: len(last) - len(self._held)], ended=False)

    def finish(self) -> Reading:
        self._advance(self._held, ended=True)
        self._held = b""
        return self._tally.reading()._replace(silences_status=self._silences_status)

    def _advance(self, data: bytes, ended: bool) -> None:
        self._source.add(data)
        self._source.ended = ended
        next(self._steps, None)

    def _read_piece(self, source: Source) -> Steps[None]:
        try:
            while (yield from self._read_next(source)):
                pass
        except Doubt as doubt:
            self._tally.doubt = self._tally.doubt or str(doubt)
        except Exception:  # A bug in a reader makes the count unknown, and must not escape.
            self._tally.doubt = self._tally.doubt or FAULT
        while (yield from source.take_some()):
            pass

    def _read_next(self, source: Source) -> Steps[bool]:
        """Read a PJL line or a document. False at the end of the piece."""
        lead = text.Lead()
        while (yield from source.need(1)):
            blank = _BLANK.match(source.data, source.at)
            if not blank or not blank[0]:
                break
            lead.add(blank[0])
            source.at = blank.end()
        head = yield from source.peek(_SNIFF)
        if head[:4].upper() == b"@PJL":
            yield from self._read_pjl(source)
        elif prescribe := _PRESCRIBE.match(head):
            source.at += prescribe.end()
        elif head or lead.lines >= text.LINES:
            yield from self._read_document(source, head, lead)
        return bool(head)

    def _read_pjl(self, source: Source) -> Steps[None]:
        yield from source.need(_MAX_PJL_LINE + 1)
        line = _PJL_LINE.match(source.data, source.at)
        assert line
        source.at = line.end()
        if len(line[0]) >= _MAX_PJL_LINE:
            raise Doubt("a PJL line is too long")
        if not line[0].endswith(b"\n") and not source.ended_by_uel and b"EOJ" not in line[0]:
            raise Doubt(CUT_SHORT)
        yield from source.skip(self._pjl.command(line[0]))
        if self._pjl.language and not (yield from source.need(1)) and not source.ended_by_uel:
            raise Doubt(CUT_SHORT)

    def _read_document(self, source: Source, head: bytes, lead: text.Lead) -> Steps[None]:
        document = Document(self._tally, self._pjl.ticket(), self._may_judge, self._new_copy)
        pages = self._tally.pages
        try:
            yield from self._language(source, document, head, lead)
        except Doubt:
            document.describe(Setup())
            self._silences_status |= bool(self._pjl.status_off)
            raise
        self._silences_status |= bool(self._pjl.status_off) and self._tally.pages > pages
        document.end_part()

    def _language(
        self, source: Source, document: Document, head: bytes, lead: text.Lead
    ) -> Steps[None]:
        entered = self._pjl.language
        if pdf.SIGNATURE.match(head):
            return (yield from pdf.read(source, document, self._page_tree))
        for signature, read in _SIGNATURES:
            # A printer that was told to enter PCL prints another language's source as text.
            if signature.match(head) and (entered != "PCL" or read is pclxl.read):
                return (yield from read(source, document))
        if entered == "POSTSCRIPT":
            return (yield from postscript.read(source, document))
        if entered and entered not in pcl.PJL_NAMES:
            raise Doubt(text.UNKNOWN)
        if entered in ("", "PCL") and not _PCL.match(head):
            yield from text.read(source, document, lead)
            head = yield from source.peek(_SNIFF)
            if not head:
                return
            if not _PCL.match(head):
                raise Doubt(text.UNKNOWN)
        yield from pcl.read(source, document, self._macros, entered, lead)
