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
_CONNECTING = "Connecting to printer."
_FAILURE = re.compile(r"The printer (is (in use|not responding|unreachable)|may not exist).*")
_ENTRY = re.compile(r'^msgid ((?:".*"\n)+)msgstr ((?:".*"\n)+)', re.MULTILINE)


def is_connecting(message: str) -> bool:
    return _in_english(message) == _CONNECTING or has_failed(message)


def has_failed(message: str) -> bool:
    """Whether an attempt to connect has failed. The backend then tries again."""
    return bool(_FAILURE.fullmatch(_in_english(message)))


def _in_english(message: str) -> str:
    return _translations().get(message, message)


@functools.cache
def _translations() -> dict[str, str]:
    found = {}
    for path in (path for directory in _LOCALE_DIRS for path in directory.glob("*/cups_*.po")):
        with contextlib.suppress(OSError):
            for entry in _ENTRY.findall(path.read_text("utf-8", "replace")):
                if "rinter" in entry[0]:
                    english, other = map(_joined, entry)
                    if other and (english == _CONNECTING or _FAILURE.fullmatch(english)):
                        found[other] = english
    return found


def _joined(lines: str) -> str:
    return "".join(line[1:-1] for line in lines.splitlines())
