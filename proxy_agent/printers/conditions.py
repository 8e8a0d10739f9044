"""Conditions from IPP's printer-state-reasons, and to and from hrPrinterDetectedErrorState."""

import re
from collections.abc import Iterable

from proxy_agent.common.printer_mib import DeviceStatus
from proxy_agent.printers.model import Condition, Device

# The bits, from the first octet's highest, with the keywords that CUPS gives them.
_BITS = (
    "media-low",
    "media-empty",
    "toner-low",
    "toner-empty",
    "door-open",
    "media-jam",
    "offline",
    "service-needed",
    "input-tray-missing",
    "output-tray-missing",
    "marker-supply-missing",
    "output-area-almost-full",
    "output-area-full",
    "media-empty",  # one tray
    "maintenance-needed",
)
_NO_PAPER, _TRAY_EMPTY = 1, 13
_SAME_BIT = {
    "media-needed": "media-empty",
    "marker-supply-low": "toner-low",
    "marker-supply-empty": "toner-empty",
    "cover-open": "door-open",
    "interlock-open": "door-open",
    "paused": "offline",
    "connecting-to-device": "offline",
}
_ALWAYS_STOP = {"door-open", "media-jam"}
# A printer whose status is `warning` says that it can go on: with another tray, or in black.
_MAY_STOP = {"media-empty", "toner-empty", "marker-supply-missing", "output-area-full"}
# Printers set these while they work well, so they count only as the cause of `down`.
_LAST_CAUSES = {"offline", "service-needed", "input-tray-missing", "output-tray-missing"}

# The backends' notes to cupsd about a job or a protocol, which say nothing of the printer.
_NO_CONDITION = re.compile(r"none|cups-(waiting-for|remote-|ipp-).*|com\.apple\..*|connecting-.*")
# CUPS gives these no suffix, though no job gets past them. Where it calls a broken filter a
# warning, so do we: raw jobs still print, and Windows holds them back from a printer that is down.
_FATAL = re.compile(r"cups-(missing-filter|insecure-filter|pki-.*)|shutdown")


def from_ipp(keywords: Iterable[str]) -> list[Condition]:
    found = []
    for keyword in keywords:
        name = re.sub("-(report|warning|error)$", "", keyword)
        # Anything else could be a filter's text about a job.
        if re.fullmatch(r"[a-z][a-z0-9._-]{0,62}", name) and not _NO_CONDITION.fullmatch(name):
            is_error = keyword.endswith("-error") or bool(_FATAL.fullmatch(keyword))
            found.append(Condition(name, is_error))
    return found


def from_device(device: Device) -> list[Condition]:
    mask = int.from_bytes(device.error_state[:2].ljust(2, b"\0"))
    bits = [bit for bit in range(len(_BITS)) if mask & 0x8000 >> bit]
    stopping = set(_ALWAYS_STOP)
    if device.device_status != DeviceStatus.warning:
        stopping |= _MAY_STOP
    is_down = device.device_status == DeviceStatus.down
    if is_down and not stopping.intersection(_BITS[bit] for bit in bits):
        stopping |= _LAST_CAUSES
    return [
        Condition(_BITS[bit], _BITS[bit] in stopping and (is_down or bit != _TRAY_EMPTY))
        for bit in bits
    ]


def merged(conditions: Iterable[Condition]) -> tuple[Condition, ...]:
    """Each once, and those that stop the printer first."""
    found: dict[str, Condition] = {}
    for condition in sorted(conditions, key=lambda each: not each.stops):
        found.setdefault(condition.name, condition)
    return tuple(found.values())


def error_state(conditions: Iterable[Condition]) -> bytes:
    mask = 0
    for name, stops in conditions:
        if (name := _SAME_BIT.get(name, name)) in _BITS:
            bit = _BITS.index(name)
            # Windows holds its jobs back while it reads "no paper".
            mask |= 0x8000 >> (_TRAY_EMPTY if bit == _NO_PAPER and not stops else bit)
    return mask.to_bytes(2)
