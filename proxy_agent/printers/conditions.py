"""Conditions from IPP's printer-state-reasons, and to and from hrPrinterDetectedErrorState."""

import re
from collections.abc import Iterable, Sequence

from proxy_agent.common.printer_mib import DeviceStatus, PrinterStatus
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

# By IPP, these stop a printer that calls them errors, even if its state is not yet `stopped`.
_STOP_ANY = {"media-jam", "door-open", "cover-open", "interlock-open", "shutdown"}
_STOP_A_JOB = {*_STOP_ANY, "media-empty", "media-needed", "output-area-full"}
# These are what stopped a printer that gives no error.
_LIKELY_CAUSES = {*_STOP_A_JOB, *_MAY_STOP, "marker-supply-empty", "marker-waste-full", "offline"}
_EARLY_WARNING = re.compile(r".*-(low|near-eol|almost-[a-z]+)")
# Among our conditions, these two mean that the queue on this server is disabled.
_OF_A_MACHINE = {"paused": "offline", "moving-to-paused": "stopping"}


def from_ipp(keywords: Iterable[str]) -> list[Condition]:
    found = []
    for keyword in keywords:
        name = re.sub("-(report|warning|error)$", "", keyword)
        # Anything else could be a filter's text about a job.
        if re.fullmatch(r"[a-z][a-z0-9._-]{0,62}", name) and not _NO_CONDITION.fullmatch(name):
            is_error = keyword.endswith("-error") or bool(_FATAL.fullmatch(keyword))
            found.append(Condition(name, is_error))
    return found


def from_ipp_printer(keywords: Sequence[str], status: PrinterStatus) -> tuple[Condition, ...]:
    """From a printer's own reasons. `status` is its printer-state, with `other` for stopped.

    Printers give errors while they work well, such as an empty colour cartridge while they print
    in black. So the state says whether the printer is stopped, and the reasons say why.
    """

    def names(*suffixes: str) -> list[str]:
        chosen = (each for each in keywords if _suffix(each) in suffixes)
        return [_OF_A_MACHINE.get(each.name, each.name) for each in from_ipp(chosen)]

    # RFC 8011 §5.4.12: a reason without a suffix is an error.
    errors = [name for name in names("error", "") if not _EARLY_WARNING.fullmatch(name)]
    if status == PrinterStatus.other:
        causes = errors or [name for name in names("warning") if name in _LIKELY_CAUSES]
        causes = [name for name in causes if name != "other"] or ["other"]
    else:
        stopping = _STOP_A_JOB if status == PrinterStatus.printing else _STOP_ANY
        causes = [name for name in errors if name in stopping]
    # Unless it stops the printer, `other` tells nobody anything.
    rest = (name for name in names("error", "", "warning", "report") if name != "other")
    return merged([*(Condition(name, True) for name in causes), *map(Condition, rest)])


def mere_reports(keywords: Sequence[str]) -> tuple[str, ...]:
    """Such as `wifi-not-configured`, which is no reason for the MIB's `warning`."""
    graver = {each.name for each in from_ipp(k for k in keywords if _suffix(k) != "report")}
    found = merged(from_ipp(keywords))
    return tuple(c.name for c in found if c.name not in graver and not any(error_state([c])))


def _suffix(keyword: str) -> str:
    last = keyword.rpartition("-")[2]
    return last if last in ("report", "warning", "error") else ""


def of_device(device: Device) -> list[Condition]:
    """By both protocols. Where they have two names for one thing, IPP's is the more exact."""
    reasons, bits = device.reasons or (), from_error_state(device)
    names = {_SAME_BIT.get(each.name, each.name): each.name for each in reasons}
    found = [*reasons, *(Condition(names.get(name, name), stops) for name, stops in bits)]
    has_cause = any(each.stops and each.name != "other" for each in found)
    return [each for each in found if not (has_cause and each.name == "other")]


def from_error_state(device: Device) -> list[Condition]:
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
