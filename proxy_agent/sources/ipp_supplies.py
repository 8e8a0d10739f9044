"""Supplies from IPP's attributes, a printer's or cupsd's, as rows of the Printer MIB. No I/O.

CUPS's `marker-*` attributes are lists side by side. PWG 5100.13's `printer-supply` has one text
for each supply, with the MIB's own columns in it. Any list may be short, or of the wrong type.
"""

import re
from collections.abc import Sequence
from typing import TypeVar

from msgspec.structs import replace

from cups_backend.formats.events import as_text
from proxy_agent.common import printer_mib as mib
from proxy_agent.common import text
from proxy_agent.common.rfc2707 import MAX_INTEGER, UNKNOWN
from proxy_agent.jobs.queues import Supply
from proxy_agent.jobs.tickets import Attributes

T = TypeVar("T")

MARKERS = tuple(
    f"marker-{name}" for name in ("high-levels", "levels", "low-levels", "names", "types")
)
WANTED = (*MARKERS, "printer-supply", "printer-supply-description")

_MAX_SUPPLIES = 64
_OTHER, _NOT_KNOWN = 1, 2
_TYPES = {name.replace("-", ""): number for number, name in enumerate(mib.SUPPLY_TYPES, 1)}
_CLASSES = {"supplythatisconsumed": mib.CONSUMED, "receptaclethatisfilled": mib.RECEPTACLE}
_UNITS = {"impressions": 7, "sheets": 8, "hours": 11, "items": 18, "percent": mib.PERCENT}


def of_printer(printer: Attributes, reasons: Sequence[str]) -> tuple[Supply, ...]:
    supplies = _of_both_lists(printer)
    boxes = [each for each in supplies if each.supply_class == mib.RECEPTACLE]
    # Some printers, such as CUPS's own ippeveprinter, give a waste box's level the wrong way round.
    is_full = any(re.match("marker-waste.*-full", each) for each in reasons)
    if is_full and all((each.percent or 0) > 50 for each in boxes):
        return tuple(replace(each, level=UNKNOWN) if each in boxes else each for each in supplies)
    return supplies


def _of_both_lists(printer: Attributes) -> tuple[Supply, ...]:
    """Most printers have the markers, with better names. `printer-supply` fills their gaps."""
    markers, listed = of_markers(printer), _of_printer_supply(printer)
    if len(markers) != len(listed) or not all(map(_may_be_the_same, markers, listed)):
        return max(markers, listed, key=lambda supplies: (_known_levels(supplies), len(supplies)))
    return tuple(
        replace(other, name=marker.name, index=marker.index)
        if _is_better(other, marker, printer)
        else marker
        for marker, other in zip(markers, listed, strict=True)
    )


def _known_levels(supplies: Sequence[Supply]) -> int:
    return sum(each.percent is not None for each in supplies)


def of_markers(printer: Attributes) -> tuple[Supply, ...]:
    found = []
    count = max(len(printer.all("marker-names")), len(printer.all("marker-levels")))
    for position in range(min(count, _MAX_SUPPLIES)):
        name = words(_at(printer, "marker-names", position, str))
        kind = _key(_at(printer, "marker-types", position, str) or "unknown")
        level = _at(printer, "marker-levels", position, int)
        if not name and level is None:
            continue
        is_receptacle = _fills_up(printer, position)
        if is_receptacle is None:
            is_receptacle = kind.startswith("waste")
        if level is None or not 0 <= level <= 100:
            level = mib.SOME_LEFT if level == mib.SOME_LEFT else UNKNOWN
        elif is_receptacle:
            level = 100 - level  # CUPS says how full it is, and the MIB how much room is left.
        found.append(
            Supply(
                name or f"supply {position + 1}",
                _TYPES.get(kind, _OTHER),
                mib.RECEPTACLE if is_receptacle else mib.CONSUMED,
                mib.PERCENT,
                100,
                level,
                position + 1,
            )
        )
    return tuple(found)


def words(value: str | None) -> str | None:
    """A printer's text, safe to show and on one line."""
    return " ".join(text.printable(as_text(value or "")).split()) or None


def _fills_up(printer: Attributes, position: int) -> bool | None:
    """The markers have no attribute for a supply's class, but their thresholds may show it.

    A receptacle warns when it is nearly full, and any other supply when it is nearly empty. CUPS's
    SNMP code gives no thresholds.
    """
    warns_when_empty, warns_when_full = (
        0 < (_at(printer, name, position, int) or 0) < 100
        for name in ("marker-low-levels", "marker-high-levels")
    )
    return warns_when_full if warns_when_empty != warns_when_full else None


def _of_printer_supply(printer: Attributes) -> tuple[Supply, ...]:
    found = []
    for position, value in enumerate(printer.all("printer-supply")[:_MAX_SUPPLIES]):
        written = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
        pairs = (item.partition("=") for item in written.split(";"))
        columns = {_key(name): each.strip() for name, mark, each in pairs if mark}
        if not columns:
            continue
        kind = _key(columns.get("type", "unknown"))
        usual_class = mib.RECEPTACLE if kind.startswith("waste") else mib.CONSUMED
        name = words(_at(printer, "printer-supply-description", position, str))
        found.append(
            Supply(
                name or _name_from(columns) or f"supply {position + 1}",
                _TYPES.get(kind, _OTHER),
                _CLASSES.get(_key(columns.get("class", "")), usual_class),
                _UNITS.get(_key(columns.get("unit", "")), _NOT_KNOWN),
                _amount(columns.get("maxcapacity", ""), UNKNOWN),
                _amount(columns.get("level", ""), mib.SOME_LEFT),
                position + 1,
            )
        )
    return tuple(found)


def _name_from(columns: dict[str, str]) -> str | None:
    """Such as `black ink cartridge`. HP's printers leave the description empty."""
    parts = (columns.get(name, "") for name in ("colorantname", "type"))
    name = " ".join(each for each in parts if each not in ("unknown", "other", "none", "no-color"))
    return words(re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())


def _may_be_the_same(one: Supply, other: Supply) -> bool:
    """Nothing makes a printer give its two lists in one order, so they must agree where known."""
    if mib.RECEPTACLE in (one.supply_class, other.supply_class):
        return one.type == other.type
    return None in (one.percent, other.percent) or one.percent == other.percent


def _is_better(listed: Supply, marker: Supply, printer: Attributes) -> bool:
    if listed.percent is None:
        return False
    # Only `printer-supply` defines which way a receptacle's level runs.
    is_guess = mib.RECEPTACLE in (listed.supply_class, marker.supply_class)
    return marker.percent is None or (is_guess and _fills_up(printer, marker.index - 1) is None)


def _at(printer: Attributes, name: str, position: int, kind: type[T]) -> T | None:
    values = printer.all(name)[position : position + 1]
    return next((each for each in values if isinstance(each, kind)), None)


def _amount(written: str, lowest: int) -> int:
    is_number = re.fullmatch(r"-?[0-9]{1,10}", written)
    return int(written) if is_number and lowest <= int(written) <= MAX_INTEGER else UNKNOWN


def _key(keyword: str) -> str:
    """Printers write `ink-cartridge` and `inkCartridge` alike."""
    return keyword.strip().lower().replace("-", "")
