"""Statuses, ranges and performance data, as the Monitoring Plugins guidelines have them. No I/O."""

import re
from collections.abc import Iterable
from decimal import Decimal
from enum import IntEnum
from typing import NamedTuple

from proxy_agent.common import text

_NUMBER = r"-?[0-9]{1,15}(?:\.[0-9]{1,15})?"
_RANGE = re.compile(rf"(@)?(?:(~|{_NUMBER})?(:))?({_NUMBER})?")
# A bar starts the performance data, Nagios reads a backslash as an escape, and web front ends
# take angle brackets for HTML.
_SAFE_TEXT = str.maketrans("|\\<>", "//()")
# Parsers disagree on how to escape a quote, and Checkmk splits the data at every space.
_UNSAFE_IN_LABEL = re.compile(r"[^\w.-]+")


class Status(IntEnum):
    """The values are the exit statuses."""

    OK = 0
    WARNING = 1
    CRITICAL = 2
    UNKNOWN = 3


WORST_FIRST = (Status.CRITICAL, Status.UNKNOWN, Status.WARNING, Status.OK)


class Range(NamedTuple):
    """`[@][START:][END]`. A value alerts if it is outside, or with the `@` if it is inside."""

    start: Decimal
    end: Decimal
    alerts_inside: bool = False

    @classmethod
    def parse(cls, given: str) -> "Range":
        """Raises ValueError."""
        found = _RANGE.fullmatch(given)
        if not found or not (found[2] or found[4]):
            raise ValueError(f"{given!r} is not a number, or a range such as 10:, 5:20 or @0:10")
        start = Decimal("-inf" if found[2] == "~" else found[2] or 0)
        end = Decimal(found[4] or "inf")
        if start > end:
            raise ValueError(f"the range {given!r} ends before it starts")
        return cls(start, end, bool(found[1]))

    def alerts(self, value: int) -> bool:
        return (self.start <= value <= self.end) == self.alerts_inside

    def __str__(self) -> str:
        start = f"{self.start:f}" if self.start.is_finite() else "~"
        end = f"{self.end:f}" if self.end.is_finite() else ""
        if self.start == 0 and end and not self.alerts_inside:
            return end
        return f"{'@' * self.alerts_inside}{start}:{end}"


class Thresholds(NamedTuple):
    warning: Range | None = None
    critical: Range | None = None

    def status(self, value: int) -> Status:
        if self.critical and self.critical.alerts(value):
            return Status.CRITICAL
        return Status.WARNING if self.warning and self.warning.alerts(value) else Status.OK


class Measurement(NamedTuple):
    label: str
    # None is unknown.
    value: int | None
    unit: str = ""
    thresholds: Thresholds = Thresholds()
    maximum: int | None = None


def safe_text(words: str) -> str:
    return text.printable(words).translate(_SAFE_TEXT)


def performance_data(measurements: Iterable[Measurement]) -> str:
    """Labels are made safe and unique. An unknown is left out, as not all parsers read `U`."""
    items, taken = [], set()
    for each in measurements:
        label = stem = _UNSAFE_IN_LABEL.sub("_", each.label)
        number = 1
        while label in taken:
            number += 1
            label = f"{stem}_{number}"
        taken.add(label)
        if each.value is not None:
            fields = (f"{each.value}{each.unit}", *each.thresholds, 0, each.maximum)
            data = ";".join("" if field is None else str(field) for field in fields)
            items.append(f"'{label}'={data.rstrip(';')}")
    return " ".join(items)
