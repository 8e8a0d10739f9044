"""Job submission IDs (RFC 2707 §3.5.1): a format letter, a 39-octet field and 8 digits."""

LENGTH = 48
FIELD_LENGTH = 39

OWNER = "0"
JOB_URI = "4"
CLIENTS_OWNER = "8"
HOST = "9"

# What the field holds in each registered format.
FORMATS = {
    "0": "job owner",
    "1": "job name",
    "2": "client MAC address",
    "3": "client URL",
    "4": "job URI",
    "5": "POSIX user number",
    "6": "user account number",
    "7": "DTMF fax routing number",
    "8": "job owner, from the client",
    "9": "host name",
    "A": "AppleTalk printer name",
    "B": "NetWare PServer directory path",
    "C": "SMB tree ID",
    "D": "TIP/SI job name",
    "E": "IPDS group ID (MVS or VSE)",
    "F": "IPDS group ID (VM)",
    "G": "IPDS group ID (OS/400)",
}

_LONGEST_FIELD = {"A": 31, "E": 26, "F": 30, "G": 35}
_HIGHEST_NUMBER = {"A": 999, "B": 99_999}
# The RFC demands these control octets first in the field, and printable ASCII too: take either.
_IPDS_MARK = {"E": "\x01", "F": "\x02", "G": "\x03"}


def make(letter: str, field: str, number: int) -> str:
    """Build an ID. Each octet that is not printable ASCII becomes `?`; the number wraps at 10^8."""
    octets = field.encode("utf-8", "replace")[-FIELD_LENGTH:]
    text = "".join(chr(octet) if 32 <= octet < 127 else "?" for octet in octets)
    return f"{letter}{text:<{FIELD_LENGTH}}{number % 100_000_000:08d}"


def make_stamp(host: str, job_id: int) -> str:
    """The ID that the backend writes into a job: safe inside PJL quotes and PostScript's ()."""
    return make(HOST, "".join("_" if char in '"()\\' else char for char in host), job_id)


def decode(text: str) -> tuple[str, str, int]:
    """Split an ID into its format letter, field and number; ValueError says what is wrong."""
    if len(text) != LENGTH:
        raise ValueError(f"it has {len(text)} characters, not {LENGTH}")
    letter, field, digits = text[0], text[1:40].rstrip(" "), text[40:]
    body = text[0] + text[2:] if text[1] == _IPDS_MARK.get(letter) else text
    if not (body.isascii() and body.isprintable()):
        raise ValueError("it is not printable ASCII")
    if letter not in FORMATS:
        raise ValueError(f"{letter!r} is not a registered format")
    if not digits.isdigit():
        raise ValueError("its last 8 characters are not digits")
    if int(digits) > _HIGHEST_NUMBER.get(letter, 99_999_999):
        raise ValueError(f"its number is too high for format {letter}")
    if not _fits(letter, field):
        raise ValueError(f"its field is no {FORMATS[letter]}")
    return letter, field, int(digits)


def is_valid(text: str) -> bool:
    try:
        decode(text)
    except ValueError:
        return False
    return True


def _fits(letter: str, field: str) -> bool:
    if letter == "2":
        return len(field) == 12 and not field.strip("0123456789ABCDEF")
    if letter == "C":
        return field.isdigit() and int(field) <= 65_535
    return len(field) <= _LONGEST_FIELD.get(letter, FIELD_LENGTH)
