"""What the values of options mean, whether a job, a PPD or PJL gives them."""

import functools
import re

from proxy_agent.jobs.model import Resolution

_DPI, _DPCM = 3, 4
_FLAGS = dict.fromkeys(("true", "on", "yes"), True) | dict.fromkeys(("false", "off", "no"), False)
# With these, a driver leaves the choice to the printer.
_NO_CHOICE = re.compile(
    r"(printers?|prn)?(default|def|setting|current|saved)?|printers|auto.*|none|off|un(known|specified)"
)


def flag(value: object) -> bool | None:
    return _FLAGS.get(str(value).lower())


def resolution(text: str | None) -> Resolution | None:
    found = re.fullmatch("([1-9][0-9]{0,5})(?:x([1-9][0-9]{0,5}))?dp(i|cm)", text or "")
    if not found:
        return None
    return int(found[1]), int(found[2] or found[1]), _DPI if found[3] == "i" else _DPCM


def named(choice: str | None) -> str | None:
    """None for a choice that names no bin or type, such as "PrinterDefault"."""
    return None if not choice or _NO_CHOICE.fullmatch(key(choice)) else choice


def key(choice: str) -> str:
    """The same for IPP's keyword and the PPD's choice that cupsd takes it for."""
    letters = re.sub("[^a-z0-9]", "", choice.lower())
    return "stationery" if letters == "plain" else letters


# It is asked of each of a job's attributes at every change, and jobs have the same few names.
@functools.lru_cache(maxsize=256)
def is_toner_economy(option: str) -> bool:
    return bool(re.search("econo|ecoprint|toner.?sav|save.?toner", option, re.IGNORECASE))
