"""Zenographics' ZjStream: chunks with a length, of which the first few hold settings."""

import struct

from cups_backend.pages import media
from cups_backend.pages.document import Document
from cups_backend.pages.source import Doubt, Source, Steps
from cups_backend.pages.tally import Setup

_CHUNK = struct.Struct(">3I2x2s")
_ITEM = struct.Struct(">IHBxI")
_START_DOC, _END_DOC, _START_PAGE, _END_PAGE = range(4)
_DMDUPLEX, _DMPAPER, _DMCOPIES, _NBIE = 2, 3, 4, 7
# A custom size is in dots, and only Minolta's models are told it.
_CUSTOM_SIZE, _RESOLUTION = (0x8113, 0x8114), (8, 9)
_UINT32, _INT32 = 1, 2
_MAX_SETTINGS = 65536
# HP's colour models are told, at a page's end, how many dots of cyan, magenta and yellow it has.
# Drivers dither grey from those inks, so only their absence proves anything.
_COLOR_DOTS = (0x8200, 0x8201, 0x8202)
# Windows's DMPAPER and DMDUP numbers. Manual duplex, 4 and 5, is up to the user.
_PAPERS = {
    1: "letter", 3: "ledger", 5: "legal", 6: "statement", 7: "executive", 8: "a3", 9: "a4",
    11: "a5", 12: "jisb4", 13: "jisb5", 20: "com10", 27: "dl", 28: "c5", 34: "isob5",
    37: "monarch", 70: "a6",
}  # fmt: skip
_SIDES = {1: 1, 2: 2, 3: 2}
_MALFORMED = "malformed ZjStream"


def read(source: Source, document: Document) -> Steps[None]:
    document.language("ZjStream")
    yield from source.skip(len(b"JZJZ"))
    job: dict[int, int] = {}
    page: dict[int, int] | None = None
    while True:
        size, kind, count, signature = _CHUNK.unpack((yield from source.take(_CHUNK.size)))
        size -= _CHUNK.size
        if signature != b"ZZ" or size < 0:
            raise Doubt(_MALFORMED)
        if kind > _END_PAGE:
            yield from source.skip(size)
            continue
        if size > _MAX_SETTINGS or (page is not None) != (kind == _END_PAGE):
            raise Doubt(_MALFORMED)
        items = _items((yield from source.take(size)), count)
        if page is not None:
            is_black = all(items.get(ink) == 0 for ink in _COLOR_DOTS)
            document.page(_setup(job | page), has_color=False if is_black else None)
            page = None
        elif kind == _START_DOC:
            job = items
        elif kind == _START_PAGE:
            page = items
        else:
            return


def _items(data: bytes, count: int) -> dict[int, int]:
    items, at = {}, 0
    while count and at + _ITEM.size <= len(data):
        size, name, kind, value = _ITEM.unpack_from(data, at)
        if size < 8:
            raise Doubt(_MALFORMED)
        if kind in (_UINT32, _INT32):
            items[name] = value
        at, count = at + size, count - 1
    return items


def _setup(items: dict[int, int]) -> Setup:
    return Setup(
        items.get(_DMCOPIES) or None,
        _SIDES.get(items.get(_DMDUPLEX, 0)),
        media.name_of(_PAPERS.get(items.get(_DMPAPER, 0), "")) or _custom_size(items),
        items[_NBIE] > 1 if _NBIE in items else None,
    )


def _custom_size(items: dict[int, int]) -> str | None:
    width, height = (
        72 * items.get(dots, 0) / items[dpi] if items.get(dpi) else 0
        for dots, dpi in zip(_CUSTOM_SIZE, _RESOLUTION, strict=True)
    )
    return media.name_of_page(width, height)
