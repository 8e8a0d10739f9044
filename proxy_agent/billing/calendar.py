"""Local hours, days and months: of a record in SQL, and how long each lasts in a period."""

import bisect
import datetime
import os
import re
import time
from collections import Counter
from collections.abc import Sequence

from proxy_agent.store.sql import stepped

GROUPINGS = ("hour", "day", "month")

_ZONES = "/usr/share/zoneinfo"
_DAY = 86_400
# Every time zone's offset is a whole number of quarter hours.
_SLICE = 900
_FORMATS = {"hour": "%H:00", "day": "%Y-%m-%d", "month": "%Y-%m"}


def sql(by: str, first: int, last: int) -> str:
    """A number for `label`, of the records from `first` to `last`."""
    if by == "month":
        months = range(_month_of(first), _month_of(last) + 1)
        return stepped("completed_at", [(f"{month_start(n):.0f}", str(n)) for n in months])
    local = f"(completed_at + {stepped('completed_at', _offsets(first, last))})"
    return f"{local} / {_DAY}" if by == "day" else f"{local} / 3600 % 24"


def label(by: str, number: int) -> str:
    if by == "day":
        return time.strftime(_FORMATS[by], time.gmtime(number * _DAY))
    return f"{number:02}:00" if by == "hour" else f"{number // 12}-{number % 12 + 1:02}"


def mistyped_zone() -> str | None:
    """TZ, if it is neither a zone's name nor a rule. The system then takes it for UTC."""
    setting = os.environ.get("TZ", "").removeprefix(":")
    is_rule = re.match(r"(<[^>]+>|[A-Za-z]{3,})[-+]?\d", setting) or setting in ("", "UTC")
    return None if is_rule or _is_zone(setting) else setting


def _is_zone(name: str) -> bool:
    return os.path.isfile(os.path.join(os.environ.get("TZDIR", _ZONES), name))


def zone_name() -> str:
    """The local time zone, such as "Europe/Berlin (CET, CEST)"."""
    setting = os.environ.get("TZ", "/etc/localtime").removeprefix(":")
    place = setting
    if setting.startswith("/"):
        place = os.path.realpath(setting).partition("/zoneinfo/")[2]
    elif not _is_zone(setting):
        place = ""
    abbreviations = ", ".join(dict.fromkeys(time.tzname))
    if place.removeprefix("Etc/") == abbreviations:
        return abbreviations
    if place:
        return f"{place} ({abbreviations})"
    return f"{abbreviations} (now UTC{time.strftime('%z')})"


def month_start(number: int) -> float:
    """Months count from January of the year 0."""
    return datetime.datetime(number // 12, number % 12 + 1, 1).timestamp()


def lengths(by: Sequence[str], since: float, until: float) -> Counter[tuple[str, ...]]:
    """The seconds of the period that fall under each set of labels."""
    if not by:
        return Counter({(): round(until - since)})
    found: Counter[tuple[str, ...]] = Counter()
    pattern = " ".join(_FORMATS[name] for name in by)
    unit, start = 3600 if "hour" in by else _DAY, int(since) // _SLICE * _SLICE
    while start < int(until):
        local = time.localtime(start)
        end = start + unit - (start + local.tm_gmtoff) % unit
        # Where the clocks change before the end of the hour or day, go on by quarter hours.
        if _offset(end - 1) != local.tm_gmtoff:
            end = start + _SLICE
        labels = tuple(time.strftime(pattern, local).split())
        found[labels] += round(min(end, until) - max(start, since))
        start = end
    return found


def _month_of(moment: float) -> int:
    local = time.localtime(moment)
    return local.tm_year * 12 + local.tm_mon - 1


def _offset(moment: int) -> int:
    return time.localtime(moment).tm_gmtoff


def _offsets(first: int, last: int) -> list[tuple[str, str]]:
    steps = [(first, _offset(first))]
    for day in range(first, last + _DAY, _DAY):
        if _offset(day) != (before := steps[-1][1]):
            seconds = range(day - _DAY, day + 1)
            change = seconds[
                bisect.bisect_left(seconds, True, key=lambda at: _offset(at) != before)
            ]
            steps.append((change, _offset(day)))
    return [(str(start), str(offset)) for start, offset in steps]
