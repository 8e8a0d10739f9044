"""When two names are the same, what a title is, and how a job is named."""

import re
import string

from proxy_agent.common.rfc2707 import MAX_INTEGER

_ASCII_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)
_SAMBA_PREFIX = re.compile(r"smbprn\.[0-9]+(?: +|$)")


def queue_key(name: str) -> str:
    """CUPS ignores the case of ASCII letters only, as SQLite's NOCASE does."""
    return name.lower() if name.isascii() else name.translate(_ASCII_LOWER)


def queue_and_number(reference: str) -> tuple[str | None, int] | None:
    """From QUEUE-N or N. None if it is neither."""
    found = re.fullmatch(r"(?:(.+)-)?([0-9]{1,10})", reference)
    return (found[1], int(found[2])) if found and 0 < int(found[2]) <= MAX_INTEGER else None


def bare_owner(name: str, strip_domain: bool) -> str:
    if not strip_domain:
        return name
    user = name.rpartition("\\")[2]
    return user.rpartition("@")[0] or user or name


def person(name: str, strip_domain: bool) -> str:
    """The same for each spelling of one owner. Samba changes the case of any letter."""
    return bare_owner(name, strip_domain).lower()


def title(job_name: str | None) -> str | None:
    prefix = _SAMBA_PREFIX.match(job_name or "")
    return (job_name[prefix.end() :] or None) if job_name and prefix else job_name
