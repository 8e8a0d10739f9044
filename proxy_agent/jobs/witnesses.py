"""Collects each witness's figures for an attempt, and objects to those that are false.

FAULTS lists the false figures that can be told on any queue. quirks.py has those that cannot.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from msgspec.structs import replace

from cups_backend.formats import events
from cups_backend.pages.postscript_program import CONTRADICTED
from proxy_agent.jobs import quirks
from proxy_agent.jobs.attempts import Attempt
from proxy_agent.jobs.metrics import IMPRESSIONS, METRICS, Metric
from proxy_agent.jobs.model import Measurement, Ticket, Witness
from proxy_agent.jobs.paper import Layout
from proxy_agent.jobs.readings import total
from proxy_agent.jobs.runs import known

_LONGEST_JOB = 10_000_000


class Fault(NamedTuple):
    witnesses: tuple[Witness, ...]
    # What `show` says of the figure. At most 28 characters, to fit a row of the MIB.
    objection: str
    applies: Callable[[Measurement, Attempt, Layout], bool]


def _counts_nothing(figure: Measurement, attempt: Attempt, layout: Layout) -> bool:
    return layout.in_full and figure.value == 0


def _is_silenced(figure: Measurement, attempt: Attempt, layout: Layout) -> bool:
    """After PJL's USTATUSOFF, a printer reports no more pages."""
    in_data = layout.sent is not None and layout.sent.silences_status
    return any(run.silenced or (in_data and run.tracking == "pjl") for run in attempt.runs)


def _is_one_for_a_longer_job(figure: Measurement, attempt: Attempt, layout: Layout) -> bool:
    length = layout.impressions_sent or layout.expected or 0
    return layout.in_full and figure.value in (1, layout.placeholder) and figure.value < length


def _is_first_copy(figure: Measurement, attempt: Attempt, layout: Layout) -> bool:
    """Some printers report a job's end after the first of the copies that its data asks for."""
    copies = (layout.sent.copies if layout.sent else None) or 1
    if not layout.in_full or copies == 1:
        return False
    length = layout.impressions_sent
    return figure.value * copies == length if length else figure.value % copies > 0


def _is_absurd(figure: Measurement, attempt: Attempt, layout: Layout) -> bool:
    """A counter that was never set. A printer that prints garbage may really use a ream or two."""
    length = layout.impressions_sent or layout.expected or _LONGEST_JOB
    return figure.value >= 2**16 - 1 and figure.value >= 100 * length


def _is_placeholder(figure: Measurement, attempt: Attempt, layout: Layout) -> bool:
    """We cannot know whether a filter on another server counted the job."""
    return figure.value <= layout.placeholder


def _may_be_placeholder(figure: Measurement, attempt: Attempt, layout: Layout) -> bool:
    if layout.raw or figure.value > layout.placeholder or figure.value == layout.expected:
        return False
    is_unreadable = layout.documents_read is not None and bool(layout.documents_read.doubt)
    return layout.may_skip_filters or is_unreadable or not layout.settings


def _is_backends_total(figure: Measurement, attempt: Attempt, layout: Layout) -> bool:
    """cupsd takes a backend's total in place of its own count, but only if that is higher."""
    is_raised = any(run.backend_total >= figure.value for run in attempt.runs)
    # A total that is too low shows that the filters' own count was too low as well.
    is_too_low = layout.in_full and figure.value < (layout.expected or 0)
    return is_raised and figure.value != layout.expected and not is_too_low


def _disagrees_with_documents(figure: Measurement, attempt: Attempt, layout: Layout) -> bool:
    if not layout.expected or figure.metric != IMPRESSIONS.name:
        return False
    if not (layout.in_full and figure.whole):
        return layout.is_far_too_many(figure.value)
    least = layout.expected + (layout.ticket.banners or 0)
    return not least <= figure.value <= least + layout.most_blank_backs


def _misses_documents_copies(figure: Measurement, attempt: Attempt, layout: Layout) -> bool:
    """Filters do not count the copies that a PostScript document asks for itself."""
    read = layout.documents_read
    return not layout.raw and read is not None and not read.doubt and read.copies != 1


def _counts_false_comments(figure: Measurement, attempt: Attempt, layout: Layout) -> bool:
    """pstops goes by a PostScript document's comments, and does not run it."""
    is_false = any(
        each.doubt == CONTRADICTED or each.lacks_page_comments for each in layout.documents
    )
    may_use_pstops = not layout.settings or layout.settings.uses_pstops is not False
    return is_false and may_use_pstops and not layout.raw


def _is_fewer_than_copies(figure: Measurement, attempt: Attempt, layout: Layout) -> bool:
    return layout.in_full and not layout.raw and figure.value < (layout.ticket.copies or 1)


_PRINTER, _SPOOLER, _REMOTE = (Witness.printer,), (Witness.spooler,), (Witness.remote,)
_NOT_THE_DOCUMENTS, _NOT_CUPS = "not the document's length", "not what CUPS counted"

# The first that applies to a witness's impressions is the objection to all of its figures.
FAULTS = (
    Fault(_PRINTER + _REMOTE, "counts nothing", _counts_nothing),
    Fault(_PRINTER + _REMOTE, "the job turned status off", _is_silenced),
    Fault(_PRINTER + _REMOTE, "one for each copy", _is_one_for_a_longer_job),
    Fault(_PRINTER + _REMOTE, "the first copy only", _is_first_copy),
    Fault(_PRINTER + _REMOTE, "far too many", _is_absurd),
    Fault(_REMOTE, "one for each copy", _is_placeholder),
    Fault(_SPOOLER, "no filter counted", _may_be_placeholder),
    Fault(_SPOOLER, "raised by the backend", _is_backends_total),
    Fault(_SPOOLER + _REMOTE, _NOT_THE_DOCUMENTS, _disagrees_with_documents),
    Fault(_SPOOLER, "the document sets copies", _misses_documents_copies),
    Fault(_SPOOLER, "false page comments", _counts_false_comments),
    Fault(_SPOOLER, "fewer than its copies", _is_fewer_than_copies),
)


def measure(number: int, attempt: Attempt, layout: Layout, has_ended: bool) -> list[Measurement]:
    """`number` is the attempt's, among those that used paper."""
    found = [m for each in METRICS for m in _figures(number, each, attempt, layout, has_ended)]
    if not found:
        return found
    rules = quirks.rules_in(layout.settings)
    against_documents = quirks.objection(rules, Witness.document, layout.expected or 0, layout)
    if against_documents:
        layout = layout._replace(per_document=None)  # so that nobody is judged by them
    objections = {Witness.data: None, Witness.document: against_documents}
    # Impressions come first. A witness that gives none is judged by what it does give.
    for each in found:
        if each.witness not in objections:
            by_quirk = quirks.objection(rules, each.witness, each.value, layout)
            objections[each.witness] = by_quirk or _fault(each, attempt, layout)
    # No quirk says which of the two is false, and what was asked never overrules what was sent.
    if _NOT_THE_DOCUMENTS in objections.values():
        objections[Witness.document] = _NOT_CUPS
    return [replace(each, objection=objections[each.witness]) for each in found]


def _fault(figure: Measurement, attempt: Attempt, layout: Layout) -> str | None:
    for fault in FAULTS:
        if figure.witness in fault.witnesses and fault.applies(figure, attempt, layout):
            return fault.objection
    return None


def _figures(
    number: int, metric: Metric, attempt: Attempt, layout: Layout, has_ended: bool
) -> Iterator[Measurement]:
    if by_printer := _printers_figure(metric, attempt, layout, has_ended):
        witness = Witness.remote if attempt.run and attempt.run.relayed else Witness.printer
        yield Measurement(number, witness, metric.name, *by_printer)
    figures = {Witness.data: metric.in_data(layout)}
    if metric is IMPRESSIONS:
        figures[Witness.spooler] = _spoolers_figure(attempt, layout)
        figures[Witness.document] = _documents_figure(layout)
    for witness, value in figures.items():
        if value is not None and value <= events.MAX_COUNT:
            yield Measurement(number, witness, metric.name, value)


def _printers_figure(
    metric: Metric, attempt: Attempt, layout: Layout, has_ended: bool
) -> tuple[int, bool] | None:
    """The figure and whether it is final: as told to the wrapper, or else to the agent."""
    run, device = attempt.run, attempt.device
    in_mib = None
    if device and is_followed_whole(attempt, layout.ticket):
        value = getattr(device, metric.name, None)
        in_mib = None if value is None else (value, device.state.is_final)
    if not run or attempt.followed_hold:
        return in_mib
    field = f"device_{metric.name}"
    told = total(known(getattr(each, field, events.ABSENT)) for each in attempt.runs)
    if told is None:
        return in_mib
    is_final = run.device_state in events.FINAL_STATES
    if (has_ended or run.kind == events.FINISHED) and not is_final:
        # The printer or the wrapper fell silent. Before the first page, that is no count at all.
        return in_mib or ((told, False) if told else None)
    return told, is_final


def is_followed_whole(attempt: Attempt, ticket: Ticket) -> bool:
    """A submission ID leads to one job in the printer. If ours became several, that is a part."""
    run = attempt.run
    repeated = run and run.file_octets != events.ABSENT and run.copies > 1
    several = (run and run.pjl_jobs > 1) or ticket.files > 1
    # All of the jobs of a hold are followed.
    return not (repeated or several) or attempt.followed_hold is not None


def _spoolers_figure(attempt: Attempt, layout: Layout) -> int | None:
    if not layout.raw:
        return attempt.spooler_impressions or None  # some filters log no page at all
    # No filter counts a raw job, but its backend may. For ipp, older wrappers put the printer's
    # total in this field.
    runs = [run for run in attempt.runs if run.tracking != "ipp"]
    return total(known(run.backend_impressions) for run in runs) or None


def _documents_figure(layout: Layout) -> int | None:
    """Only a driver's output shows how long a banner is, or whether it added a blank back."""
    if not layout.settings or layout.ticket.banners or layout.most_blank_backs:
        return None
    return layout.expected
