"""From a job to its rows in jmJobTable, jmAttributeTable and jmJobIDTable."""

import functools
from collections.abc import Iterator, Sequence

from cups_backend.formats import submission_id
from proxy_agent.common import printer_mib, rfc2707, text
from proxy_agent.common.names import person
from proxy_agent.common.rfc2707 import (
    MAX_INTEGER,
    MAX_OCTETS,
    OTHER,
    UNKNOWN,
    Attribute,
    reason_masks,
)
from proxy_agent.common.views import View
from proxy_agent.jobs.model import Job
from proxy_agent.mib import ber
from proxy_agent.mib.attributes import ATTRIBUTES, Site, Value
from proxy_agent.mib.table import EVERY_VIEW, Entry, Row, at_least, name_end, only, row

INTERVENING = ber.oid(rfc2707.NUMBER_OF_INTERVENING_JOBS)
AS_INTEGER, AS_OCTETS = map(ber.oid, rfc2707.ATTRIBUTE_COLUMNS)

ID_COLUMNS = [ber.oid(column) for column in rfc2707.ID_COLUMNS]
PERSON_ID_COLUMNS = [ber.oid(column) for column in printer_mib.PERSON_ID_COLUMNS]

_JOB_COLUMNS = [ber.oid(column) for column in rfc2707.JOB_COLUMNS]
_GENERAL_COLUMNS = [ber.oid(column) for column in rfc2707.GENERAL_COLUMNS]
_ESTIMATE = (
    *name_end(ber.arcs(Attribute.estimatedSeconds, 1)),
    EVERY_VIEW,
    b"",
    ber.octet_string(b""),
)


# A job's change encodes all its rows again, and most of their numbers recur.
@functools.lru_cache(256)
def integer(value: int | None) -> bytes:
    return ber.integer(UNKNOWN if value is None else max(UNKNOWN, min(value, MAX_INTEGER)))


def general_rows(job_set: int, figures: tuple[int, ...], name: str) -> list[Row]:
    values = [*map(integer, figures), ber.octet_string(text.octets(name))]
    index = ber.arcs(job_set)
    return [row(c + index, value) for c, value in zip(_GENERAL_COLUMNS, values, strict=True)]


def name_rows(job_set: int, name: str) -> list[Row]:
    """CUPS allows 127 octets, as prtGeneralPrinterName does; but Latin-1 grows as UTF-8."""
    standard, whole = text.octets(name, printer_mib.MAX_NAME_OCTETS), text.octets(name, 255)
    values = {printer_mib.PRINTER_NAME: standard}
    if whole != standard:
        values[printer_mib.LONG_NAME] = whole
    return [row(ber.oid((*oid, job_set)), ber.octet_string(v)) for oid, v in values.items()]


def job_rows(job: Job, index: bytes) -> list[Row]:
    """All columns but jmNumberOfInterveningJobs, which depends on other jobs."""
    state, reasons, _, size, processed, requested, completed, owner = (
        column + index for column in _JOB_COLUMNS
    )
    counts = job.counts
    return [
        row(state, integer(job.state)),
        row(reasons, integer(reason_masks(job.reasons)[0])),
        row(size, integer(job.ticket.k_octets)),
        row(processed, integer(counts.k_octets)),
        row(requested, integer(counts.impressions_per_copy)),
        row(completed, integer(counts.impressions.value)),
        # Every column of a row must answer, so a hidden owner is an empty one.
        row(owner, ber.octet_string(b""), only(View.anonymous)),
        row(owner, ber.octet_string(text.octets(job.ticket.owner or "")), at_least(View.owners)),
    ]


def attribute_entries(job: Job, site: Site, lasting_only: bool) -> tuple[Entry, ...]:
    """Sorted. The estimate of a job that is in line has no integer, which is worked out later."""
    return tuple(sorted(_entries(job, site, lasting_only)))


def _entries(job: Job, site: Site, lasting_only: bool) -> Iterator[Entry]:
    for attribute in ATTRIBUTES:
        if attribute.lasting or not lasting_only:
            found = attribute.value(job, site)
            if found is None:
                continue
            values: list[Value] = found if isinstance(found, list) else [found]  # type: ignore[list-item]
            for instance, value in enumerate(values, 1):
                if value is not None:
                    yield _attribute(attribute.type, instance, value, at_least(attribute.view))
    for view in (View.anonymous, View.owners):
        yield _attribute(Attribute.restrictedView, 1, view.name, only(view))
    if job.is_in_line:
        yield _ESTIMATE


# Most of a job's attributes are the same as other jobs', so this saves memory as well as time.
@functools.lru_cache(4096)
def _attribute(
    kind: Attribute, instance: int, value: int | str | bytes | tuple[int, str | bytes], views: int
) -> Entry:
    number, octets = (
        value
        if isinstance(value, tuple)
        else (value, b"")
        if isinstance(value, int)
        else (OTHER, value)
    )
    if isinstance(octets, str):
        octets = text.octets(octets)
    return (*_named(kind, instance), views, integer(number), ber.octet_string(octets[:MAX_OCTETS]))


@functools.lru_cache(256)
def _named(kind: Attribute, instance: int) -> tuple[bytes, bytes]:
    return name_end(ber.arcs(kind, instance))


def own_ids(job: Job, site: Site) -> dict[str, View]:
    """The IDs that the agent and the backend made, with the view that each needs."""
    uri = site.job_uri(job) or f"jobmon:{job.job_set}/{job.index}"
    ids = {submission_id.make(submission_id.JOB_URI, uri, job.index): View.anonymous}
    if job.ticket.owner:
        # The field is the end of jmJobOwner, which may itself have been cut.
        owner = text.octets(job.ticket.owner).decode()
        ids[submission_id.make(submission_id.OWNER, owner, job.index)] = View.owners
    if job.stamp and submission_id.is_valid(job.stamp):
        ids[job.stamp] = View.anonymous
    return ids


def person_id(job: Job, site: Site) -> str | None:
    """None if its own ID of format 0 will do."""
    owner = text.octets(job.ticket.owner or "").decode()
    name = person(owner, site.strip_domain)
    return submission_id.make(submission_id.OWNER, name, job.index) if name != owner else None


def id_rows(
    identifier: str, job_set: int, job_index: int, view: View, columns: Sequence[bytes] = ID_COLUMNS
) -> list[Row]:
    # A string of fixed size is indexed without a length, and ASCII octets are their own arcs.
    index = identifier.encode("ascii")
    pairs = zip(columns, (job_set, job_index), strict=True)
    return [row(column + index, integer(value), at_least(view)) for column, value in pairs]
