"""Chooses a job's counts.

Each attempt is counted by the first row of RULES that holds:

    nothing was sent                                    0
    the printer gave a final count                      that
    the bytes went out in full, and the reader is sure  their pages, times the copies
    the job went out in full, and cupsd or the          that
      documents have a figure
    otherwise                                           unknown

A figure with an objection is passed over. witnesses.py objects to those that a quirk or a known
fault makes false, and to both cupsd's and the documents' if they disagree.

A retry uses paper again, so a job's count is the sum of its attempts'. A sum with an unknown part
is unknown.
"""

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from msgspec.structs import replace

from cups_backend.formats import events
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs import (
    collation,
    output,
    page_kinds,
    paper,
    progress,
    quirks,
    sending,
    witnesses,
)
from proxy_agent.jobs.attempts import Attempt, used_no_paper
from proxy_agent.jobs.metrics import IMPRESSIONS, METRICS, SHEETS, Metric, sheets_for
from proxy_agent.jobs.model import (
    UNKNOWN_COUNT,
    Count,
    Counts,
    Measurement,
    Paper,
    Reading,
    Source,
    Ticket,
    Witness,
)
from proxy_agent.jobs.paper import Layout
from proxy_agent.jobs.queues import Settings
from proxy_agent.jobs.readings import total


class Sent(Enum):
    """How much of the job an attempt has sent."""

    # Also while a printer that we ask has yet to report anything.
    nothing = auto()
    # It is going out now, to a printer that we do not ask.
    ongoing = auto()
    # It broke off, or the printer that we ask is still at work. Only the printer knows how much.
    part = auto()
    all = auto()


class Rule(NamedTuple):
    """If this much was sent and this witness has a figure, that is the count."""

    sent: tuple[Sent, ...]
    # None stands for a figure of 0.
    witness: Witness | None
    source: Source
    # A printer's figure is not final until the printer has ended the job.
    must_be_final: bool = False


RULES = (
    Rule((Sent.nothing,), None, Source.spooler),
    Rule((Sent.all,), Witness.printer, Source.printer, must_be_final=True),
    Rule((Sent.part, Sent.ongoing), Witness.printer, Source.printer),
    Rule((Sent.all,), Witness.data, Source.data),
    Rule((Sent.all, Sent.ongoing), Witness.spooler, Source.spooler),
    Rule((Sent.all,), Witness.document, Source.data),
    Rule((Sent.all,), Witness.remote, Source.spooler, must_be_final=True),
)

# A sum has the source of its least reliable part.
_MOST_RELIABLE_FIRST = (Source.printer, Source.data, Source.spooler)
_PRINTING = (State.processing, State.processingStopped)
# Each measurement is a row of the MIB, and a job may be retried for days.
_MEASUREMENTS_KEPT = 16

# By the metric's name. An unknown count is left out.
Values = dict[str, Count]


def count(
    attempts: Sequence[Attempt],
    documents: tuple[Reading, ...] | None,
    ticket: Ticket,
    settings: Settings | None,
    *,
    state: State,
    started: bool,
    connecting: bool,
    followed: bool,
    in_full: bool,
    overflowed: bool = False,
    filters_done: bool = False,
) -> Counts:
    """The counts of one printing.

    settings      those of the last attempt, or of the queue that the job waits in
    connecting    the backend has not reached the printer yet
    followed      we look for the job in the printer's own Job MIB
    in_full       the job completed, and nothing suggests that only a part came out
    overflowed    an attempt that may have used paper is no longer kept
    filters_done  cupsd gave its count after the filters had written their last byte
    """
    parts: list[Values] = []
    kinds: list[Paper] = []
    sent_earlier: list[int | None] = []
    measurements: list[Measurement] = []
    for earlier in attempts[:-1]:
        if not _sent_nothing(earlier):
            layout = paper.of(earlier, ticket, earlier.settings, documents, earlier.sent_in_full)
            found = witnesses.measure(len(parts) + 1, earlier, layout, has_ended=True)
            parts.append(_apply_rules(Sent.all if layout.in_full else Sent.part, found, layout))
            kinds += _kinds(parts[-1], layout)
            sent_earlier.append(sending.impressions(earlier, layout, _length(found, layout)))
            # The others' figures are for the whole job, so they say nothing of a part of it.
            measurements += [m for m in found if layout.in_full or m.witness == Witness.printer]

    last = attempts[-1] if attempts else None
    layout = paper.of(last, ticket, settings, documents, in_full)
    found = witnesses.measure(len(parts) + 1, last, layout, state.is_final) if last else []
    sent = Sent.all if in_full else _sent_so_far(last, state, started, connecting, followed)
    own = _apply_rules(sent, found, layout)
    values = {} if overflowed else _sum([*parts, own]) if parts else own

    is_counted = IMPRESSIONS.name in values
    done = own.get(IMPRESSIONS.name, UNKNOWN_COUNT)
    # While a job prints, cupsd counts what has been filtered, which runs ahead of the paper.
    on_paper = done.value if state.is_final or done.source == Source.printer else None
    runs = layout.runs
    length = _length(found, layout, filters_done)
    # A printer that we ask may be getting the job, though it has yet to say so.
    may_be_receiving = state in _PRINTING and runs and not (connecting or runs[-1].connecting)
    is_unsent = sent is Sent.nothing and not may_be_receiving and not sending.has_sent_all(last)
    sent_now = 0 if is_unsent else sending.impressions(last, layout, length)
    if not in_full and sending.has_more(layout, length):
        length = None
    spooled = progress.impressions_per_copy(length, layout)
    pages = progress.pages_per_document(length, layout)
    # A printer may add sheets of its own, so its count is the length only for want of any other.
    length = length or (done.value if in_full and not layout.per_document else None)
    per_copy = progress.impressions_per_copy(length, layout) or ticket.impressions
    order = collation.of(layout)
    reached = progress.of(on_paper, length, layout, order, pages)
    if not started:
        reached = progress.Progress(copies=reached.copies)
    return Counts(
        values=values,
        measurements=(*measurements, *found)[-_MEASUREMENTS_KEPT:],
        sides=layout.sides,
        color=layout.color,
        media=layout.media,
        impressions_per_copy=per_copy,
        sheets_requested=_sheets_requested(per_copy, layout) or ticket.sheets,
        pages_per_copy=sum(pages) if pages else None,
        copies_requested=layout.with_own_copies(ticket.copies),
        document_copies_requested=progress.document_copies(ticket.copies, layout),
        k_octets=progress.k_octets_sent(last.run if last else None, layout) if started else 0,
        collation=order,
        impressions_spooled=spooled,
        impressions_sent=None if overflowed else total([*sent_earlier, sent_now]),
        output=output.of(layout),
        paper=page_kinds.merged((*kinds, *_kinds(own, layout))) if is_counted else None,
        **reached._asdict(),
    )


def is_at_least(counts: Counts) -> bool:
    """Whether the sum includes an attempt that the printer may have gone on with unheard."""
    last = max((each.attempt for each in counts.measurements), default=0)
    earlier = (each for each in counts.measurements if each.attempt < last)
    return counts.impressions.value is not None and not all(each.whole for each in earlier)


def _sent_so_far(
    attempt: Attempt | None, state: State, started: bool, connecting: bool, followed: bool
) -> Sent:
    """For the last attempt of a job that has not completed in full."""
    if not started:
        return Sent.nothing
    if state not in _PRINTING:
        is_unsent = attempt and state != State.completed and _sent_nothing(attempt)
        return Sent.nothing if is_unsent else Sent.part
    run = attempt.run if attempt else None
    if connecting or (run and run.connecting):
        return Sent.nothing
    if followed or (run and run.tracking):
        return Sent.part if attempt and attempt.device else Sent.nothing
    return Sent.ongoing


def _sent_nothing(attempt: Attempt) -> bool:
    # The 0 in the Job MIB of a printer that miscounts is no proof.
    if attempt.device and quirks.distrusts_printer(attempt.settings):
        attempt = replace(attempt, device=None)
    return used_no_paper(attempt)


def _length(found: Sequence[Measurement], layout: Layout, filters_done: bool = False) -> int | None:
    """The impressions that an attempt sends, by any witness but the printer."""
    believed = _believed(found, IMPRESSIONS)
    complete = [Witness.spooler] * (layout.in_full or filters_done)
    figures = (believed.get(each) for each in complete + [Witness.document] * layout.in_full)
    return layout.impressions_sent or next((each.value for each in figures if each), None)


def _apply_rules(sent: Sent, found: Sequence[Measurement], layout: Layout) -> Values:
    """One attempt's counts."""
    if sent is Sent.nothing and any(
        m.witness == Witness.printer and not m.objection for m in found
    ):
        sent = Sent.part  # the printer reports on the job, so it has some of it
    values: Values = {}
    for metric in METRICS:
        figures, impressions = _believed(found, metric), values.get(IMPRESSIONS.name)
        if impressions and impressions.value != layout.impressions_sent:
            figures.pop(Witness.data, None)  # what came out is not what the data describes
        if chosen := _first_rule(sent, figures) or _derived(metric, impressions, layout):
            values[metric.name] = chosen
    return values


def _kinds(values: Values, layout: Layout) -> tuple[Paper, ...]:
    impressions, sheets = (values.get(each.name, UNKNOWN_COUNT) for each in (IMPRESSIONS, SHEETS))
    return page_kinds.of(layout, impressions.value or 0, sheets.value)


def _believed(found: Sequence[Measurement], metric: Metric) -> dict[Witness, Measurement]:
    return {m.witness: m for m in found if m.metric == metric.name and not m.objection}


def _first_rule(sent: Sent, figures: dict[Witness, Measurement]) -> Count | None:
    # What the printer has reported so far is on paper, so a lower figure is false.
    at_least = figures[Witness.printer].value if Witness.printer in figures else 0
    for rule in RULES:
        if sent not in rule.sent:
            continue
        if rule.witness is None:
            return Count(0, rule.source)
        figure = figures.get(rule.witness)
        if figure and figure.value >= at_least and (figure.whole or not rule.must_be_final):
            return Count(figure.value, rule.source)
    return None


def _derived(metric: Metric, impressions: Count | None, layout: Layout) -> Count | None:
    """Works a metric that no witness gives out from the impressions."""
    if not impressions or impressions.value is None:
        return None
    value = metric.derived(impressions.value, layout)
    # The number of sides comes from the data or from CUPS, so the source is never the printer.
    by_data = impressions.source == Source.data or bool(layout.sent and layout.sent.sides)
    return None if value is None else Count(value, Source.data if by_data else Source.spooler)


def _sum(parts: Sequence[Values]) -> Values:
    values = {}
    for metric in METRICS:
        counts = [part.get(metric.name, UNKNOWN_COUNT) for part in parts]
        value = total(each.value for each in counts)
        if value is not None and value <= events.MAX_COUNT:
            sources = [each.source for each in counts if each.value] or [counts[-1].source]
            values[metric.name] = Count(value, max(sources, key=_MOST_RELIABLE_FIRST.index))
    return values


def _sheets_requested(per_copy: int | None, layout: Layout) -> int | None:
    if in_data := SHEETS.in_data(layout):
        return in_data
    copies = layout.copies
    return sheets_for(per_copy * copies, layout) if per_copy and copies else None
