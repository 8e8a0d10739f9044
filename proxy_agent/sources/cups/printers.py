"""What cupsd's attributes say of a printer. No I/O."""

import re

from msgspec.structs import replace

from cups_backend.formats.events import as_text
from proxy_agent.config import uris
from proxy_agent.jobs.queues import Queue, QueueStatus
from proxy_agent.jobs.tickets import Attributes
from proxy_agent.sources import ipp_supplies
from proxy_agent.sources.cups.client import RAW_MODELS

PROCESSING, STOPPED = 4, 5
WANTED = (
    "marker-change-time",
    *ipp_supplies.MARKERS,
    "printer-is-accepting-jobs",
    "printer-location",
    "printer-make-and-model",
    "printer-state",
    "printer-state-change-time",
    "printer-state-message",
    "printer-state-reasons",
)
# cupsd sets these when the admin gives no reason.
_DEFAULT_MESSAGES = ("Paused", "Rejecting Jobs")
_NETWORK_URI = re.compile(r"(?:^|[+/:])((?:socket|lpd|ipps?|https?)://.*)")
_HPLIP_HOST = re.compile(r"hp:/net/.*[?&](?:ip|hostname)=([\w.:-]+)")


def status_of(printer: Attributes) -> QueueStatus:
    model, message = map(printer.text, ("printer-make-and-model", "printer-state-message"))
    return QueueStatus(
        accepting=is_accepting(printer),
        processing=printer.number("printer-state") == PROCESSING,
        changed_at=printer.number("printer-state-change-time"),
        message=as_text(message) if message and message not in _DEFAULT_MESSAGES else None,
        model=as_text(model) if model and model not in RAW_MODELS else None,
        supplies=ipp_supplies.of_markers(printer),
        supplies_at=printer.number("marker-change-time"),
        location=as_text(printer.text("printer-location") or "").strip() or None,
    )


def is_accepting(printer: Attributes) -> bool:
    return all(printer.all("printer-is-accepting-jobs"))


def host_of(uri: str) -> str | None:
    """Also of a URI inside another, as beh has it. A DNS-SD service's name is no host."""
    if found := _HPLIP_HOST.search(uri):
        return found[1].lower()
    place = _place_of(uri)
    return place.host if place else None


def machine_of(uri: str) -> str | None:
    """On this server, each port is a tunnel or a relay to another printer."""
    place = _place_of(uri)
    if place and (place.host in ("localhost", "::1") or place.host.startswith("127.")):
        return place.authority
    return host_of(uri)


def with_address(queue: Queue, uri: str) -> Queue:
    """With all that its device URI says of where its printer is."""
    queue = replace(queue, host=host_of(uri), machine=machine_of(uri))
    place = _place_of(uri)
    # What this same cupsd would say of the queue behind, we know already.
    if place and place.is_ipp and not queue.settings.forwards_to:
        return replace(queue, ipp_uri=str(place), ipp_encryption=place.encryption)
    return queue


def _place_of(uri: str) -> uris.NetworkUri | None:
    found = _NETWORK_URI.search(uri)
    return uris.parse(found[1]) if found else None
