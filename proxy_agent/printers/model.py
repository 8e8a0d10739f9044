"""A printer as the agent reports it, and as it reports itself. None always means unknown."""

from collections.abc import Mapping
from enum import Enum
from types import MappingProxyType
from typing import NamedTuple

from proxy_agent.common.printer_mib import PrinterState, PrinterStatus
from proxy_agent.jobs.queues import Supply


class Condition(NamedTuple):
    # An IPP keyword without its suffix, such as toner-low.
    name: str
    # It keeps the printer from printing. Otherwise it is a warning.
    stops: bool = False


class Device(NamedTuple):
    """What a printer says of itself, in the terms of the Host Resources and Printer MIBs."""

    # Tells one printer from another: its IPP address if it is polled there, and otherwise its SNMP
    # address and serial number. It is the same after a restart.
    identity: str
    model: str | None = None
    device_status: int | None = None
    printer_status: int | None = None
    error_state: bytes = b""
    panel: str | None = None
    supplies: tuple[Supply, ...] = ()
    life_count: int | None = None
    counter_unit: int | None = None
    # Its printer-state-reasons. None if it has not answered by IPP.
    reasons: tuple[Condition, ...] | None = None
    # The names of those among them that are only for information.
    reports: tuple[str, ...] = ()


class Protocol(Enum):
    snmp = "SNMP"
    ipp = "IPP"


class Poll(NamedTuple):
    """One poll of the printer behind these queues, by one protocol."""

    queues: tuple[str, ...]
    device: Device | None
    # Without either, the answer was of no use, or the printer is not known to have SNMP.
    silent: bool = False
    protocol: Protocol = Protocol.snmp
    # Where each of the queues is polled by IPP, if it is. Such a queue is polled by SNMP too.
    ipp_uris: Mapping[str, str] = MappingProxyType({})


class Printer(NamedTuple):
    """A queue or a class."""

    name: str
    state: PrinterState
    accepting: bool = True
    conditions: tuple[Condition, ...] = ()
    # cupsd's message and the panel's text. Either can name a job.
    message: str | None = None
    model: str | None = None
    members: tuple[str, ...] = ()
    supplies: tuple[Supply, ...] = ()
    # Its last answer, if it is polled.
    device: Device | None = None
    # It is polled, and does not answer.
    silent: bool = False
    # When its supplies and conditions were read; and whether that is too long ago to go by.
    read_at: float | None = None
    stale: bool = False
    # CUPS's Location.
    location: str | None = None
    # Its jobs go through our backend. A class has no backend.
    wrapped: bool | None = None

    @property
    def says_it_prints(self) -> bool:
        fresh = None if self.silent else self.device
        return fresh is not None and fresh.printer_status == PrinterStatus.printing

    @property
    def life_count(self) -> int | None:
        return self.device.life_count if self.device else None

    @property
    def counter_unit(self) -> int | None:
        return self.device.counter_unit if self.device else None
