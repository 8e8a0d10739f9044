"""Every figure that there is for an attempt, and the known ways in which each can be false."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from msgspec.structs import replace

from cups_backend.formats import events
from proxy_agent.jobs.attempts import Attempt
from proxy_agent.jobs.metrics import IMPRESSIONS, METRICS, Metric
from proxy_agent.jobs.model import Measurement, Witness
from proxy_agent.jobs.paper import PRINT_READY, Layout
from proxy_agent.jobs.readings import total
from proxy_agent.jobs.runs import known

# Filters that log each page beside the filter before them, or log it with the copies that
# have been made already.
_DOUBLING = ("foo2",)
_MULTIPLYING = ("hpcups",)
# Filters that are left to make the copies, and make one.
_DROPPING = ("gstopxl",)
_RASTER = ("rasterto",)


class Case(NamedTuple):
    attempt: Attempt
    layout: Layout
    # The job completed, and nothing suggests that only part of it came out.
    in_full: bool

    @property
    def placeholder(self) -> int:
        """CUPS's count when nothing has counted: one for each copy of each file."""
        ticket = self.layout.ticket
        return (ticket.copies or 1) * (ticket.documents or 1) + (ticket.banners or 0)

    @property
    def is_silenced(self) -> bool:
        sent = self.layout.sent
        by_reader = sent is not None and sent.silences_status
        return any(
            run.silenced or (by_reader and run.tracking == "pjl") for run in self.attempt.runs
        )

    def uses(self, filters: tuple[str, ...]) -> bool:
        settings = self.layout.settings
        return settings is not None and any(name.startswith(filters) for name in settings.filters)


class Falsehood(NamedTuple):
    witnesses: tuple[Witness, ...]
    # At most 28 characters, to fit a row of the MIB.
    objection: str
    applies: Callable[[int, Case], bool]


def _is_one_for_each_copy(value: int, case: Case) -> bool:
    should_be = case.layout.impressions_sent or case.layout.expected
    return value in (1, case.placeholder) and should_be is not None and value < should_be


def _is_first_copy(value: int, case: Case) -> bool:
    sent, in_all = case.layout.sent, case.layout.impressions_sent
    if not sent or (sent.copies or 1) < 2:
        return False
    return value * (sent.copies or 1) == in_all if in_all else value % (sent.copies or 1) > 0


def _may_be_placeholder(value: int, case: Case) -> bool:
    layout = case.layout
    unfiltered = any(each.lower() in PRINT_READY for each in layout.ticket.formats or ())
    unread = layout.source is not None and bool(layout.source.doubt)
    doubtful = unfiltered or unread or not layout.settings
    return doubtful and value <= case.placeholder and value != layout.expected


def _is_the_printers(value: int, case: Case) -> bool:
    """cupsd takes a backend's total if that is higher than its own."""
    raised = any(run.backend_total >= value for run in case.attempt.runs)
    return raised and value != case.layout.expected


def _contradicts_documents(value: int, case: Case) -> bool:
    layout = case.layout
    if not layout.expected or not case.in_full:
        return bool(layout.expected and value > 2 * (layout.expected + case.placeholder))
    least = layout.expected + (layout.ticket.banners or 0)
    blank_backs = case.placeholder if layout.may_pad else 0
    return not least <= value <= least + blank_backs


def _misses_copies(value: int, case: Case) -> bool:
    source = case.layout.source
    return source is not None and not source.doubt and source.copies != 1


def _is_miscounted(value: int, case: Case) -> bool:
    several = (case.layout.ticket.copies or 1) > 1
    suspect = case.uses(_DOUBLING) or (several and case.uses(_MULTIPLYING))
    return suspect and not (case.in_full and case.layout.expected)


def _loses_copies(value: int, case: Case) -> bool:
    return (case.layout.ticket.copies or 1) > 1 and case.uses(_DROPPING)


def _lacks_copies(value: int, case: Case) -> bool:
    return case.in_full and not case.layout.raw and value < (case.layout.ticket.copies or 1)


def _was_filtered_once(value: int, case: Case) -> bool:
    """A raster driver either loses the copies or leaves them to the printer, and says not which."""
    layout = case.layout
    filtered = _spooler_figure(case.attempt, layout.raw)
    return case.uses(_RASTER) and value != filtered == sum(layout.documents or ())


_PRINTER, _SPOOLER = (Witness.printer, Witness.remote), (Witness.spooler,)
# The first that applies to a witness's impressions discredits all of its figures.
FALSEHOODS = (
    Falsehood(_PRINTER, "counts nothing", lambda value, case: case.in_full and value == 0),
    Falsehood(_PRINTER, "the job turned status off", lambda _, case: case.is_silenced),
    Falsehood(
        _PRINTER, "one for each copy", lambda v, c: c.in_full and _is_one_for_each_copy(v, c)
    ),
    Falsehood(_PRINTER, "the first copy only", lambda v, c: c.in_full and _is_first_copy(v, c)),
    Falsehood((Witness.remote,), "one for each copy", lambda value, c: value <= c.placeholder),
    Falsehood(
        _SPOOLER, "no filter counted", lambda v, c: not c.layout.raw and _may_be_placeholder(v, c)
    ),
    Falsehood(_SPOOLER, "raised by the backend", _is_the_printers),
    Falsehood(_SPOOLER, "not the document's length", _contradicts_documents),
    Falsehood(
        _SPOOLER, "the document sets copies", lambda v, c: not c.layout.raw and _misses_copies(v, c)
    ),
    Falsehood(_SPOOLER, "fewer than its copies", _lacks_copies),
    Falsehood((Witness.document,), "its driver counted one copy", _was_filtered_once),
    Falsehood(_SPOOLER, "its driver miscounts", _is_miscounted),
    Falsehood((Witness.spooler, Witness.document), "its driver loses copies", _loses_copies),
)


def measure(number: int, case: Case) -> list[Measurement]:
    found = [each for metric in METRICS for each in _figures(number, metric, case)]
    objections = {}
    # A witness that gives no impressions is tried on what it does give.
    for each in reversed(found):
        false = (
            f for f in FALSEHOODS if each.witness in f.witnesses and f.applies(each.value, case)
        )
        objections[each.witness] = next((falsehood.objection for falsehood in false), None)
    return [replace(each, objection=objections[each.witness]) for each in found]


def _figures(number: int, metric: Metric, case: Case) -> Iterator[Measurement]:
    attempt, layout = case.attempt, case.layout
    if by_printer := _printers_figure(metric, attempt, layout):
        witness = Witness.remote if attempt.run and attempt.run.relayed else Witness.printer
        yield Measurement(number, witness, metric.name, *by_printer)
    figures = {Witness.data: metric.in_data(layout)}
    if metric is IMPRESSIONS:
        figures[Witness.spooler] = _spooler_figure(attempt, layout.raw)
        # Whether a driver fills an odd copy up with a blank side, only its output shows.
        even = all(pages % 2 == 0 for pages in layout.documents or ())
        exact = (even or not layout.may_pad) and not layout.ticket.banners and layout.settings
        figures[Witness.document] = layout.expected if exact else None
    for witness, value in figures.items():
        if value is not None and value <= events.MAX_COUNT:
            yield Measurement(number, witness, metric.name, value)


def _printers_figure(metric: Metric, attempt: Attempt, layout: Layout) -> tuple[int, bool] | None:
    run, device = attempt.run, attempt.device
    field = f"device_{metric.name}"
    reported = total(known(getattr(each, field, events.ABSENT)) for each in attempt.runs)
    whole = run is not None and run.device_state in events.FINAL_STATES
    in_mib = getattr(device, metric.name, None) if _is_one_device_job(attempt, layout) else None
    lost = run is not None and run.kind == events.FINISHED and not whole
    if run and reported is not None and not (lost and in_mib is not None):
        # A printer that fell silent before its first page has counted nothing.
        return (reported, whole) if reported or not lost else None
    if device and in_mib is not None:
        return in_mib, device.state.is_final
    return None


def _is_one_device_job(attempt: Attempt, layout: Layout) -> bool:
    """An ID leads to one job in the printer. If ours became several, that is only a part."""
    run, ticket = attempt.run, layout.ticket
    repeated = run and run.file_octets != events.ABSENT and run.copies > 1
    several = (run and run.pjl_jobs > 1) or ticket.banners or (ticket.documents or 1) > 1
    return not (repeated or several)


def _spooler_figure(attempt: Attempt, raw: bool) -> int | None:
    if raw:
        # A released backend did not tell a printer's total from a count.
        runs = [run for run in attempt.runs if run.tracking != "ipp"]
        return total(known(run.backend_impressions) for run in runs) or None
    # Some filters count nothing at all.
    return attempt.spooler_impressions or None
