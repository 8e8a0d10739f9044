"""cupsd's queues and classes: their settings, and what cupsd says of them."""

from proxy_agent.common.printer_mib import PERCENT
from proxy_agent.common.rfc2707 import UNKNOWN
from proxy_agent.jobs.model import Frozen, Resolution

# These make a file or a fax.
PAPERLESS_BACKENDS = (
    *("cups-pdf", "cups-brf", "pdfwriter", "boomaga"),
    *("hpfax", "driverless-fax", "epsonfax", "hylafax", "efax", "mgetty-fax", "fax"),
)


class Settings(Frozen, frozen=True):
    """What a queue does to the jobs that it prints."""

    raw: bool = False
    default_sides: int | None = None
    # From its PPD: the last filters, whether it has any option for two sides, and whether that is
    # one that CUPS does not know; whether the printer has colour, and its default.
    filters: tuple[str, ...] = ()
    duplex: bool | None = None
    vendor_duplex: bool = False
    color_device: bool | None = None
    default_color: bool | None = None
    default_media: str | None = None
    # Its PPD's defaults, where they name something; and whether that resolution is what prints.
    default_bin: str | None = None
    default_medium_type: str | None = None
    default_resolution: Resolution | None = None
    default_toner_economy: bool | None = None
    obeys_resolution: bool = False
    # From its PPD: the filters make the copies; the most that the printer makes; it has an option
    # of its own for their order; pages may come out last first.
    manual_copies: bool = False
    max_copies: int | None = None
    own_collation: bool = False
    may_reverse: bool = False
    # A PostScript document goes through pstops, and not pdftopdf. None if either may be chosen.
    uses_pstops: bool | None = None
    # Its backend passes the job's options on, so they apply even to a raw job.
    passes_options: bool = False
    # Its device is another queue or class of this server.
    forwards_to: str | None = None
    # Its device is a file or a fax.
    paperless: bool = False
    # cupsd prints one copy of a document in these formats, however many were asked for.
    single_copy_formats: tuple[str, ...] = ()
    # The names of the rules in `quirks.RULES` that hold for it.
    quirks: tuple[str, ...] = ()


class Supply(Frozen, frozen=True):
    """A row of prtMarkerSuppliesTable. Of a receptacle, `level` is the room that is left."""

    name: str
    type: int = 2
    supply_class: int = 1
    unit: int = 2
    capacity: int = UNKNOWN
    level: int = UNKNOWN
    # The printer's own, which need not be consecutive.
    index: int = 1
    # Our estimate, from its rate of use since it was last replaced.
    days_left: int | None = None

    @property
    def percent(self) -> int | None:
        full = 100 if self.capacity <= 0 and self.unit == PERCENT else self.capacity
        return 100 * self.level // full if 0 <= self.level <= full and full else None


class QueueStatus(Frozen, frozen=True):
    """What cupsd says of a queue that changes none of its jobs."""

    accepting: bool = True
    processing: bool = False
    changed_at: float | None = None
    message: str | None = None
    model: str | None = None
    supplies: tuple[Supply, ...] = ()
    supplies_at: float | None = None
    location: str | None = None


class Queue(Frozen, frozen=True):
    name: str
    members: tuple[str, ...] = ()
    settings: Settings = Settings()
    # The first whole second in which the queue is known to have had these settings.
    settings_since: float = 0.0
    stopped: bool = False
    reasons: tuple[str, ...] = ()
    # The printer's, where the device URI names one.
    host: str | None = None
    status: QueueStatus = QueueStatus()
    wrapped: bool = False
    # The second from which it is known to have been wrapped, or not, as it is now.
    wrapped_since: float = 0.0
    # The same for all queues that lead to one printer, as far as their URIs tell.
    machine: str | None = None
    # Its backend connects again for each copy or file, so it can be connecting in mid-job.
    reconnects: bool = False
    fax: bool = False
    # The scheme of the backend that speaks to its printer.
    backend: str = ""
    # Where its printer speaks IPP, without user, password and options. None for any other queue,
    # and for one that forwards to this same cupsd.
    ipp_uri: str | None = None
    # The device URI's `encryption` option, if that is "always" or "required".
    ipp_encryption: str | None = None


class Queues(Frozen, frozen=True):
    """With `complete`, any other queue has been deleted."""

    queues: tuple[Queue, ...]
    complete: bool = False
