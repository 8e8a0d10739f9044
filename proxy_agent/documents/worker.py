"""The child that reads documents for the agent, so that none can crash, hang or swell that.

Its input is documents, each as pieces with a length in front and then an empty piece. For each it
writes one line of JSON.
"""

import json
import logging
import os
import sys
import time
import warnings
from collections.abc import Iterator
from typing import BinaryIO

from cups_backend.formats.reading_fields import fields_of
from cups_backend.pages import limits
from cups_backend.pages.reader import Reader
from proxy_agent.documents.packing import unpacked
from proxy_agent.documents.pdf import PdfLanguage

LIMIT_OCTETS = 1024 * 1024 * 1024

# Pixels are looked at for so long. The rest of the time for a document is kept for its count.
_COLOR_SECONDS = 10.0
_NOBODY = 65534


def main() -> None:
    # pypdf's complaints can quote the document.
    logging.disable()
    warnings.simplefilter("ignore")
    limits.confine(LIMIT_OCTETS)
    os.nice(5)
    if os.geteuid() == 0:
        os.setgroups([])
        os.setgid(_NOBODY)
        os.setuid(_NOBODY)
    while True:
        print(json.dumps(_read(_pieces(sys.stdin.buffer))), flush=True)


def _read(pieces: Iterator[bytes]) -> dict[str, str]:
    """Nothing is drawn here: Ghostscript must not run as the agent's user."""
    deadline = None
    reader = Reader(PdfLanguage, lambda: deadline is not None and time.monotonic() < deadline)
    for data in unpacked(pieces):
        deadline = deadline or time.monotonic() + _COLOR_SECONDS
        reader.feed(data)
    return fields_of(reader.finish())


def _pieces(source: BinaryIO) -> Iterator[bytes]:
    while size := source.read(4):
        if size == bytes(4):
            return
        yield source.read(int.from_bytes(size, "big"))
    sys.exit(0)
