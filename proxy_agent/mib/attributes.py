"""jmAttributeTable, declared. To serve another attribute, add an entry to ATTRIBUTES.

An entry's function returns None for no row, a list for several, and for each row one of:
an int, a str, bytes, or a pair of an int and a str or bytes.
"""

import datetime
import struct
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from proxy_agent.common import plain_words, text
from proxy_agent.common.rfc2707 import MAX_OCTETS, UNKNOWN, State, reason_masks
from proxy_agent.common.rfc2707 import Attribute as A
from proxy_agent.common.views import View
from proxy_agent.jobs import choices
from proxy_agent.jobs.metrics import METRICS, SHEETS, Metric
from proxy_agent.jobs.model import Count, Job, Resolution, Source

Value = int | str | bytes | tuple[int, str | bytes] | None

_UTF_8 = 106
# JmJobServiceTypesTC, by whether the queue is a fax's.
_SERVICES = {False: 0x4, True: 0x20, None: None}
# JmBooleanTC and JmTonerEconomyTC
_FALSE, _TRUE = 3, 4
_OTHER, _UNKNOWN_ENUM, _NO_INDEX = 1, 2, 0
_LAST_FINISHING = 7
_SOURCES = {Source.unknown: _UNKNOWN_ENUM, Source.printer: 3, Source.spooler: 4, Source.data: 5}
# PrtInterpreterLangFamilyTC
_LANGUAGES = {
    "application/vnd.hp-pcl": 3,
    "application/postscript": 6,
    "application/vnd.cups-postscript": 6,
    "text/plain": 30,
    "application/octet-stream": 37,
    "image/tiff": 40,
    "application/vnd.hp-pclxl": 47,
    "application/pdf": 54,
    "application/vnd.cups-pdf": 54,
    "image/jpeg": 61,
}
# JmMediumTypeTC
_MEDIUM_TYPES = {
    "stationery": 3,
    "transparency": 4,
    "envelope": 5,
    "envelope-plain": 6,
    "envelope-window": 7,
    "continuous-long": 8,
    "continuous-short": 9,
    "tab-stock": 10,
    "multi-part-form": 11,
    "labels": 12,
    "multi-layer": 13,
}
_MEDIUM_TYPE_NAMES = {choices.key(name): name for name in _MEDIUM_TYPES}


class Site(NamedTuple):
    """What attributes need beyond the job."""

    authority: str
    booted_at: float
    # A queue's hrDeviceIndex.
    device_index: Callable[[str], int | None] = lambda name: None
    strip_domain: bool = False

    def job_uri(self, job: Job) -> str | None:
        return None if job.mirrored else f"ipp://{self.authority}/jobs/{job.index}"


class Declaration(NamedTuple):
    type: A
    value: Callable[[Job, Site], Value | Sequence[Value]]
    view: View = View.anonymous
    # It stays for the job's persistence time, not only the attributes'.
    lasting: bool = False


def _pieces(uri: str | None) -> list[Value]:
    data = (uri or "").encode()
    return [data[start : start + MAX_OCTETS] for start in range(0, len(data), MAX_OCTETS)]


def _date(moment: float | None) -> bytes | None:
    """DateAndTime, in local time with its offset."""
    if not moment or not 0 < moment < 2**37:
        return None
    local = datetime.datetime.fromtimestamp(int(moment)).astimezone()
    offset = (local.utcoffset() or datetime.timedelta()) // datetime.timedelta(minutes=1)
    zone = (b"-" if offset < 0 else b"+", *divmod(abs(offset), 60))
    return struct.pack(">H6BcBB", *local.timetuple()[:6], 0, *zone)


def _time(moment: float | None, site: Site) -> Value:
    """JmTimeStampTC and DateAndTime. The first has no value for a time before the boot."""
    date = _date(moment)
    return (max(int(moment) - round(site.booted_at), 0), date) if moment and date else None


def _within(value: int | None, lowest: int, highest: int) -> int | None:
    return value if value is not None and lowest <= value <= highest else None


def _is_one_document(job: Job) -> bool:
    return (job.ticket.documents or 1) == 1


def _job_copies(job: Job, copies: int | None) -> int | None:
    return copies if _is_one_document(job) else None


def _document_copies(job: Job, copies: int | None) -> int | None:
    return None if _is_one_document(job) else copies


def _per_document(job: Job, names: tuple[str, ...] | None) -> list[Value]:
    """The instance is the document's number, so a name of an unknown document has no row."""
    is_placed = names and len(names) == (job.ticket.documents or 1)
    return [name or None for name in names or ()] if is_placed else []


def _devices(job: Job, site: Site) -> list[Value]:
    names = (job.printer,) if job.candidates is None else job.candidates
    return [(site.device_index(name) or _NO_INDEX, name) for name in names]


def _hold_until(job: Job) -> str | None:
    if "jobHoldUntilSpecified" in job.reasons:
        return job.ticket.hold_until
    # cupsd does not show the period of every hold.
    return "no-hold" if job.ticket.hold_until and "jobHoldSpecified" not in job.reasons else None


def _boolean(value: bool | None) -> int | None:
    return None if value is None else _TRUE if value else _FALSE


def _resolution(resolution: Resolution | None) -> bytes | None:
    return struct.pack(">iiB", *resolution) if resolution else None


def _resolution_used(job: Job) -> bytes | None:
    has_printed = job.counts.impressions.value or job.state == State.completed
    return _resolution(job.counts.output.resolution_used) if has_printed else None


def _finishings(job: Job) -> list[Value]:
    # IPP has many more kinds than JmFinishingTC. From 20 to 31 they are staples and stitches.
    kinds = (
        kind if 3 <= kind <= _LAST_FINISHING else 4 if 20 <= kind <= 31 else _OTHER
        for kind in job.ticket.finishings or ()
    )
    return list(dict.fromkeys(kinds))


def _medium(job: Job) -> Value:
    name, kind = job.ticket.medium or job.counts.media, job.ticket.medium_type
    kind = kind or job.counts.output.medium_type
    if not name and not kind:
        return None
    return _medium_type(kind) or _OTHER if kind else _UNKNOWN_ENUM, name or ""


def _medium_type(choice: str) -> int | None:
    return _MEDIUM_TYPES.get(_MEDIUM_TYPE_NAMES.get(choices.key(choice), ""))


def _medium_type_name(job: Job) -> str | None:
    """The RFC's name, where it has one."""
    choice = job.counts.output.medium_type
    return choice and _MEDIUM_TYPE_NAMES.get(choices.key(choice), choice)


def _consumed(job: Job, medium: str | None) -> Value:
    sheets = job.counts.of(SHEETS.name).value
    return (sheets, medium) if sheets and medium else None


def _color_impressions(job: Job) -> int | None:
    if not job.started_at and not job.state.is_final:
        return None
    count = job.counts.color_impressions
    return UNKNOWN if count is None else count


def _sides(job: Job) -> Value | list[Value]:
    used = dict.fromkeys(kind.sides for kind in job.counts.paper or () if kind.sides)
    return [*used] if used else job.counts.sides or job.ticket.sides


def _sheets_by_size(job: Job) -> dict[str | None, int]:
    """The RFC allows one row for each medium, so its colour and black pages share it."""
    sheets: dict[str | None, int] = {}
    for kind in job.counts.paper or ():
        if kind.sheets:
            sheets[kind.media] = sheets.get(kind.media, 0) + kind.sheets
    return sheets


def _media_consumed(job: Job) -> list[Value]:
    """The job's own size goes by the job's name for it, which may be all that we know of it."""
    by_size, counts = _sheets_by_size(job), job.counts
    own = {counts.media: counts.output.medium}
    named = ((sheets, own.get(size, size)) for size, sheets in by_size.items())
    return [(sheets, name) for sheets, name in named if name]


def _sizes_consumed(job: Job) -> list[Value]:
    return [(sheets, size) for size, sheets in _sheets_by_size(job).items() if size]


def _colorants(job: Job) -> list[Value]:
    names = {True: ("cyan", "magenta", "yellow", "black"), False: ("black",), None: ()}
    return [(_NO_INDEX, name) for name in names[job.counts.color]]


def _of_metric(metric: Metric) -> Iterator[Declaration]:
    def value(job: Job, site: Site) -> int:
        count = job.counts.of(metric.name).value
        return UNKNOWN if count is None else count

    if metric.attribute:
        yield Declaration(metric.attribute, value)
    if metric.source_attribute:
        yield Declaration(
            metric.source_attribute,
            lambda job, _: _source(job.counts.of(metric.name)),
            # It stays as long as its count.
            lasting=not metric.attribute,
        )


def _source(count: Count) -> Value:
    return _SOURCES[count.source], count.source.value


def _named(name: str | None) -> Value:
    """For an attribute whose integer is an index into a MIB that we do not serve."""
    return (_NO_INDEX, name) if name else None


def _known_reasons(job: Job) -> list[Value]:
    return [name for name in job.ipp_reasons if name in plain_words.IPP_REASONS]


def _distinct(texts: Sequence[str]) -> list[bytes]:
    return list(dict.fromkeys(map(text.octets, texts)))


D = Declaration
ATTRIBUTES = (
    D(A.jobStateReasons2, lambda j, _: reason_masks(j.reasons)[1], lasting=True),
    D(A.jobStateReasons3, lambda j, _: reason_masks(j.reasons)[2] or None),
    D(A.jobStateReasons4, lambda j, _: reason_masks(j.reasons)[3] or None),
    D(A.processingMessage, lambda j, _: list(j.messages), View.full),
    # Neither a panel nor a filter says which language it speaks.
    D(A.processingMessageNaturalLangTag, lambda j, _: [""] * len(j.messages), View.full),
    D(A.jobCodedCharSet, lambda j, _: _UTF_8),
    D(A.jobNaturalLanguageTag, lambda j, _: j.ticket.language),
    D(A.jobURI, lambda j, site: _pieces(site.job_uri(j))),
    D(A.jobAccountName, lambda j, _: j.ticket.account, View.full),
    D(A.jobName, lambda j, _: j.ticket.name, View.full, lasting=True),
    D(A.jobServiceTypes, lambda j, _: None if j.mirrored else _SERVICES[j.fax]),
    D(A.submittingApplicationName, lambda j, _: j.ticket.application, View.full),
    D(A.jobOriginatingHost, lambda j, _: j.ticket.host, View.full),
    D(A.queueNameRequested, lambda j, _: j.ticket.queue),
    D(A.physicalDevice, _devices),
    D(A.numberOfDocuments, lambda j, _: j.ticket.documents),
    D(A.fileName, lambda j, _: _per_document(j, j.ticket.file_names), View.full),
    D(A.documentName, lambda j, _: _per_document(j, j.ticket.document_names), View.full),
    D(A.jobComment, lambda j, _: j.ticket.comment, View.full),
    D(
        A.documentFormat,
        lambda j, _: [
            (_LANGUAGES.get(name.decode().lower(), _UNKNOWN_ENUM), name)
            for name in _distinct(j.ticket.formats or ())
        ],
    ),
    D(A.jobPriority, lambda j, _: _within(j.ticket.priority, 1, 100)),
    D(A.jobProcessAfterDateAndTime, lambda j, _: _date(j.release_at)),
    D(A.jobHold, lambda j, _: _TRUE if "jobHoldSpecified" in j.reasons else None),
    D(A.jobHoldUntil, lambda j, _: _hold_until(j)),
    D(A.outputBin, lambda j, _: _named(j.counts.output.output_bin)),
    D(A.sides, lambda j, _: _sides(j)),
    D(A.finishing, lambda j, _: _finishings(j)),
    D(A.printQualityRequested, lambda j, _: _within(j.ticket.quality, 3, 5)),
    D(A.printerResolutionRequested, lambda j, _: _resolution(j.counts.output.resolution_requested)),
    D(A.printerResolutionUsed, lambda j, _: _resolution_used(j)),
    D(A.tonerEcomonyRequested, lambda j, _: _boolean(j.counts.output.toner_economy)),
    D(A.jobCopiesRequested, lambda j, _: _job_copies(j, j.copies)),
    D(A.jobCopiesCompleted, lambda j, _: _job_copies(j, j.counts.copies)),
    D(
        A.documentCopiesRequested,
        lambda j, _: _document_copies(j, j.counts.document_copies_requested),
    ),
    D(A.documentCopiesCompleted, lambda j, _: _document_copies(j, j.counts.copies)),
    D(A.jobKOctetsTransferred, lambda j, _: j.ticket.k_octets),
    D(A.sheetCompletedCopyNumber, lambda j, _: p.copy if (p := j.counts.position) else None),
    D(
        A.sheetCompletedDocumentNumber,
        lambda j, _: p.document if (p := j.counts.position) else None,
    ),
    D(A.jobCollationType, lambda j, _: j.counts.collation),
    D(A.impressionsSpooled, lambda j, _: j.counts.impressions_spooled),
    D(A.impressionsSentToDevice, lambda j, _: j.counts.impressions_sent),
    D(
        A.impressionsCompletedCurrentCopy,
        lambda j, _: p.impressions_in_copy if (p := j.counts.position) else None,
    ),
    D(A.fullColorImpressionsCompleted, lambda j, _: _color_impressions(j)),
    D(A.pagesRequested, lambda j, _: j.counts.pages_per_copy),
    D(A.pagesCompleted, lambda j, _: j.counts.pages),
    D(A.pagesCompletedCurrentCopy, lambda j, _: j.counts.pages_in_copy),
    D(A.sheetsRequested, lambda j, _: j.counts.sheets_requested),
    D(A.sheetsCompletedCurrentCopy, lambda j, _: j.counts.sheets_in_copy),
    D(A.mediumRequested, lambda j, _: _medium(j)),
    D(A.mediumConsumed, lambda j, _: _media_consumed(j)),
    D(A.colorantRequested, lambda j, _: _colorants(j)),
    D(A.mediumTypeConsumed, lambda j, _: _consumed(j, _medium_type_name(j))),
    D(A.mediumSizeConsumed, lambda j, _: _sizes_consumed(j)),
    D(A.jobSubmissionTime, lambda j, site: _time(j.ticket.created_at, site)),
    D(A.jobStartedBeingHeldTime, lambda j, site: _time(j.held_at, site)),
    D(A.jobStartedProcessingTime, lambda j, site: _time(j.started_at, site)),
    D(A.jobCompletionTime, lambda j, site: _time(j.completed_at, site)),
    *(declaration for metric in METRICS for declaration in _of_metric(metric)),
    D(A.measurement, lambda j, _: [(each.value, str(each)) for each in j.counts.measurements]),
    D(A.deviceJobNumber, lambda j, _: j.device_job),
    # It says how to read the job's state and count, so it stays as long as they do.
    D(A.confirmedByPrinter, lambda j, _: 1 if j.confirmed else None, lasting=True),
    D(A.printerStateReason, lambda j, _: list(j.printer_reasons)),
    D(A.ippStateReason, lambda j, _: _known_reasons(j)),
    # A filter can give any text as a reason.
    D(A.ippStateReason, lambda j, _: None if _known_reasons(j) else list(j.ipp_reasons), View.full),
)
