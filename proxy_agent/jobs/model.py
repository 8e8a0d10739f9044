"""A job as the agent reports it. None always means unknown.

These are stored as JSON by field name: give a new field a default, and migrate to rename one.
"""

from enum import StrEnum

from msgspec import Struct, structs

from proxy_agent.common.rfc2707 import Collation, State, is_in_line

_USUAL_PRIORITY = 50

# Dots across the feed and along it, and JmPrinterResolutionTC's unit.
Resolution = tuple[int, int, int]


class Frozen(Struct, frozen=True, omit_defaults=True, gc=False):
    """Without cycles, so the collector need not visit tens of thousands of them."""


class Source(StrEnum):
    printer = "printer"
    data = "data"
    spooler = "spooler"
    unknown = "unknown"


class Count(Frozen, frozen=True):
    value: int | None = None
    source: Source = Source.unknown


UNKNOWN_COUNT = Count()


class Witness(StrEnum):
    printer = "printer"
    # The bytes that were sent.
    data = "data"
    # CUPS's PAGE: lines; or, for a queue that points at another CUPS server, that one's.
    spooler = "spooler"
    remote = "remote"
    # The pages of the documents before CUPS's filters, with the job's options.
    document = "document"


class Measurement(Frozen, frozen=True):
    """One witness's figure for one attempt."""

    attempt: int
    witness: Witness
    metric: str
    value: int
    # Or only "at least".
    whole: bool = True
    # Why it is not believed.
    objection: str | None = None

    def __str__(self) -> str:
        attempt = f", attempt {self.attempt}" * (self.attempt > 1)
        remark = self.objection or ("" if self.whole else "at least")
        return f"{self.metric}, {self.witness}{attempt}" + f" ({remark})" * bool(remark)


class Kind(Frozen, frozen=True):
    """A reading's pages of one size, colour and number of sides."""

    media: str | None = None
    color: bool | None = None
    sides: int | None = None
    impressions: int = 0
    sheets_if_one_sided: int = 0
    sheets_if_two_sided: int = 0


class Reading(Frozen, frozen=True):
    """What the readers saw in a stream or a document; see `cups_backend.pages.reading`."""

    doubt: str = ""
    pages: int | None = None
    copies: int | None = None
    impressions: int | None = None
    sides: int | None = None
    sheets: int | None = None
    sheets_if_one_sided: int | None = None
    sheets_if_two_sided: int | None = None
    media: str | None = None
    color: bool | None = None
    parts: tuple[int, ...] = ()
    silences_status: bool = False
    order: str | None = None
    resolution: Resolution | None = None
    medium_type: str | None = None
    output_bin: str | None = None
    toner_economy: bool | None = None
    # Empty from a backend that is older than this field.
    paper: tuple[Kind, ...] = ()
    # It is PDF or an image, which an IPP printer fits to the paper that it is asked for.
    scalable: bool = False
    lacks_page_comments: bool = False


class Ticket(Frozen, frozen=True):
    """Who asked for what."""

    owner: str | None = None
    name: str | None = None
    host: str | None = None
    account: str | None = None
    comment: str | None = None
    application: str | None = None
    language: str | None = None
    queue: str | None = None
    submission_id: str | None = None
    uuid: str | None = None
    created_at: float | None = None
    k_octets: int | None = None
    documents: int | None = None
    banners: int | None = None
    # In document order; "" stands for a document without one.
    document_names: tuple[str, ...] | None = None
    file_names: tuple[str, ...] | None = None
    formats: tuple[str, ...] | None = None
    priority: int | None = None
    hold_until: str | None = None
    copies: int | None = None
    # A `Copies` option differs from `copies`. pdftopdf goes by the option, and pstops does not.
    filter_copies: int | None = None
    # What was asked, as the filters take it. `collation.of` says what comes out.
    collation: Collation | None = None
    # IPP's sheet-collate, which only pdftopdf knows.
    sheet_collate: bool | None = None
    # The last page is to come out first.
    reverse: bool | None = None
    sides: int | None = None
    # Whether the job has IPP's `sides` with two, for which CUPS halves its total of sheets.
    halved: bool | None = None
    number_up: int | None = None
    page_ranges: tuple[tuple[int, int], ...] | None = None
    # Another option leaves pages out or adds some.
    rearranged: bool | None = None
    # A driver's own option about two sides is set.
    vendor_duplex: bool | None = None
    color: bool | None = None
    finishings: tuple[int, ...] | None = None
    quality: int | None = None
    resolution: Resolution | None = None
    toner_economy: bool | None = None
    medium: str | None = None
    # Its size by a PWG name, if only the driver knows what `medium` means.
    size: str | None = None
    medium_type: str | None = None
    output_bin: str | None = None
    impressions: int | None = None
    sheets: int | None = None
    # "media", "color", "medium_type", "output_bin" and "resolution", where the driver has no such
    # choice and so makes its own.
    unoffered: tuple[str, ...] | None = None

    @property
    def files(self) -> int:
        """cupsd has a file for each document and each banner."""
        return (self.documents or 1) + (self.banners or 0)

    @property
    def has_ranges_or_n_up(self) -> bool:
        return bool(self.page_ranges) or (self.number_up or 1) > 1

    def over(self, weaker: "Ticket") -> "Ticket":
        """This ticket, with its gaps filled from another."""
        pairs = zip(structs.astuple(self), structs.astuple(weaker), strict=True)
        return Ticket(*(other if own is None else own for own, other in pairs))


class Position(Frozen, frozen=True):
    """How far printing has come (RFC 2707 §3.4)."""

    impressions_in_copy: int
    copy: int
    document: int


class Output(Frozen, frozen=True):
    """How a job is to come out, apart from the order and number of its sheets."""

    output_bin: str | None = None
    medium: str | None = None
    medium_type: str | None = None
    resolution_requested: Resolution | None = None
    resolution_used: Resolution | None = None
    toner_economy: bool | None = None


class Paper(Frozen, frozen=True):
    """A job's pages of one size, colour and number of sides."""

    media: str | None = None
    # None if the pages could not be read. They are then priced by the job's colour mode.
    color: bool | None = None
    sides: int | None = None
    impressions: int = 0
    # A sheet belongs to the page on its front.
    sheets: int | None = None


def impressions_in_color(paper: tuple[Paper, ...] | None) -> int | None:
    if paper is None or any(kind.color is None for kind in paper):
        return None
    return sum(kind.impressions for kind in paper if kind.color)


class Counts(Frozen, frozen=True):
    # By the metric's name. An unknown one is left out.
    values: dict[str, Count] = {}
    measurements: tuple[Measurement, ...] = ()
    sides: int | None = None
    color: bool | None = None
    media: str | None = None
    impressions_per_copy: int | None = None
    sheets_requested: int | None = None
    pages_per_copy: int | None = None
    pages: int | None = None
    copies_requested: int | None = None
    # The copies of all its documents together: those that it is to make, and those that are out.
    document_copies_requested: int | None = None
    copies: int | None = None
    k_octets: int | None = None
    position: Position | None = None
    sheets_in_copy: int | None = None
    pages_in_copy: int | None = None
    collation: Collation | None = None
    impressions_spooled: int | None = None
    impressions_sent: int | None = None
    output: Output = Output()
    # These add up to its impressions, and to its sheets. None if its impressions are unknown.
    paper: tuple[Paper, ...] | None = None

    def of(self, metric: str) -> Count:
        return self.values.get(metric, UNKNOWN_COUNT)

    @property
    def impressions(self) -> Count:
        return self.of("impressions")

    @property
    def color_impressions(self) -> int | None:
        return impressions_in_color(self.paper)


class Job(Frozen, frozen=True):
    key: str
    # Each reprint is another printing, with a ledger record of its own.
    printing: int
    job_set: str
    index: int
    state: State
    reasons: tuple[str, ...] = ()
    # IPP's printer-state-reasons, while they hold this job up.
    printer_reasons: tuple[str, ...] = ()
    # Those that its printer gave, and went on printing.
    printer_warnings: tuple[str, ...] = ()
    # IPP's job-state-reasons, where they say more than `reasons` can.
    ipp_reasons: tuple[str, ...] = ()
    messages: tuple[str, ...] = ()
    # The member of a class that took the job.
    device: str | None = None
    # For a class's job that no member has: those that could take it.
    candidates: tuple[str, ...] | None = None
    # The printer's own number for it.
    device_job: int | None = None
    fax: bool | None = False
    # The queue of this server that its queue hands it on to, where it is another job.
    forwarded_to: str | None = None
    # Its queue makes a file or a fax, and uses no paper.
    paperless: bool = False
    ticket: Ticket = Ticket()
    counts: Counts = Counts()
    stamp: str | None = None
    client_ids: tuple[str, ...] = ()
    held_at: float | None = None
    # When CUPS will release a job that is held until a time of day.
    release_at: float | None = None
    started_at: float | None = None
    completed_at: float | None = None
    # Read from a printer's own Job MIB: it never went through CUPS.
    mirrored: bool = False
    # The printer itself gave its state and progress. Otherwise we know only what was sent.
    confirmed: bool = False

    @property
    def copies(self) -> int | None:
        """Those asked of CUPS, times any that a raw job asks for in its data."""
        return self.counts.copies_requested or self.ticket.copies

    @property
    def impressions_requested(self) -> int | None:
        per_copy = self.counts.impressions_per_copy
        return per_copy * (self.copies or 1) if per_copy else None

    @property
    def queue(self) -> str:
        """A mirrored job's set is `QUEUE/device`."""
        return self.job_set.partition("/")[0]

    @property
    def printer(self) -> str:
        return self.device or self.queue

    @property
    def is_in_line(self) -> bool:
        return is_in_line(self.state, self.reasons)

    @property
    def is_at_printer(self) -> bool:
        # A backend connects only once it has data, so a slow filter says nothing of the printer.
        is_in_filters = "jobOutgoing" in self.reasons and "jobTransforming" in self.reasons
        is_elsewhere = (
            is_in_filters or "jobCleanup" in self.reasons or "deviceTimedOut" in self.reasons
        )
        return self.is_in_line and self.state != State.pending and not is_elsewhere

    @property
    def rank(self) -> int:
        """CUPS finishes what it has started, then goes by priority, and within that by age."""
        return -(self.ticket.priority or _USUAL_PRIORITY) if self.state == State.pending else -1000
