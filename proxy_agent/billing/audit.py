"""Each printer's life counter beside the ledger, over the same stretches of time."""

import bisect
import itertools
import sqlite3
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

from proxy_agent.common.names import queue_key
from proxy_agent.common.printer_mib import COUNTER_UNITS
from proxy_agent.printers.counters import Reading, Stretch, stretches
from proxy_agent.store import corrections, counters, ledger

FIELDS = (
    "printer",
    "queues",
    "unit",
    "rise",
    "ledger",
    "difference",
    "jobs",
    "uncounted_jobs",
    "resets",
    "first_read_at",
    "last_read_at",
)


class _Span(NamedTuple):
    """The queue led to one printer all this while."""

    queue: str
    since: float
    until: float


class _Finished(NamedTuple):
    completed_at: int
    impressions: int | None
    sheets: int | None


def compare(
    connection: sqlite3.Connection, since: float | None, until: float | None, printer: str | None
) -> list[dict[str, Any]]:
    """A row for each printer, and another if its unit has changed."""
    devices = counters.read(connection, since, until)
    jobs = _jobs(connection, since, until) if devices else {}
    found = []
    for device, spans in _spans(devices).items():
        if printer and not any(queue_key(span.queue) == queue_key(printer) for span in spans):
            continue
        by_unit = defaultdict(list)
        for stretch in stretches(reading for reading, _ in devices[device]):
            by_unit[stretch.unit].append(stretch)
        found += [_row(parts, spans, jobs) for parts in by_unit.values()]
    return sorted(found, key=lambda row: (queue_key(row["printer"]), row["first_read_at"]))


def _spans(devices: Mapping[str, list[tuple[Reading, list[str]]]]) -> dict[str, list[_Span]]:
    timeline = sorted(
        (queue, reading.first_at, reading.last_at, device)
        for device, readings in devices.items()
        for reading, queues in readings
        for queue in queues
    )
    spans = defaultdict(list)
    for (queue, device), group in itertools.groupby(timeline, lambda row: (row[0], row[3])):
        rows = list(group)
        spans[device].append(_Span(queue, rows[0][1], max(row[2] for row in rows)))
    return spans


def _jobs(
    connection: sqlite3.Connection, since: float | None, until: float | None
) -> dict[str, list[_Finished]]:
    """Those that used paper, by the queue that printed them: a class's member, or a mirror's."""
    found = defaultdict(list)
    columns, corrected = ledger.columns(connection), corrections.read(connection)
    for record, printer, ended, *counts in connection.execute(
        f"""SELECT id, coalesce(device, printer), completed_at, impressions, sheets FROM ledger
        WHERE completed_at >= ? AND completed_at < ?
            AND {columns["forwarded_to"]} IS NULL AND {columns["paperless"]} IS NULL
        ORDER BY completed_at""",
        (int(since or 0), until or float("inf")),
    ):
        if record in corrected and (figures := corrected[record][-1].figures):
            counts = [figures.impressions, figures.sheets]
        found[queue_key(printer.partition("/")[0])].append(_Finished(ended, *counts))
    return found


def _row(
    parts: list[Stretch], spans: list[_Span], jobs: dict[str, list[_Finished]]
) -> dict[str, Any]:
    unit = COUNTER_UNITS.get(parts[0].unit or 0)
    counted = []
    for queue, first, last in spans:
        own, start = jobs.get(queue_key(queue), []), 0
        for part in parts:
            # The ledger's times are whole seconds.
            start = max(start, bisect.bisect_left(own, int(max(part.since, first)), key=_time))
            end = max(start, bisect.bisect_right(own, min(part.until, last), key=_time))
            counted += own[start:end]
            start = end
    values = [getattr(job, unit) if unit else None for job in counted]
    rise, total = sum(part.rise for part in parts), sum(filter(None, values)) if unit else None
    is_whole = total is not None and None not in values
    queues = sorted({span.queue for span in spans})
    return {
        "printer": queues[0],
        "queues": queues,
        "unit": unit,
        "rise": rise,
        "ledger": total,
        "difference": rise - total if is_whole and total is not None else None,
        "jobs": len(counted),
        "uncounted_jobs": values.count(None),
        "resets": len(parts) - 1,
        "first_read_at": parts[0].since,
        "last_read_at": parts[-1].until,
    }


def _time(job: _Finished) -> int:
    return job.completed_at
