"""Reads a printer's state, reasons, message and supplies by Get-Printer-Attributes."""

import contextlib

from cups_backend.formats import ipp
from proxy_agent.common.printer_mib import PrinterStatus
from proxy_agent.jobs.tickets import Attributes
from proxy_agent.printers import conditions
from proxy_agent.printers.model import Device
from proxy_agent.sources import ipp_supplies
from proxy_agent.sources.device_targets import IppTarget
from proxy_agent.sources.ipp_client import FIRST_ERROR, BadAnswer, IppClient, Refused

_GET_PRINTER_ATTRIBUTES = 0x000B
_WANTED = (
    "printer-make-and-model",
    "printer-state",
    "printer-state-message",
    "printer-state-reasons",
    *ipp_supplies.WANTED,
)
_USER: ipp.Attributes = [(ipp.NAME, "requesting-user-name", ["jobmon"])]
_ONLY_WANTED: ipp.Attributes = [*_USER, (ipp.KEYWORD, "requested-attributes", list(_WANTED))]
_STATUSES = {3: PrinterStatus.idle, 4: PrinterStatus.printing}
_STOPPED = 5
_MAX_REASONS = 32


class IppReader:
    def __init__(self, target: IppTarget) -> None:
        self._target = target
        self._client = IppClient(target)

    def read(self) -> Device:
        """Raises IppError."""
        # Some printers refuse a list with a name that they do not know, or answer it with nothing.
        # Without a list they send all that they have, which is too much to ask of every printer.
        identity = str(self._target)
        with contextlib.suppress(Refused):
            reply = self._client.request(_GET_PRINTER_ATTRIBUTES, _ONLY_WANTED)
            if device := device_of(reply, identity):
                return device
        reply = self._client.request(_GET_PRINTER_ATTRIBUTES, _USER)
        if device := device_of(reply, identity):
            return device
        why = f"IPP status {reply.code:#06x}" if reply.code >= FIRST_ERROR else "no printer-state"
        raise BadAnswer(f"{self._target} answers with {why}")


def device_of(reply: ipp.Message, identity: str) -> Device | None:
    """None if the reply has no printer's state."""
    groups = reply.all(ipp.PRINTER) if reply.code < FIRST_ERROR else []
    printer = Attributes({name: each for group in groups[::-1] for name, each in group.items()})
    state = printer.number("printer-state")
    if state not in (*_STATUSES, _STOPPED):
        return None
    status = _STATUSES.get(state, PrinterStatus.other)
    # Some printers give several reasons as one value.
    written = " ".join(printer.texts("printer-state-reasons")).replace(",", " ")
    keywords = list(dict.fromkeys(written.lower().split()))[:_MAX_REASONS]
    return Device(
        identity,
        ipp_supplies.words(printer.text("printer-make-and-model")),
        printer_status=status,
        panel=ipp_supplies.words(printer.text("printer-state-message")),
        supplies=ipp_supplies.of_printer(printer, keywords),
        reasons=conditions.from_ipp_printer(keywords, status),
        reports=conditions.mere_reports(keywords),
    )
