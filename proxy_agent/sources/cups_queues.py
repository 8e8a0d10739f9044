"""cupsd's queues and classes, kept up to date for the thread that follows it."""

from collections.abc import Callable
from typing import Any

from msgspec.structs import replace

from proxy_agent.jobs import tickets
from proxy_agent.jobs.observations import Observation, Queue, Queues
from proxy_agent.jobs.tickets import Attributes
from proxy_agent.sources.cups_client import RAW_MODELS, CupsClient

_PRINTER_STOPPED = 5


class CupsQueues:
    def __init__(self, report: Callable[[list[Observation]], None]) -> None:
        self._report = report
        self._queues: dict[str, Queue] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._queues

    @property
    def has_classes(self) -> bool:
        return any(queue.members for queue in self._queues.values())

    def update(self, client: CupsClient, news: list[dict[str, Any]], lost: bool) -> None:
        changed = {}
        for printer in map(Attributes, news):
            name = printer.text("printer-name") or ""
            event = printer.text("notify-subscribed-event")
            if name in self._queues and event in ("printer-state-changed", "printer-stopped"):
                changed[name] = self._queues[name] = _with_state(self._queues[name], printer)
            else:
                self._queues.pop(name, None)
                lost = True
        if lost:
            self.reload(client)
        elif changed:
            self._report([Queues(tuple(changed.values()))])

    def reload(self, client: CupsClient) -> None:
        classes = client.call("getClasses", missing={})
        queues = {}
        for name, values in client.call("getPrinters", missing={}).items():
            printer = Attributes(values)
            raw = printer.text("printer-make-and-model") in RAW_MODELS
            members = classes.get(name)
            if name in self._queues:
                default_sides = self._queues[name].default_sides
            else:
                wanted = ["sides-default"]
                defaults = client.call("getPrinterAttributes", name, requested_attributes=wanted)
                # Without a Duplex option in its PPD, a printer has no default.
                default_sides = tickets.sides(Attributes(defaults or {}).text(*wanted)) or 1
            queue = Queue(
                name, tuple(members) if isinstance(members, list) else (), raw, default_sides
            )
            queues[name] = _with_state(queue, printer)
        self._queues = queues
        self._report([Queues(tuple(queues.values()), complete=True)])


def _with_state(queue: Queue, printer: Attributes) -> Queue:
    reasons = tuple(name for name in printer.texts("printer-state-reasons") if name != "none")
    stopped = printer.number("printer-state") == _PRINTER_STOPPED
    return replace(queue, stopped=stopped, reasons=reasons)
