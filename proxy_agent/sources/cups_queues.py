"""cupsd's queues and classes, kept up to date for the thread that follows it."""

from collections.abc import Callable
from typing import Any

from msgspec.structs import replace

from cups_backend.formats import device_uri
from cups_backend.formats.events import as_text
from cups_backend.pages import media
from proxy_agent.jobs import tickets
from proxy_agent.jobs.observations import Observation, Queue, Queues, Settings
from proxy_agent.jobs.tickets import Attributes
from proxy_agent.sources import ppd
from proxy_agent.sources.cups_client import RAW_MODELS, CupsClient

_PRINTER_STOPPED = 5
_PASS_NO_OPTIONS = ("socket", "lpd", "usb", "parallel", "serial", "smb")
_WANTED = (
    "device-uri",
    "media-default",
    "member-names",
    "printer-config-change-time",
    "printer-make-and-model",
    "printer-state",
    "printer-state-reasons",
    "sides-default",
)


class CupsQueues:
    def __init__(self, report: Callable[[list[Observation]], None]) -> None:
        self._report = report
        self._queues: dict[str, Queue] = {}
        self._drivers: dict[str, tuple[object, Settings]] = {}
        self._watching = False

    def __contains__(self, name: str) -> bool:
        return name in self._queues

    @property
    def has_classes(self) -> bool:
        return any(queue.members for queue in self._queues.values())

    def update(self, client: CupsClient, news: list[dict[str, Any]], lost: bool) -> None:
        changed = {}
        for printer in map(Attributes, news):
            name = printer.queue("notify-printer-uri") or ""
            event = printer.text("notify-subscribed-event")
            if name in self._queues and event in ("printer-state-changed", "printer-stopped"):
                changed[name] = self._queues[name] = _with_state(self._queues[name], printer)
            else:
                self._drivers.pop(name, None)
                lost = True
        if lost:
            self.reload(client)
        elif changed:
            self._report([Queues(tuple(changed.values()))])

    def reload(self, client: CupsClient) -> None:
        found = [self._queue(client, Attributes(each)) for each in client.queues(_WANTED)]
        self._queues = {queue.name: queue for queue in found}
        self._drivers = {name: each for name, each in self._drivers.items() if name in self._queues}
        self._watching = True
        self._report([Queues(tuple(self._queues.values()), complete=True)])

    def _queue(self, client: CupsClient, printer: Attributes) -> Queue:
        name = as_text(printer.text("printer-name") or "")
        changed = printer.number("printer-config-change-time") or 0
        scheme = device_uri.scheme_of(printer.text("device-uri") or "")
        settings = Settings(
            raw=printer.text("printer-make-and-model") in RAW_MODELS,
            # Without a Duplex option in its PPD, a printer has no default.
            default_sides=tickets.sides(printer.text("sides-default")) or 1,
            default_media=media.name_of(printer.text("media-default") or ""),
            passes_options=scheme.removeprefix(device_uri.PREFIX) not in _PASS_NO_OPTIONS,
        )
        if not settings.raw and not printer.all("member-names"):
            # A PPD can be large, so it is read again only after a change to its queue.
            stamp = (changed, settings, printer.text("printer-make-and-model"))
            if self._drivers.get(name, (None,))[0] != stamp:
                text = client.ppd(printer.text("printer-name") or "")
                self._drivers[name] = (stamp, ppd.describe(text, settings) if text else settings)
            settings = self._drivers[name][1]
        # Unless we saw the change, a job from its second may have come before it.
        since = changed + (not self._watching)
        old = self._queues.get(name)
        queue = Queue(
            name,
            tuple(map(as_text, printer.texts("member-names"))),
            settings,
            old.settings_since if old and old.settings == settings else since,
        )
        return _with_state(queue, printer)


def _with_state(queue: Queue, printer: Attributes) -> Queue:
    reasons = (as_text(name) for name in printer.texts("printer-state-reasons") if name != "none")
    stopped = printer.number("printer-state") == _PRINTER_STOPPED
    return replace(queue, stopped=stopped, reasons=tuple(reasons))
