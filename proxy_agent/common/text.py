"""Text for people: other people's made safe to show, and times."""

import datetime
import re

# C0 and C1 controls, line separators, bidirectional overrides and lone surrogates.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    return text if text.isprintable() else _UNSAFE.sub(" ", text)


def octets(text: str, limit: int = 63) -> bytes:
    """Printable UTF-8, cut between characters."""
    data = printable(text).encode()
    return data if len(data) <= limit else data[:limit].decode(errors="ignore").encode()


def duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    if hours:
        return f"{hours}h {minutes:02d}m"
    return f"{minutes}m {rest:02d}s" if minutes else f"{rest}s"


def timestamp(moment: float) -> str:
    """ISO 8601 in local time, with the offset."""
    return datetime.datetime.fromtimestamp(int(moment)).astimezone().isoformat()
