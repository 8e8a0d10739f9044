"""PDF. Its index is at its end, so its pages come from Ghostscript or from a reader outside."""

import re
from collections.abc import Callable, Sequence
from typing import Protocol

from cups_backend.pages.document import Document
from cups_backend.pages.drawing import Outline
from cups_backend.pages.source import BEHIND, CUT_SHORT, Doubt, Source, Steps
from cups_backend.pages.tally import Setup

SIGNATURE = re.compile(rb"%PDF-")
DAMAGED = "the PDF is damaged"

_NOT_READ = "PDF is not read here"
_PADDING = b"\0\x04\t\n\f\r "
_HEADER = re.compile(rb"%PDF-\d\.\d[\r\n ]")
_HEADER_SIZE = 9
_ATTACHMENT = re.compile(rb"stream\r?\n\Z")


class PageTree(Protocol):
    """A reader of one PDF file, from outside this package."""

    def feed(self, data: bytes) -> None: ...

    def sizes(self) -> Sequence[str | None]:
        """Each page's, by its PWG name. Raises Doubt."""


def read(
    source: Source, document: Document, new_tree: Callable[[], PageTree] | None
) -> Steps[None]:
    """Reads one file, and stops before any that follows it."""
    document.language("PDF")
    with document.copy() as copy:
        outline = Outline(copy)
        tree = new_tree() if new_tree else None
        if not tree:
            outline.doubt_count(_NOT_READ)
            outline.may_have(Setup())

        def write(data: bytes) -> None:
            if copy:
                copy.write(data)
            if tree:
                tree.feed(data)

        with source.copied_to(write):
            yield from _skip_file(source, lambda: bool(tree or (copy and copy.is_whole)))
        for size in tree.sizes() if tree else ():
            outline.page(Setup(media=size))
        outline.finish(document)


def _skip_file(source: Source, is_read: Callable[[], bool]) -> Steps[None]:
    source.at += 1
    end = b""  # the file's last bytes so far, without padding
    while (yield from source.need(2 * _HEADER_SIZE)):
        if not is_read():
            raise Doubt(_NOT_READ)
        data, at = source.data, source.at
        header = _HEADER.search(data, at)
        whole = len(data) if source.ended else len(data) - _HEADER_SIZE
        source.at = header.start() if header else whole
        if last := data[at : source.at].rstrip(_PADDING):
            end = data[max(0, at + len(last) - BEHIND) : at + len(last)]
        if header and end.endswith(b"%%EOF"):
            return
        if header:
            # Only the last of two files that run into each other would be read.
            if not _ATTACHMENT.search(data[max(0, source.at - 8) : source.at]):
                raise Doubt(DAMAGED)
            source.at += 1
    if not end.endswith(b"%%EOF"):
        raise Doubt(CUT_SHORT)
