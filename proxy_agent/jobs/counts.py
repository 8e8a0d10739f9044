"""A job's counts: the printer's, else those of CUPS's filters, else unknown."""

from cups_backend.formats import events
from proxy_agent.common.rfc2707 import Collation, State
from proxy_agent.jobs import progress
from proxy_agent.jobs.model import UNKNOWN_COUNT, Count, Counts, Position, Source, Ticket
from proxy_agent.jobs.observations import Queue
from proxy_agent.jobs.record import Record, began, known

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


def is_raw(record: Record, ticket: Ticket, printer: Queue | None) -> bool:
    """Whether the job reaches the printer as its sender wrote it. In doubt, it does."""
    if record.run and record.run.file_octets != events.ABSENT:
        return True
    formats = ticket.formats
    # A class stands here only if we never learned which of its members printed the job.
    if not printer or printer.raw or printer.members:
        return True
    return not formats or any(each in _UNCOUNTED for each in formats)


def count(
    record: Record,
    ticket: Ticket,
    printer: Queue | None,
    *,
    state: State,
    started: bool,
    followed: bool,
    in_full: bool,
) -> Counts:
    """`in_full`: the job completed, and nothing suggests that only part of it came out."""
    run, copies = record.run, ticket.copies
    raw = is_raw(record, ticket, printer)
    filtered = _spooler_total(record, ticket, raw)
    printed, printed_sheets = _printer_totals(record, ticket)
    asking = followed or bool(run and run.tracking)

    if printed is not None:
        impressions = Count(printed, Source.printer)
    elif not started:
        impressions = _NOTHING_YET
    elif state.is_final:
        # Filters count what they make, not what comes out.
        impressions = _spooled(filtered if in_full else None)
    elif state in (State.pending, State.pendingHeld):
        impressions = UNKNOWN_COUNT
    elif (run and run.connecting) or (printer and "connecting-to-device" in printer.reasons):
        impressions = _NOTHING_YET
    elif asking:
        impressions = UNKNOWN_COUNT if record.device else _NOTHING_YET
    else:
        impressions = _spooled(filtered)

    total = filtered if in_full or _filters_are_done(record) else None
    if total is None and in_full and not record.earlier_runs:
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


def _spooled(value: int | None) -> Count:
    return UNKNOWN_COUNT if value is None else Count(value, Source.spooler)


def _filters_are_done(record: Record) -> bool:
    """Whether cupsd gave its total after the filters had written their last byte."""
    run, timers = record.run, record.timers
    if not run or not run.input_ended or run.terminated:
        return False
    return timers.spooler_asked >= timers.input_ended


def _spooler_total(record: Record, ticket: Ticket, raw: bool) -> int | None:
    """The impressions of the present attempt by CUPS's count, if that is a real one."""
    if raw:
        return known(record.run.backend_impressions) if record.run else None
    total = record.spooler.impressions if record.spooler else None
    if total is None or record.baseline is None or not _is_one_attempt(record):
        return None
    total -= record.baseline
    placeholder = (ticket.copies or 1) * (ticket.documents or 1) + (ticket.banners or 0)
    if total <= placeholder and any(f.lower() in _MAYBE_UNCOUNTED for f in ticket.formats or ()):
        return None
    # Some filters count nothing at all.
    return total if total > 0 else None


def _is_one_attempt(record: Record) -> bool:
    """Whether CUPS's total has grown by just one attempt since the baseline."""
    after = record.baseline_after
    starts = {*record.attempts, *(note.began for note in record.earlier_runs)}
    if record.run:
        starts.add(began(record.run))
    failures = [note.began for note in record.earlier_runs if not note.delivered]
    return (
        sum(start > after for start in starts) <= 1
        and not any(start > after for start in failures)
        and failures.count(after) <= 1
    )


def _printer_totals(record: Record, ticket: Ticket) -> tuple[int | None, int | None]:
    """Impressions and sheets on paper, over every attempt: a retry uses paper twice."""
    run, device = record.run, record.device
    parts = [(note.impressions, note.sheets) for note in record.earlier_runs if note.impressions]
    if run and run.device_impressions != events.ABSENT:
        # A printer that fell silent before its first page has counted nothing.
        lost = run.kind == events.FINISHED and run.device_state not in events.FINAL_STATES
        if lost and not run.device_impressions and not device:
            return None, None
        if not (lost and device and device.impressions is not None):
            parts.append((run.device_impressions, known(run.device_sheets)))
            device = None
    elif not device and (not run or not run.tracking or run.kind == events.FINISHED):
        return None, None
    if device:
        if device.impressions is None or not _is_one_device_job(record, ticket):
            return None, None
        parts.append((device.impressions, device.sheets))
    if not parts:
        return None, None
    sheets = [part[1] for part in parts if part[1] is not None]
    return sum(part[0] or 0 for part in parts), sum(sheets) if len(sheets) == len(parts) else None


def _is_one_device_job(record: Record, ticket: Ticket) -> bool:
    """An ID leads to one job in the printer. If ours became several, that is only a part."""
    run = record.run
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
    run = record.run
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
