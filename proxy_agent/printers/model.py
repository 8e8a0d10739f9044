"""A printer as the agent reports it, and as it reports itself. None always means unknown."""

from typing import NamedTuple

from proxy_agent.common.printer_mib import PrinterState, PrinterStatus
from proxy_agent.jobs.queues import Supply


class Condition(NamedTuple):
    # An IPP keyword without its suffix, such as toner-low.
    name: str
    # It keeps the printer from printing. Otherwise it is a warning.
    stops: bool = False


class Device(NamedTuple):
    """A printer's own Host Resources and Printer MIB rows."""

    # Tells one printer from another, whichever queue or host name leads to it.
    identity: str
    model: str | None = None
    device_status: int | None = None
    printer_status: int | None = None
    error_state: bytes = b""
    panel: str | None = None
    supplies: tuple[Supply, ...] = ()
    life_count: int | None = None
    counter_unit: int | None = None


class Poll(NamedTuple):
    """One poll of the printer behind these queues."""

    queues: tuple[str, ...]
    device: Device | None
    # Without either, something answered that is of no use.
    silent: bool = False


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
