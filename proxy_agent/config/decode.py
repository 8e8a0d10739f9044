"""From a saved file's bytes to TOML's values, whichever editor saved it."""

import codecs
import re
import tomllib
from decimal import Decimal
from typing import Any

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNREADABLE = "\ufffd"


class _Exact(Decimal):
    """As it was written, in sums and in messages."""

    def __repr__(self) -> str:
        return str(self)


def decode(data: bytes) -> dict[str, Any]:
    """Raises ValueError, naming the line."""
    text = data.decode(_encoding(data), errors="replace").lstrip("\ufeff").rstrip("\x1a")
    text = re.sub("\r+\n|\r", "\n", text)
    try:
        values = tomllib.loads(text, parse_float=_Exact)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"not valid TOML: {error}{_hint(text, str(error))}") from None
    except RecursionError:
        raise ValueError("not valid TOML: nested too deeply") from None
    # A legacy code page does no harm in a comment. In a value, a guess would change a password.
    if _UNREADABLE in repr(values):
        lines = text.split("\n")
        number = next(
            (n for n, line in enumerate(lines, 1) if _UNREADABLE in _without_comment(line)), 1
        )
        raise ValueError(f"line {number} is not UTF-8; save the file as UTF-8")
    return values


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


def _without_comment(line: str) -> str:
    return re.sub(r"""("(?:\\.|[^"])*"|'[^']*')|#.*""", r"\1", line)


def _hint(text: str, error: str) -> str:
    found = re.search(r"line (\d+)", error)
    line = _without_comment(text.split("\n")[int(found[1]) - 1]) if found else ""
    if re.search("[“”„‘’]", line):
        return "; use straight quotes"
    if re.search("[\u00a0\u200b\u202f\ufeff]", line):
        return "; the line has a no-break or invisible space"
    if re.search(r"= *\d+,\d|= *[$€£]|= *[\d.]+ *[$€£]", line):
        return "; write an amount with a point and no currency, such as 0.10"
    if _UNREADABLE in line:
        return "; save the file as UTF-8"
    return "; text needs quotes, and true and false are lower case" if "value" in error else ""
