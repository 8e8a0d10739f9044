"""A printer's text, in the character set that it declares over SNMP. No I/O."""

import codecs
import contextlib
import re

from proxy_agent.common import text
from proxy_agent.manager.remote_job import as_text
from proxy_agent.snmp.client import Value

# Python's codecs, by the numbers (MIBenum) that IANA gives the character sets.
_CODECS = {
    **{3 + part: f"iso8859_{part}" for part in range(1, 11)},
    **{96 + part: f"iso8859_{part}" for part in range(13, 17)},
    **{1000 + page: f"cp{page}" for page in range(1250, 1259)},
    **{15: "shift_jis", 16: "iso2022_jp_ext", 17: "shift_jis", 18: "euc_jp", 39: "iso2022_jp"},
    **{40: "iso2022_jp_2", 2024: "cp932", 2108: "euc_jp", 2260: "iso2022_jp_ext"},
    **{36: "euc_kr", 37: "iso2022_kr", 38: "euc_kr"},
    **{57: "gb2312", 113: "gbk", 114: "gb18030", 2025: "gb2312", 2085: "hz"},
    **{2026: "big5", 2101: "big5hkscs", 2109: "cp874", 2259: "tis_620"},
    **{81: "iso8859_6", 82: "iso8859_6", 84: "iso8859_8", 85: "iso8859_8"},
    **{119: "kz1048", 2084: "koi8_r", 2088: "koi8_u", 2103: "ptcp154"},
    **{103: "utf_7", 106: "utf_8", 1012: "utf_7", 1013: "utf_16_be", 1014: "utf_16_le"},
    **dict.fromkeys((1000, 1002, 1003, 1004, 1010, 1015), "utf_16"),
    **{1001: "utf_32", 1017: "utf_32", 1018: "utf_32_be", 1019: "utf_32_le"},
    **{2000: "cp1252", 2001: "cp1252", 2002: "cp1250", 2003: "cp1254"},
    **{2004: "hp_roman8", 2027: "mac_roman"},
    **{2009: "cp850", 2010: "cp852", 2011: "cp437", 2013: "cp862", 2046: "cp855", 2047: "cp857"},
    **{2048: "cp860", 2049: "cp861", 2050: "cp863", 2051: "cp864", 2052: "cp865", 2054: "cp869"},
    **{2086: "cp866", 2087: "cp775", 2089: "cp858"},
    **{2028: "cp037", 2030: "cp273", 2043: "cp424", 2044: "cp500", 2063: "cp1026", 2091: "cp1140"},
}
# Printers that name a standard set often use Windows's, which has more characters.
_SUPERSETS = {
    "shift_jis": "cp932",
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "euc_kr": "cp949",
    "big5": "cp950",
    "tis_620": "cp874",
}
_WRITTEN_IN_ASCII = ("utf_7", "hz")
_PAIRS_OF_HIGH_OCTETS = ("gb", "euc", "big5")
# The MIB's texts have at most 255 octets, and some printers count characters instead.
_MAX_OCTETS = 1020


def decoded(value: Value, character_set: Value) -> str | None:
    """Safe to show. Text that does not fit its declared set is read as UTF-8, or else Latin-1."""
    codec = _CODECS.get(character_set) if isinstance(character_set, int) else None
    if codec and isinstance(value, bytes) and not _is_utf8_after_all(value, codec):
        data = value[:_MAX_OCTETS]
        for name in (_with_byte_order(codec, data), _SUPERSETS.get(codec)):
            with contextlib.suppress(UnicodeError):
                if name:
                    return text.printable(_up_to_a_cut(data, name).lstrip("\ufeff"))
    return as_text(value)


def _is_utf8_after_all(data: bytes, codec: str) -> bool:
    """Printers name a character set that they do not use, and UTF-8 is seldom valid by chance."""
    try:
        found = data.rstrip(b"\0").decode()
    except UnicodeDecodeError:
        return False
    if codec in _WRITTEN_IN_ASCII and found.isascii():
        return False
    # The exception is a Chinese or Korean character, whose two octets can be one of these letters.
    if codec.startswith(_PAIRS_OF_HIGH_OCTETS) and re.search("[\u0100-\u07ff]", found):
        return False
    # Two octets are valid by chance often enough, and one accented letter is no word.
    if len(data.strip(b"\0 .!")) == 2 and not found.isascii():
        return False
    # UTF-16 and ISO 2022 show themselves by octets that would be control characters.
    return not re.search("[\0-\x08\x0e-\x1f]", found)


def _with_byte_order(codec: str, data: bytes) -> str:
    """Without a mark it should be big-endian, but the zeros in Latin letters show what it is."""
    if codec not in ("utf_16", "utf_32"):
        return codec
    width = 2 if codec == "utf_16" else 4
    is_little = data[width - 1 :: width].count(0) > data[::width].count(0)
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        is_little = data.startswith(codecs.BOM_UTF16_LE)
    return f"{codec}_le" if is_little else f"{codec}_be"


def _up_to_a_cut(data: bytes, codec: str) -> str:
    """A printer cuts its text to a number of octets, which may be in the middle of a character."""
    try:
        return data.decode(codec)
    except UnicodeDecodeError as error:
        before, rest = data[: error.start].decode(codec), data[error.start :].rstrip(b"\0")
        # After plain ASCII, one high octet is more likely a letter of Latin-1.
        if not rest or (not before.isascii() and not _whole_characters(rest, codec)):
            return before
        raise


def _whole_characters(data: bytes, codec: str) -> str:
    return codecs.getincrementaldecoder(codec)().decode(data)
