"""A job's counts: one table of rules chooses among the witnesses' measurements."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from cups_backend.formats import events
from cups_backend.formats.events import Event
from proxy_agent.common.rfc2707 import Collation, State
from proxy_agent.jobs import paper, progress, witnesses
from proxy_agent.jobs.attempts import Attempt, used_no_paper
from proxy_agent.jobs.metrics import IMPRESSIONS, METRICS, SHEETS, Metric, sheets_for
from proxy_agent.jobs.model import (
    Count,
    Counts,
    Measurement,
    Position,
    Reading,
    Source,
    Ticket,
    Witness,
)
from proxy_agent.jobs.paper import Layout
from proxy_agent.jobs.queues import Settings
from proxy_agent.jobs.readings import total
from proxy_agent.jobs.witnesses import Case


class Stage(NamedTuple):
    """How far an attempt has come."""

    # The job completed, and nothing suggests that only part of it came out.
    in_full: bool = False
    # The printer has had nothing, or is being asked and has reported nothing.
    before_paper: bool = False
    # The data is on its way to a printer that nobody asks.
    streaming: bool = False


class Rule(NamedTuple):
    witness: Witness
    source: Source
    believed_when: Callable[[Measurement, Stage], bool]


def _in_full(measurement: Measurement, stage: Stage) -> bool:
    return stage.in_full and measurement.whole


# The first rule wins that has a measurement, with no objection, which it believes.
RULES = (
    Rule(Witness.printer, Source.printer, lambda found, stage: found.whole or not stage.in_full),
    Rule(Witness.data, Source.data, _in_full),
    Rule(Witness.spooler, Source.spooler, lambda _, stage: stage.in_full or stage.streaming),
    Rule(Witness.document, Source.data, _in_full),
    Rule(Witness.remote, Source.spooler, _in_full),
)
# A sum is no better than its worst part.
_BEST_FIRST = (Source.printer, Source.data, Source.spooler)
_NOTHING = Count(0, Source.spooler)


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
    """`overflowed`: an attempt that may have used paper is no longer kept. `filters_done`: cupsd
    gave its count after the filters had written their last byte."""
    attempt = attempts[-1] if attempts else None
    run, device = (attempt.run, attempt.device) if attempt else (None, None)
    last = paper.of(attempt, ticket, settings, documents)
    stage = Stage(in_full, before_paper=not started)
    if state == State.processing or state == State.processingStopped:
        asking = followed or bool(run and run.tracking)
        waiting = connecting or bool(run and run.connecting) or (asking and not device)
        stage = Stage(before_paper=waiting or not started, streaming=not waiting and not asking)
    elif attempt and state != State.completed and used_no_paper(attempt):
        stage = Stage(before_paper=True)

    # A retry uses paper twice.
    parts, measurements = [], []
    for number, each in enumerate((a for a in attempts[:-1] if not used_no_paper(a)), 1):
        earlier = paper.of(each, ticket, each.settings, documents)
        found = witnesses.measure(number, Case(each, earlier, each.sent_in_full))
        measurements += [m for m in found if m.witness == Witness.printer or each.sent_in_full]
        parts.append(_weigh(found, Stage(each.sent_in_full), earlier))
    found = witnesses.measure(len(parts) + 1, Case(attempt, last, in_full)) if attempt else []
    own = _weigh(found, stage, last)
    values = {} if overflowed else _sum([*parts, own])

    in_all = own[IMPRESSIONS.name].value if in_full and IMPRESSIONS.name in own else None
    in_all = in_all or last.impressions_sent or (_filtered(found) if filters_done else None)
    per_copy = _per_copy(in_all, last) or ticket.impressions
    done = own.get(IMPRESSIONS.name, Count())
    confirmed = done.value if state.is_final or done.source == Source.printer else None
    # With a blank back after each copy, where the driver adds one.
    laid_out = _divided(in_all, last.copies) if not ticket.banners else None
    requested = per_copy * last.copies if per_copy and last.copies else None
    plain = not ticket.banners and last.sides == 1 and (ticket.number_up or 1) == 1
    plain = plain and not last.raw
    sheets_requested = SHEETS.in_data(last) or (requested and sheets_for(requested, last))
    return Counts(
        values=values,
        measurements=(*measurements, *found)[-16:],
        sides=last.sides,
        color=last.color,
        media=last.media,
        impressions_per_copy=per_copy,
        sheets_requested=sheets_requested or ticket.sheets,
        pages_per_copy=per_copy if plain else None,
        pages=values.get(IMPRESSIONS.name, Count()).value if plain else None,
        copies_requested=last.copies,
        copies=last.copies if in_full else _copies_done(confirmed, laid_out, ticket),
        k_octets=_k_octets(run, ticket, started, in_full),
        position=_position(confirmed, laid_out, last) if started else None,
    )


def is_at_least(counts: Counts) -> bool:
    """Part of it is a printer's count of an attempt that may have gone on after we last heard."""
    last = max((each.attempt for each in counts.measurements), default=0)
    earlier = (each for each in counts.measurements if each.attempt < last)
    return counts.impressions.value is not None and not all(each.whole for each in earlier)


def _weigh(found: Sequence[Measurement], stage: Stage, layout: Layout) -> dict[str, Count]:
    """One attempt's counts. An unknown one is left out."""
    counts: dict[str, Count] = {}
    for metric in METRICS:
        impressions = counts.get(IMPRESSIONS.name)
        chosen = _choose(metric, found, stage, impressions, layout)
        if chosen := chosen or _derive(metric, impressions, layout):
            counts[metric.name] = chosen
        elif stage.before_paper:
            counts[metric.name] = _NOTHING
    return counts


def _choose(
    metric: Metric,
    found: Sequence[Measurement],
    stage: Stage,
    impressions: Count | None,
    layout: Layout,
) -> Count | None:
    believed = {m.witness: m for m in found if m.metric == metric.name and not m.objection}
    # What a printer has reported so far is on paper, whatever the others say.
    at_least = believed[Witness.printer].value if Witness.printer in believed else 0
    if impressions and impressions.value != layout.impressions_sent:
        believed.pop(Witness.data, None)  # the paper is not what the data describes
    for rule in RULES:
        measurement = believed.get(rule.witness)
        if measurement and measurement.value >= at_least and rule.believed_when(measurement, stage):
            return Count(measurement.value, rule.source)
    return None


def _derive(metric: Metric, impressions: Count | None, layout: Layout) -> Count | None:
    if not impressions or impressions.value is None:
        return None
    value = metric.derived(impressions.value, layout)
    # The sides are the data's word or CUPS's, and never the printer's.
    by_data = impressions.source == Source.data or bool(layout.sent and layout.sent.sides)
    return None if value is None else Count(value, Source.data if by_data else Source.spooler)


def _sum(parts: Sequence[dict[str, Count]]) -> dict[str, Count]:
    values = {}
    for metric in METRICS:
        counts = [part.get(metric.name, Count()) for part in parts]
        if (value := total(each.value for each in counts)) is not None:
            sources = [each.source for each in counts if each.value] or [counts[-1].source]
            values[metric.name] = Count(value, max(sources, key=_BEST_FIRST.index))
    return values


def _filtered(found: Sequence[Measurement]) -> int | None:
    return next((m.value for m in found if m.witness == Witness.spooler and not m.objection), None)


def _per_copy(in_all: int | None, layout: Layout) -> int | None:
    """A banner is no part of it."""
    banners, sent = layout.ticket.banners, layout.sent
    if layout.documents:
        return sum(layout.documents)
    if layout.raw and layout.source and not layout.source.doubt and layout.repeats:
        return layout.source.pages
    if banners and in_all and sent and layout.sides == 1 and sent.parts.count(1) >= banners:
        in_all -= banners  # the data shows that each is one page
    elif banners:
        return None
    return _divided(in_all, layout.copies)


def _divided(in_all: int | None, copies: int | None) -> int | None:
    return in_all // copies if in_all and copies and not in_all % copies else None


def _copies_done(impressions: int | None, per_copy: int | None, ticket: Ticket) -> int | None:
    if impressions == 0:
        return 0
    if impressions and per_copy and ticket.collation == Collation.collatedDocuments:
        return min(impressions // per_copy, ticket.copies or 1)
    return None


def _k_octets(run: Event | None, ticket: Ticket, started: bool, in_full: bool) -> int | None:
    if not started:
        return 0
    if in_full or (run and run.input_ended and not run.terminated):
        return ticket.k_octets
    # Only an unfiltered job's octets can be compared with its size.
    if run and run.file_octets != events.ABSENT and run.octets_sent and ticket.k_octets:
        return min(-(-run.octets_sent // 1024), ticket.k_octets)
    return None


def _position(impressions: int | None, per_copy: int | None, layout: Layout) -> Position | None:
    ticket, sides = layout.ticket, layout.sides
    # CUPS does not say where one document ends and the next begins.
    if impressions is None or ticket.banners or ticket.documents != 1 or not ticket.copies:
        return None
    if ticket.copies == 1:
        return progress.position(impressions, [impressions], 1, Collation.collatedDocuments)
    # Not for uncollatedDocuments: CUPS's filters take that IPP keyword to mean uncollated sheets.
    one_by_one = ticket.collation == Collation.uncollatedSheets and sides == 1
    if (
        per_copy
        and ticket.collation
        and (one_by_one or ticket.collation == Collation.collatedDocuments)
    ):
        return progress.position(impressions, [per_copy], ticket.copies, ticket.collation)
    return None
