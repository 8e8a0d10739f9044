"""How a queue is set up, as far as wrapping it and `doctor` need to know. No I/O."""

from typing import NamedTuple

from cups_backend.formats.events import as_text
from proxy_agent.jobs.tickets import Attributes
from proxy_agent.sources.cups import printers
from proxy_agent.sources.cups.client import RAW_MODELS

WANTED = (
    "device-uri",
    "printer-type",
    "printer-state",
    "printer-config-change-time",
    "printer-make-and-model",
    "printer-is-temporary",
    "port-monitor",
    "printer-is-accepting-jobs",
    "printer-state-message",
    "printer-state-reasons",
    "printer-op-policy",
)

_CLASS, _REMOTE, _COLOR, _FAX = 0x1, 0x2, 0x8, 0x40000


class QueueInfo(NamedTuple):
    # As cupsd has it, which need not be UTF-8.
    cups_name: str
    # As cupsd shows it: without a password, unless that is in a URI inside this one.
    uri: str
    type: int = 0
    state: int = 0
    config_time: int = 0
    has_ppd: bool = True
    temporary: bool = False
    port_monitor: str = "none"
    accepting: bool = True
    reasons: tuple[str, ...] = ()
    message: str = ""
    policy: str = "default"

    @property
    def name(self) -> str:
        return as_text(self.cups_name)

    @property
    def is_class(self) -> bool:
        return bool(self.type & _CLASS)

    @property
    def is_remote(self) -> bool:
        return bool(self.type & _REMOTE)

    @property
    def may_have_color(self) -> bool:
        return bool(self.type & _COLOR) or not self.has_ppd

    @property
    def is_fax(self) -> bool:
        return bool(self.type & _FAX)

    @property
    def is_busy(self) -> bool:
        return self.state == printers.PROCESSING

    @property
    def is_stopped(self) -> bool:
        return self.state == printers.STOPPED


def info_of(queue: Attributes) -> QueueInfo:
    return QueueInfo(
        queue.text("printer-name") or "",
        queue.text("device-uri") or "",
        queue.number("printer-type") or 0,
        queue.number("printer-state") or 0,
        queue.number("printer-config-change-time") or 0,
        queue.text("printer-make-and-model") not in RAW_MODELS,
        bool(queue.number("printer-is-temporary")),
        queue.text("port-monitor") or "none",
        printers.is_accepting(queue),
        queue.texts("printer-state-reasons"),
        printers.status_of(queue).message or "",
        queue.text("printer-op-policy") or "default",
    )
