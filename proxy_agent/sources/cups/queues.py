"""cupsd's queues and classes, kept up to date for the thread that follows it."""

import contextlib
import re
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from msgspec.structs import replace

from cups_backend.formats import device_uri, job_options
from cups_backend.formats.events import as_text
from cups_backend.pages import media
from proxy_agent.common.names import queue_key
from proxy_agent.config.model import Cups
from proxy_agent.jobs import quirks, readings, tickets
from proxy_agent.jobs.model import Ticket
from proxy_agent.jobs.queues import Queue, Queues, Settings
from proxy_agent.jobs.quirks import Quirk, Traits
from proxy_agent.jobs.tickets import Attributes
from proxy_agent.sources.cups import destinations, messages, ppd, printers, queue_info
from proxy_agent.sources.cups.client import RAW_MODELS, CupsClient, CupsRefusal
from proxy_agent.sources.cups.destinations import Destination
from proxy_agent.sources.cups.this_server import ThisServer

# A notification lacks the queue's message and supplies, so we ask for them. A queue that is
# printing sends many notifications, so we ask at most this often.
_DETAILS_SECONDS = 0.5
_PASS_NO_OPTIONS = ("socket", "lpd", "usb", "parallel", "serial", "smb")
_CONNECT_ONCE = ("socket", "usb", "parallel", "serial", "smb")
# With this in its PPD, cupsd starts a queue's backend again for each file of a job.
_SINGLE_FILE = re.compile(rb'(?i)[\r\n]\*cupsSingleFile:[ \t]*"?true')
# From this version, cupsd takes it that a client has made the copies of these formats itself.
_RASTER_COPIES_IGNORED_SINCE = (2, 4, 12)
_RASTER_FORMATS = ("image/pwg-raster", "image/urf")
_WANTED = (
    "cups-version",
    "media-default",
    "member-names",
    "sides-default",
    *dict.fromkeys((*printers.WANTED, *queue_info.WANTED)),
)


class _Driver(NamedTuple):
    """What a queue's PPD says."""

    # It is read again when this changes.
    stamp: object = None
    settings: Settings = Settings()
    choices: ppd.Choices = ppd.Choices()
    single_file: bool = False


_NO_DRIVER = _Driver()


class CupsQueues:
    def __init__(
        self,
        report: Callable[[list[Queues]], None],
        known_quirks: Sequence[Quirk],
        cups: Cups | None = None,
    ) -> None:
        self._report = report
        self._known_quirks = known_quirks
        self._server = ThisServer(cups)
        # By the name of each printer, for `doctor` to say which queues a quirk matches.
        self.traits: dict[str, Traits] = {}
        self._queues: dict[str, Queue] = {}
        self._drivers: dict[str, _Driver] = {}
        self.watching = False
        # As of the last listing. Replaced whole, so that another thread can read it.
        self.infos: tuple[queue_info.QueueInfo, ...] = ()
        # When the last job ended, of those that cupsd had before our first look.
        self.quiet_since = float("inf")
        self._cups_names: dict[str, str] = {}
        self._lacking_details: set[str] = set()
        self._details_at = 0.0

    def __contains__(self, name: str) -> bool:
        return name in self._queues

    @property
    def has_classes(self) -> bool:
        return any(info.is_class for info in self.infos)

    def with_choices(self, name: str, job: Attributes, ticket: Ticket) -> Ticket:
        """With what the driver of this printer, or of each member of this class, makes of it."""
        members = self._queues[name].members if name in self._queues else ()
        offered = [self._drivers.get(each, _NO_DRIVER).choices for each in members or (name,)]
        lacking = dict.fromkeys(n for each in offered for n in each.lacking(job, ticket))
        size = readings.common(each.size(ticket) for each in offered)
        return replace(ticket, unoffered=tuple(lacking), size=size)

    def update(self, client: CupsClient, notifications: list[dict[str, Any]], lost: bool) -> None:
        changed = {}
        for printer in map(Attributes, notifications):
            name = printer.queue("notify-printer-uri") or ""
            event = printer.text("notify-subscribed-event")
            if name in self._queues and event in ("printer-state-changed", "printer-stopped"):
                changed[name] = self._queues[name] = self._with_state(self._queues[name], printer)
                self._lacking_details.add(name)
            else:
                self._drivers.pop(name, None)
                lost = True
        if lost:
            self.reload(client)
            return
        if self._lacking_details and time.monotonic() > self._details_at:
            changed |= self._read_details(client)
        if changed:
            self._report([Queues(tuple(changed.values()))])

    def reload(self, client: CupsClient) -> None:
        self._cups_names, self._lacking_details, self.traits = {}, set(), {}
        listed = list(map(Attributes, client.queues(_WANTED)))
        infos = tuple(map(queue_info.info_of, listed))
        leads_to = self._destinations(client, infos)
        found = [self._queue(client, each, leads_to) for each in listed]
        self.infos = infos
        self._queues = {queue.name: queue for queue in found}
        self._drivers = {name: each for name, each in self._drivers.items() if name in self._queues}
        self.watching = True
        self._report([Queues(tuple(self._queues.values()), complete=True)])

    def _read_details(self, client: CupsClient) -> dict[str, Queue]:
        started = time.monotonic()
        names, self._lacking_details = self._lacking_details, set()
        found = {}
        for name in names:
            with contextlib.suppress(CupsRefusal):
                if reply := client.queue(self._cups_names[name], printers.WANTED):
                    found[name] = self._with_details(self._queues[name], Attributes(reply))
        self._queues |= found
        self._details_at = started + max(_DETAILS_SECONDS, (time.monotonic() - started) * 20)
        return found

    def _destinations(
        self, client: CupsClient, infos: Sequence[queue_info.QueueInfo]
    ) -> dict[str, Destination]:
        """By the name of each printer. A class has none: cupsd gives it `file:///dev/null`."""
        self._server.begin_listing(client, frozenset(info.uri for info in infos))
        names = {queue_key(info.name): info.name for info in infos}
        return {
            info.name: destinations.of_printer(
                info.name, info.uri, info.is_fax, names, self._server
            )
            for info in infos
            if not info.is_class
        }

    def _queue(
        self, client: CupsClient, printer: Attributes, leads_to: dict[str, Destination]
    ) -> Queue:
        name = as_text(printer.text("printer-name") or "")
        changed = printer.number("printer-config-change-time") or 0
        uri = printer.text("device-uri") or ""
        self._cups_names[name] = printer.text("printer-name") or ""
        members = tuple(map(as_text, printer.texts("member-names")))
        destination = leads_to.get(name) or destinations.of_class(
            leads_to.get(member, Destination()) for member in members
        )
        settings = replace(self._settings(client, name, printer), **destination._asdict())
        # cupsd's times are whole seconds. Unless we saw the change happen, a job that started
        # in the same second may have had the old settings.
        since = changed + (not self.watching and self.quiet_since >= changed)
        old, wrapped = self._queues.get(name), device_uri.is_wrapped(uri)
        queue = Queue(
            name,
            members,
            settings,
            old.settings_since if old and old.settings == settings else since,
            wrapped=wrapped,
            wrapped_since=old.wrapped_since if old and old.wrapped == wrapped else changed,
            reconnects=device_uri.protocol_of(uri) not in _CONNECT_ONCE
            or self._drivers.get(name, _NO_DRIVER).single_file,
            backend=device_uri.protocol_behind(uri),
            fax=queue_info.info_of(printer).is_fax,
        )
        return self._with_details(printers.with_address(queue, uri), printer)

    def _settings(self, client: CupsClient, name: str, printer: Attributes) -> Settings:
        model, uri = printer.text("printer-make-and-model"), printer.text("device-uri") or ""
        settings = Settings(
            raw=model in RAW_MODELS,
            # Without a Duplex option in its PPD, a printer has no default.
            default_sides=tickets.sides(printer.text("sides-default")) or 1,
            default_media=media.name_of(printer.text("media-default") or ""),
            passes_options=device_uri.protocol_of(uri) not in _PASS_NO_OPTIONS,
            single_copy_formats=_single_copy_formats(printer.text("cups-version") or ""),
        )
        if queue_info.info_of(printer).is_class:
            return settings
        if not settings.raw:
            # A PPD can be large, so it is read again only after a change to its queue.
            stamp = (printer.number("printer-config-change-time"), settings, model)
            if self._drivers.get(name, _NO_DRIVER).stamp != stamp:
                text = client.ppd(printer.text("printer-name") or "") or b""
                described = ppd.describe(text, settings) if text else settings
                single_file = bool(_SINGLE_FILE.search(text))
                self._drivers[name] = _Driver(stamp, described, ppd.choices(text), single_file)
            settings = self._drivers[name].settings
        self.traits[name] = traits = Traits(
            name, as_text(model or ""), device_uri.protocol_behind(uri), quirks.filters_of(settings)
        )
        return replace(settings, quirks=quirks.rules_for(traits, self._known_quirks))

    def _with_details(self, queue: Queue, printer: Attributes) -> Queue:
        return self._with_state(replace(queue, status=printers.status_of(printer)), printer)

    def _with_state(self, queue: Queue, printer: Attributes) -> Queue:
        """Uses only the attributes that a notification has too."""
        reasons = [
            as_text(name) for name in printer.texts("printer-state-reasons") if name != "none"
        ]
        state, status = printer.number("printer-state"), queue.status
        if (state == printers.PROCESSING) != status.processing:
            processing = not status.processing
            status = replace(status, processing=processing, changed_at=time.time(), message=None)
        is_told = status.processing and not queue.wrapped
        if is_told and status.message and messages.is_connecting(status.message):
            reasons.append("connecting-to-device")
        return replace(
            queue,
            stopped=state == printers.STOPPED,
            reasons=tuple(reasons),
            status=replace(status, accepting=printers.is_accepting(printer)),
        )


def _single_copy_formats(cups_version: str) -> tuple[str, ...]:
    is_new = job_options.version_of(cups_version) >= _RASTER_COPIES_IGNORED_SINCE
    return _RASTER_FORMATS if is_new else ()
