"""From a saved file's bytes to TOML's values, whichever editor saved it."""

import codecs
import difflib
import re
import tomllib
from decimal import Decimal
from typing import Any

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNREADABLE = "\ufffd"
_REPEATED_TABLE = re.compile(r"Cannot declare .* twice \(at line (\d+)")
_MAX_REPEATS = 100
# The names that say where CUPS and our own files are.
_PLACES = ("state_dir", "cups", "server", "server_root", "backend_dir")


class _Exact(Decimal):
    """As it was written, in sums and in messages."""

    def __repr__(self) -> str:
        return str(self)


def decode(
    data: bytes, only_places: bool = False, tables_may_repeat: bool = True
) -> dict[str, Any]:
    """Raises ValueError, naming the line."""
    text = data.decode(_encoding(data), errors="replace").lstrip("\ufeff").rstrip("\x1a")
    text = re.sub("\r+\n|\r", "\n", text)
    if only_places:
        text = "\n".join(line if _is_about_a_place(line) else "" for line in text.split("\n"))
    try:
        values = _values(text, _MAX_REPEATS if tables_may_repeat else 0)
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


def _values(text: str, repeats_left: int) -> dict[str, Any]:
    """Unlike plain TOML, a table may come again: that is what pasting an example does."""
    try:
        return tomllib.loads(text, parse_float=_Exact)
    except tomllib.TOMLDecodeError as error:
        repeated = _REPEATED_TABLE.match(str(error))
        if not repeated or not repeats_left:
            raise
    *before, rest = text.split("\n", int(repeated[1]) - 1)
    # Empty lines stand in for those that have been read, so that errors name the right line.
    later = "\n" * len(before) + rest
    return _joined(_values("\n".join(before), _MAX_REPEATS), _values(later, repeats_left - 1))


def _joined(earlier: dict[str, Any], later: dict[str, Any]) -> dict[str, Any]:
    joined = dict(earlier)
    for name, value in later.items():
        old = joined.get(name)
        if isinstance(old, dict) and isinstance(value, dict):
            value = _joined(old, value)
        elif _is_list_of_tables(old) and _is_list_of_tables(value):
            value = old + value
        joined[name] = value
    return joined


def _is_list_of_tables(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _is_about_a_place(line: str) -> bool:
    """Also with a misspelt name: without that line, we would act on the wrong CUPS."""
    found = re.match(r"""(?i)[\s\["']*(?:cups["'\s]*\.["'\s]*)?([\w-]+)""", line)
    return bool(found and difflib.get_close_matches(found[1].lower(), _PLACES, 1, 0.75))


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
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
    if "twice" in error:
        return "; a table that comes again needs double brackets"
    return "; text needs quotes, and true and false are lower case" if "value" in error else ""
