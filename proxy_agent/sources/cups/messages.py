"""The messages with which CUPS's backends say whether they have reached the printer.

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
_CONNECTED = "Connected to printer."
_COPYING = "Copying print data."
_FAILURE = re.compile(
    r"(The printer (is (in use|not responding|unreachable)|may not exist)"
    r"|Unable to (contact printer|locate printer|get printer status)).*"
)
_SENT = ("Print file sent.", "Control file sent successfully.", "Data file sent successfully.")
# The catalogues hold megabytes, so only the entries that start as those do are decoded.
_ENTRY = re.compile(
    rb'msgid (?=(?:""\n)?"(?:Connect|Copying|The printer|Unable to [clg]|\w+ file sent))'
    rb'((?:".*"\n)+)msgstr (".*"(?:\n".*")*)'
)


def is_connecting(message: str) -> bool:
    return _in_english(message) == _CONNECTING or has_failed(message)


def has_failed(message: str) -> bool:
    """Whether an attempt to connect has failed. The backend then tries again."""
    return bool(_FAILURE.fullmatch(_in_english(message)))


def has_connected(message: str) -> bool:
    return _in_english(message) == _CONNECTED


def has_sent(message: str) -> bool:
    return _in_english(message) in _SENT


def is_waiting_for_filters(message: str) -> bool:
    """lpd takes all of the job from its filters before it connects."""
    return _in_english(message) == _COPYING


def _in_english(message: str) -> str:
    return _translations().get(message, message)


@functools.cache
def _translations() -> dict[str, str]:
    found = {}
    for path in (path for directory in _LOCALE_DIRS for path in directory.glob("*/cups_*.po")):
        with contextlib.suppress(OSError):
            for entry in _ENTRY.findall(path.read_bytes()):
                english, other = map(_joined, entry)
                is_known = english in (_CONNECTING, _CONNECTED, _COPYING, *_SENT)
                if other and (is_known or _FAILURE.fullmatch(english)):
                    found[other] = english
    return found


def _joined(lines: bytes) -> str:
    return b"".join(line[1:-1] for line in lines.splitlines()).decode(errors="replace")
