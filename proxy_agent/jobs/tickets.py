"""Tickets from IPP attributes, from a backend's options and from PJL."""

import re
from collections.abc import Iterable, Mapping, Sequence
from urllib.parse import unquote

from msgspec.structs import replace

from cups_backend.formats.events import ABSENT, MAX_TIME, Event, as_text
from proxy_agent.common.names import title
from proxy_agent.common.rfc2707 import Collation
from proxy_agent.jobs.model import Ticket

_SIDES = {
    "one-sided": 1,
    "two-sided-long-edge": 2,
    "two-sided-short-edge": 2,
    # A PPD's Duplex, and PJL's.
    "none": 1,
    "duplexnotumble": 2,
    "duplextumble": 2,
    "off": 1,
    "on": 2,
}
_HANDLING = {
    "separate-documents-collated-copies": Collation.collatedDocuments,
    "separate-documents-uncollated-copies": Collation.uncollatedDocuments,
    "single-document": Collation.collatedDocuments,
    "single-document-new-sheet": Collation.collatedDocuments,
}
_SHAPING = (
    *("copies", "collation", "sides", "number_up", "page_ranges", "rearranged"),
    *("vendor_duplex", "color", "medium", "unoffered"),
)
_RAW = "application/vnd.cups-raw"
_DPI, _DPCM = 3, 4
_MAX_VALUES = 100


class Attributes:
    """Any value may be of any type, or several: clients choose."""

    def __init__(self, values: Mapping[str, object]) -> None:
        self._values = values

    @property
    def names(self) -> Iterable[str]:
        return self._values.keys()

    def all(self, *names: str) -> Sequence[object]:
        for name in names:
            value = self._values.get(name)
            if value is not None:
                return value[:_MAX_VALUES] if isinstance(value, list) else [value]
        return ()

    def texts(self, *names: str) -> tuple[str, ...]:
        return tuple(value for value in self.all(*names) if isinstance(value, str))

    def text(self, *names: str) -> str | None:
        return next((value for name in names for value in self.texts(name) if value), None)

    def option(self, *names: str) -> str | None:
        """As `text`, but in any letter case, as a PPD's options are."""
        wanted = (name.lower() for name in names)
        spelled = {name.lower(): name for name in self._values}
        return self.text(*(spelled[name] for name in wanted if name in spelled))

    def numbers(self, name: str) -> tuple[int, ...]:
        words = (word for value in self.all(name) for word in str(value).split(","))
        found = (int(word) for word in words if re.fullmatch("[0-9]{1,10}", word))
        return tuple(number for number in found if number < MAX_TIME)

    def number(self, name: str) -> int | None:
        return next(iter(self.numbers(name)), None)

    def queue(self, name: str) -> str | None:
        """The queue in a printer's or class's URI."""
        found = re.search("/(?:printers|classes)/([^/?]+)$", self.text(name) or "")
        return as_text(unquote(found[1], errors="surrogateescape")) if found else None


def from_ipp(job: Attributes) -> Ticket:
    banners = sum(sheet != "none" for sheet in job.texts("job-sheets"))
    names = job.texts("document-name-supplied")
    formats = job.texts("document-format-detected", "document-format")
    # cupsd detects nothing in a raw document, so any detected format is then the client's claim.
    if _RAW in (*job.texts("document-format"), *job.texts("document-format-supplied")):
        formats = (_RAW,) * max(len(formats), 1)
    # CUPS counts banners as documents, and says 0 once it has deleted the files.
    documents = (job.number("number-of-documents") or 0) - banners
    documents = documents if documents > 0 else max(len(names), len(formats))
    incoming = "job-incoming" in job.texts("job-state-reasons")
    copies = job.number("copies") or 1
    k_octets = job.number("job-k-octets")
    return Ticket(
        owner=job.text("job-originating-user-name"),
        name=job.text("job-name"),
        host=job.text("job-originating-host-name"),
        account=job.text("job-account-id", "job-billing"),
        comment=job.text("job-message-to-operator"),
        queue=job.queue("printer-uri"),
        submission_id=job.text("job-submission-id"),
        uuid=job.text("job-uuid"),
        created_at=job.number("time-at-creation"),
        k_octets=None if incoming or not (k_octets or documents) else k_octets,
        documents=None if incoming else documents or None,
        banners=banners,
        # With names missing, there is no telling which document each belongs to.
        document_names=names if names and len(names) == documents else None,
        formats=tuple(dict.fromkeys(formats)) or None,
        priority=job.number("job-priority"),
        hold_until=job.text("job-hold-until"),
        copies=copies,
        collation=_collation(job, copies, documents),
        sides=sides(job.option("Duplex", "sides")),
        halved=(job.text("sides") or "one-sided") != "one-sided",
        number_up=job.number("number-up"),
        page_ranges=_ranges(job.all("page-ranges")),
        rearranged=_is_rearranged(job) or None,
        vendor_duplex=any(map(is_vendor_duplex, job.names)) or None,
        color=color(job.option("ColorModel", "print-color-mode")),
        finishings=job.numbers("finishings") or None,
        quality=job.number("print-quality"),
        resolution=_resolution(job.all("printer-resolution", "Resolution")),
        medium=job.option("PageSize", "PageRegion", "media", "media-size-name"),
        medium_type=job.text("media-type", "MediaType"),
        output_bin=job.text("output-bin", "OutputBin"),
        impressions=job.number("job-impressions"),
        sheets=job.number("job-media-sheets"),
    )


def from_event(event: Event) -> Ticket:
    # With a banner first, the arguments describe the banner and not the job.
    banner = event.content_type.endswith("-banner")
    ticket = from_ipp(Attributes({**event.options, "copies": event.copies}))
    # cupsd shows the job's language to backends only; its IPP answers echo the asker's.
    language = re.match("[a-z]{2}(_[A-Z]{2})?(?![a-z])", event.locale)
    return replace(
        ticket,
        language=language[0].lower().replace("_", "-") if language else None,
        owner=event.user or None,
        name=event.title or None,
        queue=event.printer_class or event.printer,
        k_octets=None if event.file_octets == ABSENT else -(-event.file_octets // 1024),
        documents=None if event.file_octets == ABSENT else 1,
        banners=1 if banner else None,
        formats=None if banner or not event.content_type else (event.content_type,),
        copies=None if banner else event.copies,
        collation=None if banner else ticket.collation,
    )


def from_pjl(attributes: Mapping[str, str]) -> Ticket:
    file_name = attributes.get("file_name")
    return Ticket(
        owner=attributes.get("owner"),
        name=attributes.get("name"),
        host=attributes.get("host"),
        queue=attributes.get("queue"),
        comment=attributes.get("comment"),
        file_names=(file_name,) if file_name else None,
        sides=sides(attributes.get("duplex")),
    )


def combine(cups: Ticket, pjl: Ticket) -> Ticket:
    """PJL fills in what CUPS does not know, and replaces the names that CUPS makes up."""
    if pjl.name and cups.name in ("(stdin)", "Untitled"):
        cups = replace(cups, name=None)
    return cups.over(pjl)


def as_printed(now: Ticket, then: Ticket) -> Ticket:
    """A job's options can be changed while it prints, too late for the document that has begun."""
    old = {name: getattr(then, name) for name in _SHAPING}
    if all(getattr(now, name) == value for name, value in old.items()):
        return now
    if (now.documents or 1) + (now.banners or 0) > 1:
        old["rearranged"] = True
    return replace(now, **old)


def with_title(ticket: Ticket) -> Ticket:
    """For showing. A record keeps the name as it came, since that is what the printer gets."""
    name = title(ticket.name)
    documents = ticket.document_names and tuple(title(each) or "" for each in ticket.document_names)
    is_same = (name, documents) == (ticket.name, ticket.document_names)
    return ticket if is_same else replace(ticket, name=name, document_names=documents)


def sides(keyword: str | None) -> int | None:
    return _SIDES.get((keyword or "").lower())


def color(keyword: str | None) -> bool | None:
    """From print-color-mode or a PPD's ColorModel."""
    word = (keyword or "").lower()
    if re.search("gr[ae]y|mono|black|bi-level", word):
        return False
    return True if re.search("^color|rgb|cmy", word) else None


def is_vendor_duplex(option: str) -> bool:
    is_standard = option.lower() in ("duplex", "sides")
    about_sides = re.search("duplex|[0-9]sided|twosided|doublesided", option, re.IGNORECASE)
    # These only say whether the unit is fitted, or how to use it.
    other = re.search("unit|duplexer|option|install|bind|tumble|manual", option, re.IGNORECASE)
    return bool(about_sides) and not is_standard and not other


def _ranges(values: Sequence[object]) -> tuple[tuple[int, int], ...] | None:
    ranges = []
    for value in values:
        if isinstance(value, tuple) and len(value) == 2:
            ranges.append((int(value[0]), int(value[1])))
        elif isinstance(value, str):
            found = re.findall(r"([0-9]{1,10})(?:-([0-9]{1,10}))?", value)
            ranges += [(int(first), int(last or first)) for first, last in found]
    return tuple(ranges) or None


def _is_rearranged(job: Attributes) -> bool:
    plain = ("all", "off", "false", "no", "none")
    names = ("page-set", "booklet", "input-page-ranges", "poster", "scaling", "natural-scaling")
    return any(str(value).lower() not in plain for name in names for value in job.all(name))


def _collation(job: Attributes, copies: int, documents: int) -> Collation | None:
    if copies == 1:
        return Collation.collatedDocuments
    collate = [str(value).lower() for value in job.all("Collate", "collate")]
    if collate and collate[0] in ("true", "yes", "on"):
        # CUPS makes all copies of one document before it opens the next.
        return Collation.uncollatedDocuments if documents > 1 else Collation.collatedDocuments
    handling = _HANDLING.get(job.text("multiple-document-handling") or "")
    return handling or (Collation.uncollatedSheets if collate else None)


def _resolution(values: Sequence[object]) -> tuple[int, int, int] | None:
    match values:
        case [(int(across), int(feed), int(unit)), *_] if unit in (_DPI, _DPCM):
            return (across, feed, unit) if min(across, feed) > 0 else None
        case [str(text), *_] if found := re.fullmatch(r"(\d{1,6})(?:x(\d{1,6}))?dp(i|cm)", text):
            return int(found[1]), int(found[2] or found[1]), _DPI if found[3] == "i" else _DPCM
    return None
