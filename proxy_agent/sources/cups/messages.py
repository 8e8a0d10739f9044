"""The messages with which CUPS's backends say that they have not reached the printer.

On an unwrapped queue nothing else says so: they take "connecting-to-device" back after the name
lookup. They speak the language of whoever sent the job.
"""

import contextlib
import functools
import re
from pathlib import Path

_CATALOGS = Path("/usr/share/cups/locale")
_ENGLISH = re.compile(
    r"Connecting to printer\.|The printer (is (in use|not responding|unreachable)|may not exist).*"
)
_ENTRY = re.compile(r'^msgid ((?:".*"\n)+)msgstr ((?:".*"\n)+)', re.MULTILINE)


def is_connecting(message: str) -> bool:
    return bool(_ENGLISH.fullmatch(message)) or message in _translations()


@functools.cache
def _translations() -> frozenset[str]:
    found = set()
    for path in _CATALOGS.glob("*/cups_*.po"):
        with contextlib.suppress(OSError):
            for english, other in _ENTRY.findall(path.read_text("utf-8", "replace")):
                if "rinter" in english and _ENGLISH.fullmatch(_joined(english)):
                    found.add(_joined(other))
    return frozenset(found - {""})


def _joined(lines: str) -> str:
    return "".join(line[1:-1] for line in lines.splitlines())
