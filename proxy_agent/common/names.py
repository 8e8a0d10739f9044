"""When two names are the same, and what a title is."""

import re
import string

_ASCII_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)
_SAMBA_PREFIX = re.compile(r"smbprn\.[0-9]+(?: +|$)")


def queue_key(name: str) -> str:
    """CUPS ignores the case of ASCII letters only, as SQLite's NOCASE does."""
    return name.lower() if name.isascii() else name.translate(_ASCII_LOWER)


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
