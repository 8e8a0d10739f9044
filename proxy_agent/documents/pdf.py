"""PDF for cups_backend.pages: its pages are the leaves of the page tree."""

import io
import logging
from collections.abc import Iterator
from typing import Any

import pypdf

from cups_backend.pages import media
from cups_backend.pages.pdf import DAMAGED
from cups_backend.pages.source import Doubt

# pypdf's warnings quote the document.
logging.getLogger("pypdf").setLevel(logging.CRITICAL)


class PdfLanguage:
    """The index of a PDF is at its end, so all of it is kept in memory."""

    def __init__(self) -> None:
        self._data = io.BytesIO()

    def feed(self, data: bytes) -> None:
        self._data.write(data)

    def sizes(self) -> list[str | None]:
        return _page_sizes(self._data)


def _page_sizes(data: io.BytesIO) -> list[str | None]:
    try:
        reader = pypdf.PdfReader(data)
        if reader.is_encrypted and not reader.decrypt(""):
            raise Doubt("the PDF needs a password")
        tree: Any = reader.root_object["/Pages"]
        sizes = list(_leaves(tree, None, set()))
        if not sizes or tree["/Count"] != len(sizes):
            raise Doubt(DAMAGED)
    except Doubt:
        raise
    except MemoryError:
        raise Doubt("the PDF is too large to read") from None
    except Exception:  # pypdf raises almost anything on a damaged file
        raise Doubt(DAMAGED) from None
    return sizes


def _leaves(node: Any, box: Any, seen: set[int]) -> Iterator[str | None]:
    """Each page's size. pypdf's own list of pages leaves out those that it cannot read."""
    if "/MediaBox" in node:
        box = node["/MediaBox"]
    if "/Kids" in node:
        if id(node) in seen:
            raise Doubt(DAMAGED)
        seen.add(id(node))
        for kid in node["/Kids"]:
            yield from _leaves(kid.get_object(), box, seen)
    elif node["/Type"] != "/Page":
        raise Doubt(DAMAGED)
    elif box is None:
        yield None
    else:
        left, bottom, right, top = (float(number.get_object()) for number in box[:4])
        yield media.name_of_page(abs(right - left), abs(top - bottom))
