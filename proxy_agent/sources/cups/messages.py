"""The messages with which CUPS's backends say that they have not reached the printer.

On an unwrapped queue nothing else says so, because a backend clears the state reason
"connecting-to-device" right after the name lookup. The messages are in the language of the job.
"""

import contextlib
import functools
import re
from pathlib import Path

# Debian keeps CUPS's translations in the first, and other systems in the second.
_LOCALE_DIRS = (Path("/usr/share/cups/locale"), Path("/usr/share/locale"))
_ENGLISH = re.compile(
    r"Connecting to printer\.|The printer (is (in use|not responding|unreachable)|may not exist).*"
)
_ENTRY = re.compile(r'^msgid ((?:".*"\n)+)msgstr ((?:".*"\n)+)', re.MULTILINE)


def is_connecting(message: str) -> bool:
    return bool(_ENGLISH.fullmatch(message)) or message in _translations()


@functools.cache
def _translations() -> frozenset[str]:
    found = set()
    for path in (path for directory in _LOCALE_DIRS for path in directory.glob("*/cups_*.po")):
        with contextlib.suppress(OSError):
            for english, other in _ENTRY.findall(path.read_text("utf-8", "replace")):
                if "rinter" in english and _ENGLISH.fullmatch(_joined(english)):
                    found.add(_joined(other))
    return frozenset(found - {""})


def _joined(lines: str) -> str:
    return "".join(line[1:-1] for line in lines.splitlines())
