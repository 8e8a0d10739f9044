"""What cupsd's attributes say of a printer. No I/O."""

import re
from urllib.parse import urlsplit

from cups_backend.formats import device_uri
from cups_backend.formats.events import as_text
from proxy_agent.common import printer_mib
from proxy_agent.common.rfc2707 import UNKNOWN
from proxy_agent.jobs.queues import QueueStatus, Supply
from proxy_agent.jobs.tickets import Attributes
from proxy_agent.sources.cups.client import RAW_MODELS

PROCESSING, STOPPED = 4, 5
WANTED = (
    "marker-change-time",
    "marker-levels",
    "marker-names",
    "marker-types",
    "printer-is-accepting-jobs",
    "printer-make-and-model",
    "printer-state",
    "printer-state-change-time",
    "printer-state-message",
    "printer-state-reasons",
)
# cupsd's own, when the admin gives no reason.
_SAY_NOTHING = ("Paused", "Rejecting Jobs")
_NETWORK_URI = re.compile(r"(?:^|\+|/)((?:socket|lpd|ipps?|https?)://.*)")
_HPLIP_HOST = re.compile(r"hp:/net/.*[?&](?:ip|hostname)=([\w.:-]+)")
_TYPES = {name.replace("-", ""): n for n, name in enumerate(printer_mib.SUPPLY_TYPES, 1)}


def status_of(printer: Attributes) -> QueueStatus:
    model, message = map(printer.text, ("printer-make-and-model", "printer-state-message"))
    return QueueStatus(
        accepting=is_accepting(printer),
        processing=printer.number("printer-state") == PROCESSING,
        changed_at=printer.number("printer-state-change-time"),
        message=as_text(message) if message and message not in _SAY_NOTHING else None,
        model=as_text(model) if model and model not in RAW_MODELS else None,
        supplies=_supplies(printer),
        supplies_at=printer.number("marker-change-time"),
    )


def is_accepting(printer: Attributes) -> bool:
    return all(printer.all("printer-is-accepting-jobs"))


def host_of(uri: str) -> str | None:
    """Also of a URI inside another, as beh has it. A DNS-SD service's name is no host."""
    if found := _HPLIP_HOST.search(uri):
        return found[1]
    found = _NETWORK_URI.search(uri)
    try:
        return urlsplit(found[1]).hostname if found and not device_uri.service_of(uri) else None
    except ValueError:
        return None


def machine_of(uri: str) -> str | None:
    """On this server, each port is a tunnel or a relay to another printer."""
    host, found = host_of(uri), _NETWORK_URI.search(uri)
    if host and found and (host in ("localhost", "::1") or host.startswith("127.")):
        return urlsplit(found[1]).netloc.rpartition("@")[2]
    return host


def _supplies(printer: Attributes) -> tuple[Supply, ...]:
    levels, types = printer.all("marker-levels"), printer.texts("marker-types")
    found = []
    for number, name in enumerate(printer.texts("marker-names")):
        kind = types[number].lower().replace("-", "") if number < len(types) else "unknown"
        level = levels[number] if number < len(levels) else None
        is_waste = kind.startswith("waste")
        if not isinstance(level, int) or not 0 <= level <= 100:
            level = printer_mib.SOME_LEFT if level == printer_mib.SOME_LEFT else UNKNOWN
        elif is_waste:
            level = 100 - level  # CUPS says how full it is
        supply_class = printer_mib.RECEPTACLE if is_waste else printer_mib.CONSUMED
        found.append(
            Supply(
                as_text(name),
                _TYPES.get(kind, 1),
                supply_class,
                printer_mib.PERCENT,
                100,
                level,
                number + 1,
            )
        )
    return tuple(found)
