"""A job's counts: the printer's, else those of CUPS's filters, else unknown."""

from collections.abc import Iterable

from cups_backend.formats import events
from cups_backend.formats.events import Event
from proxy_agent.common.rfc2707 import Collation, State
from proxy_agent.jobs import progress
from proxy_agent.jobs.model import UNKNOWN_COUNT, Count, Counts, Position, Source, Ticket
from proxy_agent.jobs.observations import Settings
from proxy_agent.jobs.record import Attempt, Printing, Record, known

_NOTHING_YET = Count(0, Source.spooler)

# No filter counts the pages of these: CUPS's figure is one for each copy.
_UNCOUNTED = ("application/vnd.cups-raw", "application/octet-stream")
# These are ready for some printers, and then pass through uncounted too.
_MAYBE_UNCOUNTED = (
    "application/vnd.cups-postscript",
    "application/vnd.cups-pdf",
    "application/vnd.cups-command",
    "application/vnd.hp-pcl",
    "application/pclm",
    "image/pwg-raster",
    "image/urf",
)


# With these, a backend says that the printer did not take the job.
_DECLINED = (2, 3, 4, 6, 7)


def is_raw(run: Event | None, ticket: Ticket, settings: Settings | None) -> bool:
    """Whether the job is known, or likely, to reach the printer as its sender wrote it."""
    if run and run.file_octets != events.ABSENT:
        return True
    formats = ticket.formats
    return bool(settings and settings.raw) or not formats or any(f in _UNCOUNTED for f in formats)


def used_no_paper(attempt: Attempt) -> bool:
    """For an attempt that did not finish its job."""
    if attempt.device:
        return attempt.device.impressions == 0
    if not attempt.runs:
        return attempt.unconnected
    return all(map(_sent_nothing, attempt.runs))


def spoiled(printing: Printing) -> list[Attempt]:
    """The attempts before the last that may have used paper."""
    # The wrapper writes its first event before it starts the real backend.
    wrapped = {attempt.run.printer for attempt in printing.attempts if attempt.run}
    return [
        attempt
        for attempt in printing.attempts[:-1]
        if not used_no_paper(attempt) and (attempt.runs or attempt.printer not in wrapped)
    ]


def is_at_least(attempt: Attempt) -> bool:
    """The printer counted some of it, but may have gone on after we last heard."""
    run, device = attempt.run, attempt.device
    if run and run.device_impressions != events.ABSENT:
        return run.device_state not in events.FINAL_STATES
    return device is not None and not device.state.is_final


def _sent_nothing(run: Event) -> bool:
    if run.device_state:
        return False
    ended = run.kind == events.FINISHED
    declined = run.exit_status in _DECLINED and not run.terminated
    empty = ended and run.file_octets == events.ABSENT and not run.octets_sent
    return run.connecting or declined or empty


def count(
    record: Record,
    ticket: Ticket,
    settings: Settings | None,
    *,
    state: State,
    started: bool,
    connecting: bool,
    followed: bool,
    in_full: bool,
) -> Counts:
    """`in_full`: the job completed, and nothing suggests that only part of it came out."""
    attempt, run, copies = record.printing.attempt, record.printing.run, ticket.copies
    raw = is_raw(run, ticket, settings)
    filtered = _spooler_total(attempt, ticket, raw) if attempt else None
    printed, printed_sheets = _printer_totals(attempt, ticket) if attempt else (None, None)
    asking = followed or bool(run and run.tracking)

    if printed is not None:
        impressions = Count(printed, Source.printer)
    elif not started:
        impressions = _NOTHING_YET
    elif state != State.processing and not in_full and attempt and used_no_paper(attempt):
        impressions = UNKNOWN_COUNT if state == State.completed else _NOTHING_YET
    elif state.is_final:
        # Filters count what they make, not what comes out.
        impressions = _spooled(filtered if in_full else None)
    elif state in (State.pending, State.pendingHeld):
        impressions = UNKNOWN_COUNT
    elif (run and run.connecting) or connecting:
        impressions = _NOTHING_YET
    elif asking:
        impressions = UNKNOWN_COUNT if record.printing.device else _NOTHING_YET
    else:
        impressions = _spooled(filtered)

    # A retry uses paper twice.
    wasted = spoiled(record.printing)
    if wasted or record.printing.overflowed:
        parts = [_printer_totals(each, ticket) for each in wasted]
        parts.append((impressions.value, printed_sheets))
        whole, printed_sheets = (_sum(each) for each in zip(*parts, strict=True))
        is_known = whole is not None and not record.printing.overflowed
        source = Source.printer if not impressions.value else impressions.source
        impressions = Count(whole, source) if is_known else UNKNOWN_COUNT

    total = filtered if in_full or _filters_are_done(record) else None
    if total is None and in_full:
        total = printed
    per_copy = _per_copy(total, ticket) or ticket.impressions
    sides = None if raw else ticket.sides

    sheets = Count(printed_sheets, Source.printer)
    if printed_sheets is None:
        derived = _sheets(impressions.value, per_copy, ticket, sides)
        sheets = UNKNOWN_COUNT if derived is None else Count(derived, impressions.source)
    plain = not ticket.banners and sides == 1 and (ticket.number_up or 1) == 1
    requested = per_copy * copies if per_copy and copies else None
    confirmed = impressions.value if state.is_final or printed is not None else None
    return Counts(
        impressions=impressions,
        sheets=sheets,
        impressions_per_copy=per_copy,
        sheets_requested=_sheets(requested, per_copy, ticket, sides) or ticket.sheets,
        pages_per_copy=per_copy if plain else None,
        pages=impressions.value if plain else None,
        copies=copies if in_full else _copies_done(confirmed, per_copy, ticket),
        k_octets=_k_octets(record, ticket, started, in_full),
        position=_position(confirmed, per_copy, ticket, sides) if started else None,
    )


def _sum(values: Iterable[int | None]) -> int | None:
    parts = list(values)
    return None if None in parts else sum(filter(None, parts))


def _spooled(value: int | None) -> Count:
    return UNKNOWN_COUNT if value is None else Count(value, Source.spooler)


def _filters_are_done(record: Record) -> bool:
    """Whether cupsd gave its total after the filters had written their last byte."""
    run, timers = record.printing.run, record.timers
    if not run or not run.input_ended or run.terminated:
        return False
    return timers.spooler_asked >= timers.input_ended


def _spooler_total(attempt: Attempt, ticket: Ticket, raw: bool) -> int | None:
    """The attempt's impressions by CUPS's count, if that is a real one."""
    if raw:
        return _sum(known(run.backend_impressions) for run in attempt.runs) or None
    if attempt.total_before is None or attempt.total_after is None:
        return None
    total = attempt.total_after - attempt.total_before
    placeholder = (ticket.copies or 1) * (ticket.documents or 1) + (ticket.banners or 0)
    doubtful = any(f.lower() in _MAYBE_UNCOUNTED for f in ticket.formats or ())
    if total <= placeholder and (doubtful or not attempt.settings):
        return None
    # Some filters count nothing at all.
    return total if total > 0 else None


def _printer_totals(attempt: Attempt, ticket: Ticket) -> tuple[int | None, int | None]:
    """The attempt's impressions and sheets on paper."""
    run, device = attempt.run, attempt.device
    if run and run.device_impressions != events.ABSENT:
        # A printer that fell silent before its first page has counted nothing.
        lost = run.kind == events.FINISHED and run.device_state not in events.FINAL_STATES
        if lost and not run.device_impressions and not device:
            return None, None
        if not (lost and device and device.impressions is not None):
            return (
                _sum(known(each.device_impressions) for each in attempt.runs),
                _sum(known(each.device_sheets) for each in attempt.runs),
            )
    if device and _is_one_device_job(run, ticket):
        return device.impressions, device.sheets
    return None, None


def _is_one_device_job(run: Event | None, ticket: Ticket) -> bool:
    """An ID leads to one job in the printer. If ours became several, that is only a part."""
    if not run:
        return True
    repeated = run.file_octets != events.ABSENT and run.copies > 1
    return not (repeated or run.pjl_jobs > 1 or ticket.banners or (ticket.documents or 1) > 1)


def _per_copy(total: int | None, ticket: Ticket) -> int | None:
    copies = ticket.copies
    # A banner is printed once, whatever the copies, and we do not know its length.
    if not total or not copies or total % copies or (ticket.banners and copies > 1):
        return None
    return total // copies


def _sheets(
    impressions: int | None, per_copy: int | None, ticket: Ticket, sides: int | None
) -> int | None:
    if impressions is None or impressions == 0 or sides == 1:
        return impressions
    # Each copy, document and banner starts on a new sheet.
    if sides is None or ticket.banners or (ticket.documents or 1) > 1:
        return None
    if ticket.copies == 1:
        return -(-impressions // 2)
    if not per_copy:
        return None
    whole_copies, rest = divmod(impressions, per_copy)
    return whole_copies * -(-per_copy // 2) + -(-rest // 2)


def _copies_done(impressions: int | None, per_copy: int | None, ticket: Ticket) -> int | None:
    if impressions == 0:
        return 0
    if impressions and per_copy and ticket.collation == Collation.collatedDocuments:
        return min(impressions // per_copy, ticket.copies or 1)
    return None


def _k_octets(record: Record, ticket: Ticket, started: bool, in_full: bool) -> int | None:
    run = record.printing.run
    if not started:
        return 0
    if in_full or (run and run.input_ended and not run.terminated):
        return ticket.k_octets
    # Only an unfiltered job's octets can be compared with its size.
    if run and run.file_octets != events.ABSENT and run.octets_sent and ticket.k_octets:
        return min(-(-run.octets_sent // 1024), ticket.k_octets)
    return None


def _position(
    impressions: int | None, per_copy: int | None, ticket: Ticket, sides: int | None
) -> Position | None:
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
