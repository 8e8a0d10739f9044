"""PDF for cups_backend.pages: its pages are the leaves of the page tree."""

import io
import logging
import re
from collections.abc import Iterator
from typing import Any

import pypdf

from cups_backend.pages import media
from cups_backend.pages.document import Document
from cups_backend.pages.source import CUT_SHORT, Doubt
from cups_backend.pages.tally import Setup

# pypdf's warnings quote the document.
logging.getLogger("pypdf").setLevel(logging.CRITICAL)

_DAMAGED = "the PDF is damaged"
_PADDING = b"\0\x04\t\n\f\r "
_NEXT_FILE = re.compile(rb"%%EOF[\0\x04\s]*(?=%PDF-)")
_HEADER = re.compile(rb"%PDF-\d\.\d[\r\n ]")
_ATTACHMENT = re.compile(rb"stream\r?\n\Z")


class PdfLanguage:
    """The index of a PDF is at its end, so all of it is kept in memory."""

    def __init__(self) -> None:
        self._data = io.BytesIO()

    def feed(self, data: bytes) -> None:
        self._data.write(data)

    def finish(self, document: Document) -> None:
        data = self._data.getvalue()
        starts = [0, *(boundary.end() for boundary in _NEXT_FILE.finditer(data))]
        for start, end in zip(starts, [*starts[1:], len(data)], strict=True):
            for size in _page_sizes(data[start:end]):
                document.page(Setup(media=size))
            document.end_part()


def _page_sizes(data: bytes) -> list[str | None]:
    if not data[-4096:].rstrip(_PADDING).endswith(b"%%EOF"):
        raise Doubt(CUT_SHORT)
    # pypdf would read only the last of two files that run into each other.
    for header in _HEADER.finditer(data, 1):
        if not _ATTACHMENT.search(data[max(0, header.start() - 8) : header.start()]):
            raise Doubt(_DAMAGED)
    try:
        reader = pypdf.PdfReader(io.BytesIO(data))
        if reader.is_encrypted and not reader.decrypt(""):
            raise Doubt("the PDF needs a password")
        tree: Any = reader.root_object["/Pages"]
        sizes = list(_leaves(tree, None, set()))
        if not sizes or tree["/Count"] != len(sizes):
            raise Doubt(_DAMAGED)
    except Doubt:
        raise
    except MemoryError:
        raise Doubt("the PDF is too large to read") from None
    except Exception:  # pypdf raises almost anything on a damaged file
        raise Doubt(_DAMAGED) from None
    return sizes


def _leaves(node: Any, box: Any, seen: set[int]) -> Iterator[str | None]:
    """Each page's size. pypdf's own list of pages leaves out those that it cannot read."""
    if "/MediaBox" in node:
        box = node["/MediaBox"]
    if "/Kids" in node:
        if id(node) in seen:
            raise Doubt(_DAMAGED)
        seen.add(id(node))
        for kid in node["/Kids"]:
            yield from _leaves(kid.get_object(), box, seen)
    elif node["/Type"] != "/Page":
        raise Doubt(_DAMAGED)
    elif box is None:
        yield None
    else:
        left, bottom, right, top = (float(number.get_object()) for number in box[:4])
        yield media.name_of_size(abs(right - left), abs(top - bottom))
