"""Tickets from IPP attributes, from a backend's options and from PJL.

`job_options.marked` decides which value of an option counts. This module says what it means.
"""

import functools
import re
from collections.abc import Iterable, Mapping, Sequence
from urllib.parse import unquote

from msgspec.structs import replace

from cups_backend.formats import job_options
from cups_backend.formats.events import ABSENT, MAX_COUNT, MAX_TEXT, MAX_TIME, Event, as_text
from cups_backend.pages import media
from proxy_agent.common.names import title
from proxy_agent.common.rfc2707 import Collation
from proxy_agent.jobs import choices
from proxy_agent.jobs.model import Ticket

# The standard choices of a PPD's Duplex option.
_DUPLEX = {"none": 1, "duplexnotumble": 2, "duplextumble": 2}
_SIDES = {
    "one-sided": 1,
    "two-sided-long-edge": 2,
    "two-sided-short-edge": 2,
    **_DUPLEX,
    # PJL's DUPLEX has these.
    "off": 1,
    "on": 2,
}
# The fields that decide what comes out of the printer.
_SHAPING = (
    *("copies", "filter_copies", "collation", "sides", "number_up", "page_ranges", "rearranged"),
    *("vendor_duplex", "color", "medium", "size", "unoffered", "sheet_collate", "reverse"),
    *("medium_type", "output_bin", "resolution", "toner_economy"),
)
# The fields of an event, apart from its options, in which cupsd tells the backend of the job.
_ARGUMENTS = (
    *("printer", "printer_class", "user", "title"),
    *("copies", "content_type", "locale", "file_octets"),
)
# These are no attributes of cupsd's. Its source works them out from others.
FILE_NAMES, APPLICATION = "file names", "application name"
_MADE_UP_NAMES = ("(stdin)", "Untitled")
_RAW = "application/vnd.cups-raw"
# Every filter knows these. pdftopdf knows more, which pstops takes for 1.
_NUMBER_UP = ("1", "2", "4", "6", "9", "16")
_NUMBER = re.compile("[0-9]{1,10}")
_RANGE = re.compile("([0-9]{1,10})?(-)?([0-9]{1,10})?")
# A ticket is stored and served, so a client may not make it as large as it likes.
_MAX_RANGES = 1000
_MAX_LISTED = 100
# Stands for a value that an event had no room for. No option has a meaning for it.
_CUT_SHORT = "?"


class Attributes:
    """Values by name. Clients choose their types and number, so each method takes what fits."""

    def __init__(self, values: Mapping[str, object]) -> None:
        self._values = values

    @property
    def names(self) -> Iterable[str]:
        return self._values.keys()

    def all(self, *names: str) -> Sequence[object]:
        for name in names:
            value = self._values.get(name)
            if value is not None:
                return value if isinstance(value, list) else [value]
        return ()

    def texts(self, *names: str) -> tuple[str, ...]:
        return tuple(value for value in self.all(*names) if isinstance(value, str))

    def text(self, *names: str) -> str | None:
        return next((value for name in names for value in self.texts(name) if value), None)

    def numbers(self, name: str) -> tuple[int, ...]:
        words = (word for value in self.all(name) for word in str(value).split(","))
        found = (int(word) for word in words if _NUMBER.fullmatch(word))
        return tuple(number for number in found if number < MAX_TIME)

    def number(self, name: str) -> int | None:
        return next(iter(self.numbers(name)), None)

    def queue(self, name: str) -> str | None:
        """The queue in a printer's or class's URI."""
        found = re.search("/(?:printers|classes)/([^/?]+)$", self.text(name) or "")
        return as_text(unquote(found[1], errors="surrogateescape")) if found else None


def from_ipp(job: Attributes) -> Ticket:
    """`job` has cupsd's attributes, and the options that `job_options.marked` gives."""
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
    file_names = _per_document(job.texts(FILE_NAMES), documents)
    sheet_collate, order = job.text("sheet-collate"), job.text("OutputOrder")
    duplex = next(iter(job.texts("Duplex")), None)
    has_own_duplex = duplex is not None and duplex.lower() not in _DUPLEX
    return Ticket(
        owner=job.text("job-originating-user-name"),
        name=job.text("job-name"),
        host=job.text("job-originating-host-name"),
        account=job.text(*job_options.ACCOUNTS),
        comment=job.text("job-message-to-operator"),
        application=job.text(APPLICATION, "com.apple.print.JobInfo.PMApplicationName"),
        queue=job.queue("printer-uri"),
        submission_id=job.text("job-submission-id"),
        uuid=job.text("job-uuid"),
        created_at=job.number("time-at-creation"),
        k_octets=None if incoming or not (k_octets or documents) else k_octets,
        documents=None if incoming else documents or None,
        banners=banners,
        document_names=_per_document(names, documents),
        file_names=file_names,
        # cupsd's own follow any that the client has claimed.
        formats=tuple(dict.fromkeys(formats))[-_MAX_LISTED:] or None,
        priority=job.number("job-priority"),
        hold_until=job.text("job-hold-until"),
        copies=copies,
        filter_copies=_filter_copies(job.text("Copies") or "", copies),
        collation=_collation(job, documents),
        sheet_collate=sheet_collate.lower() != "uncollated" if sheet_collate else None,
        reverse=order.lower() == "reverse" if order else None,
        sides=_DUPLEX.get((duplex or "").lower()),
        halved=(job.text("sides") or "one-sided") != "one-sided",
        number_up=job.number("number-up"),
        page_ranges=_ranges(job.text("page-ranges") or ""),
        rearranged=_is_rearranged(job) or None,
        vendor_duplex=has_own_duplex or any(map(is_vendor_duplex, job.names)) or None,
        color=color(job.text("ColorModel", "print-color-mode")),
        finishings=job.numbers("finishings")[:_MAX_LISTED] or None,
        quality=job.number("print-quality"),
        resolution=choices.resolution(job.text("Resolution")),
        toner_economy=_toner_economy(job),
        medium=_medium(job.text("PageSize") or ""),
        medium_type=as_text(job.text("MediaType") or "") or None,
        output_bin=as_text(job.text("OutputBin") or "") or None,
        impressions=job.number("job-impressions"),
        sheets=job.number("job-media-sheets"),
    )


def from_event(event: Event) -> Ticket:
    arguments = tuple(getattr(event, name) for name in _ARGUMENTS)
    return _from_arguments(arguments, tuple(event.options.items()))


# A job is worked out afresh at each fact, and reading its run's options is half of that work.
@functools.lru_cache(maxsize=64)
def _from_arguments(arguments: tuple[object, ...], given: tuple[tuple[str, str], ...]) -> Ticket:
    event = Event(**dict(zip(_ARGUMENTS, arguments, strict=True)), options=dict(given))
    # With a banner first, the arguments describe the banner and not the job.
    banner = event.content_type.endswith("-banner")
    version = job_options.version_of(event.options.get("cups-version", ""))
    whole = [(n, v if len(v) < MAX_TEXT else _CUT_SHORT) for n, v in event.options.items()]
    options = job_options.marked(whole, version)
    ticket = from_ipp(Attributes({**event.options, **options, "copies": event.copies}))
    # cupsd halves by the first `sides`, and an event has the last. Duplex shows if they differ.
    last_sides = sides(event.options.get("sides"))
    # cupsd shows the job's language to backends only; its IPP responses echo the request's.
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
        filter_copies=None if banner else ticket.filter_copies,
        collation=None if banner else ticket.collation,
        halved=ticket.halved if last_sides in (None, ticket.sides) else None,
    )


def from_pjl(attributes: Mapping[str, str]) -> Ticket:
    file_name = attributes.get("file_name")
    return Ticket(
        owner=attributes.get("owner"),
        name=attributes.get("name"),
        host=attributes.get("host"),
        queue=attributes.get("queue"),
        comment=attributes.get("comment"),
        application=attributes.get("application"),
        file_names=(file_name,) if file_name else None,
        sides=sides(attributes.get("duplex")),
    )


def combine(cups: Ticket, pjl: Ticket) -> Ticket:
    """PJL fills in what CUPS does not know, and replaces the names that CUPS makes up."""
    # RFC 2708 §2.4 has the file's name for an LPD job without one.
    name = pjl.name or next(filter(None, cups.file_names or ()), None)
    if name and cups.name in _MADE_UP_NAMES:
        cups = replace(cups, name=name)
    return cups.over(pjl)


def as_printed(now: Ticket, then: Ticket) -> Ticket:
    """A job's options can be changed while it prints, too late for the document that has begun."""
    old = {name: getattr(then, name) for name in _SHAPING}
    if all(getattr(now, name) == value for name, value in old.items()):
        return now
    if now.files > 1:
        old["rearranged"] = True
    return replace(now, **old)


def with_title(ticket: Ticket) -> Ticket:
    """The ticket to show. A record keeps the name as it came, which is what the printer gets."""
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


# It is asked of each of a job's attributes at every change, and jobs have the same few names.
@functools.lru_cache(maxsize=256)
def is_vendor_duplex(option: str) -> bool:
    is_standard = option.lower() in ("duplex", "sides")
    about_sides = re.search("duplex|[0-9]sided|twosided|doublesided", option, re.IGNORECASE)
    # These only say whether the unit is fitted, or how to use it.
    other = re.search("unit|duplexer|option|install|bind|tumble|manual", option, re.IGNORECASE)
    return bool(about_sides) and not is_standard and not other


def _filter_copies(text: str, copies: int) -> int | None:
    """pdftopdf reads the option with atoi, and ignores anything under 1."""
    found = re.match(r"\s*\+?0*([1-9][0-9]{0,9})", text)
    return min(int(found[1]), MAX_COUNT) if found and int(found[1]) != copies else None


def _medium(value: str) -> str | None:
    """Of a list such as "Tray1,A4", CUPS marks each word in turn, so the last size counts."""
    words = value.split(",")
    return as_text(next(filter(media.name_of, reversed(words)), words[0])) or None


def _ranges(text: str) -> tuple[tuple[int, int], ...] | None:
    """None for too many, and for any but "3", "3-5", "3-" and "-5": filters differ in the rest."""
    ranges: list[tuple[int, int]] = []
    for word in text.split(","):
        found = _RANGE.fullmatch(word)
        if not found or not (found[1] or found[3]) or (found[3] and not found[2]):
            return None
        first = int(found[1] or 1)
        last = int(found[3] or MAX_COUNT) if found[2] else first
        if not 1 <= first <= last <= MAX_COUNT or len(ranges) == _MAX_RANGES:
            return None
        ranges.append((first, last))
    return tuple(ranges)


def _is_rearranged(job: Attributes) -> bool:
    """Whether the job's pages cannot be worked out from its documents, number-up and ranges."""
    plain = ("all", "off", "false", "no", "none")
    names = ("page-set", "booklet", "input-page-ranges", "poster", "scaling", "natural-scaling")
    return (
        any(value.lower() not in plain for name in names for value in job.texts(name))
        or any(value not in _NUMBER_UP for value in job.texts("number-up"))
        or any(_ranges(value) is None for value in job.texts("page-ranges"))
    )


def _collation(job: Attributes, documents: int) -> Collation | None:
    collate, handling = job.text("Collate"), (job.text("multiple-document-handling") or "").lower()
    if choices.flag(collate) or handling not in ("", "separate-documents-uncollated-copies"):
        # CUPS makes all copies of one document before it opens the next.
        return Collation.uncollatedDocuments if documents > 1 else Collation.collatedDocuments
    return Collation.uncollatedSheets if collate or handling else None


def _toner_economy(job: Attributes) -> bool | None:
    options = filter(choices.is_toner_economy, job.names)
    return next((choices.flag(job.all(name)[0]) for name in options), None)


def _per_document(texts: tuple[str, ...], documents: int) -> tuple[str, ...] | None:
    """With some missing, there is no telling which document each belongs to."""
    return texts if any(texts) and len(texts) == documents <= _MAX_LISTED else None
