"""Decides what `jobmon check` reports. No I/O.

| what the agent says                                           | status                 |
|---------------------------------------------------------------|------------------------|
| one of its own parts has failed                               | critical               |
| a printer or class is stopped or unreachable                  | critical               |
| it has no queue of a name that was asked for                  | unknown                |
| a queue takes no work, or a class has a stopped member        | warning                |
| a queue has lost its wrapper                                  | warning                |
| a queue's oldest active job, or a supply's level              | as the thresholds say  |
| a printer complains of a supply, and no level overrules that  | warning                |
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from proxy_agent.common import plain_words, text
from proxy_agent.common.printer_mib import PrinterState, takes_work
from proxy_agent.manager import supplies as supply_records
from proxy_agent.manager.plugin_format import WORST_FIRST, Measurement, Status, Thresholds
from proxy_agent.manager.remote_printer import RemotePrinter

# For the views that are not given a problem's own text.
_PARTS = {
    "cupsd": "it cannot follow CUPS",
    "database": "it cannot write its database",
    "events": "it cannot read the wrappers' events",
    "pipeline": "job updates have stalled",
    "backends": "wrapped queues lack their backend",
    "ports": "another program has one of its ports",
    "socket": "it cannot listen on its Unix socket",
    "agentx": "it cannot reach the AgentX master",
}
# Of other people's text, so that one printer cannot fill the line.
_MAX_NAME_OCTETS, _MAX_MESSAGE_OCTETS = 60, 120

# The order of findings that have the same status.
_AGENT, _DOWN, _MISSING, _NO_WORK, _OLD_JOB, _SUPPLY, _WRAPPER = range(7)


class Queue(NamedTuple):
    name: str
    printer: RemotePrinter
    active_jobs: int | None = 0
    # In seconds: 0 if no job is waiting to print, and None if the age is not known.
    oldest_age: int | None = 0
    wrapper_lost: bool = False


class Report(NamedTuple):
    """What the agent said of itself, and of the queues that are checked."""

    queues: Sequence[Queue]
    # Each failed part, with the lines of its problem if the view has them. None if this agent
    # reports neither its health nor lost wrappers.
    failed_parts: Mapping[str, Sequence[str]] | None
    # Names that were asked for, and are no queue's.
    missing: Sequence[str] = ()


class Limits(NamedTuple):
    job_age: Thresholds
    supply: Thresholds


class Finding(NamedTuple):
    status: Status
    words: str
    # Its kind, then a figure that is lower the worse it is.
    rank: tuple[int, int] = (_AGENT, 0)


def findings(report: Report, limits: Limits) -> list[Finding]:
    """All that is wrong, the worst first."""
    parts = _failed_parts(report)
    found = [_failed_part(part, lines) for part, lines in parts.items()]
    # Without cupsd, the agent cannot know which queues there are.
    if "cupsd" not in parts:
        found += [
            Finding(Status.UNKNOWN, f"there is no queue {name}", (_MISSING, 0))
            for name in report.missing
        ]
    for queue in report.queues:
        if not _lacks_cupsd(queue):
            found += _of_queue(queue, limits)
    return sorted(found, key=lambda each: (WORST_FIRST.index(each.status), each.rank))


def all_is_well(report: Report) -> str:
    jobs = _active_jobs(report.queues)
    words = [_counted(len(report.queues), "queue")]
    words += [] if jobs is None else [_counted(jobs, "active job")]
    if unknown := sum(queue.printer.state is None for queue in report.queues):
        words.append(f"the state of {_counted(unknown, 'queue')} is not reported")
    if report.failed_parts is None:
        words.append("the agent does not report its health")
    return ", ".join(words)


def measurements(report: Report, limits: Limits) -> tuple[list[Measurement], list[Measurement]]:
    """The totals, and each queue's own figures."""
    parts = _failed_parts(report)
    count = None if report.failed_parts is None and not parts else len(parts)
    health = Measurement("failed_parts", count)
    if "cupsd" in parts or "pipeline" in parts:
        # The agent's other figures are then out of date, or were never read.
        return [health], []
    return [*_totals(report, limits), health], list(_by_queue(report, limits))


def _totals(report: Report, limits: Limits) -> list[Measurement]:
    queues = report.queues
    states = [queue.printer.state for queue in queues]
    ages = [queue.oldest_age for queue in queues]
    levels = [level for queue in queues for _, level in _levels(queue) if level is not None]
    lost = None if report.failed_parts is None else sum(queue.wrapper_lost for queue in queues)
    oldest = None if None in ages else max(filter(None, ages), default=0)

    def in_state(state: PrinterState) -> Measurement:
        count = None if None in states else states.count(state)
        return Measurement(state.name, count, maximum=len(queues))

    return [
        Measurement("queues", len(queues)),
        in_state(PrinterState.stopped),
        in_state(PrinterState.unreachable),
        Measurement("active_jobs", _active_jobs(queues)),
        Measurement("oldest_job", oldest, "s", limits.job_age),
        Measurement("lowest_supply", min(levels, default=None), "%", limits.supply, 100),
        Measurement("lost_wrappers", lost, maximum=len(queues)),
    ]


def _by_queue(report: Report, limits: Limits) -> Iterator[Measurement]:
    for queue in report.queues:
        yield Measurement(f"{queue.name}_jobs", queue.active_jobs)
        yield Measurement(f"{queue.name}_oldest_job", queue.oldest_age, "s", limits.job_age)
        for name, level in _levels(queue):
            yield Measurement(f"{queue.name}_{name}", level, "%", limits.supply, 100)


def _failed_parts(report: Report) -> dict[str, Sequence[str]]:
    """An agent that does not report its health still shows the loss of cupsd in its queues."""
    parts = dict(report.failed_parts or {})
    if any(map(_lacks_cupsd, report.queues)):
        parts.setdefault("cupsd", ())
    return parts


def _failed_part(part: str, lines: Sequence[str]) -> Finding:
    why = ", ".join(lines) or _PARTS.get(part) or "`sudo jobmon doctor` says why"
    return Finding(Status.CRITICAL, f"the agent is unhealthy ({part}): {why}")


def _lacks_cupsd(queue: Queue) -> bool:
    """Every queue then looks unreachable, and what else is known of it is out of date."""
    return "spooler-down" in queue.printer.stopping


def _of_queue(queue: Queue, limits: Limits) -> Iterator[Finding]:
    printer = queue.printer
    place = f" ({_cut(printer.location)})" if printer.location else ""
    name = queue.name + place
    hindrances = list(filter(_hinders, (*printer.stopping, *printer.warnings)))
    busiest_first = -(queue.active_jobs or 0)
    if printer.state in (PrinterState.stopped, PrinterState.unreachable):
        why = plain_words.printer_why(printer.accepting, printer.stopping)
        if printer.message and printer.state == PrinterState.stopped:
            why.append(f'"{_cut(printer.message, _MAX_MESSAGE_OCTETS)}"')
        words = f"{name} is {printer.state.name}{': ' * bool(why)}{', '.join(why)}"
        yield Finding(Status.CRITICAL, words, (_DOWN, busiest_first))
    elif why := plain_words.printer_why(printer.accepting, (), hindrances):
        yield Finding(Status.WARNING, f"{name}: {', '.join(why)}", (_NO_WORK, busiest_first))
    age = queue.oldest_age
    if age and (status := limits.job_age.status(age)):
        yield Finding(
            status, f"{name} has a job that is {text.duration(age)} old", (_OLD_JOB, -age)
        )
    if supplies := _of_supplies(name, printer, limits.supply):
        yield supplies
    if queue.wrapper_lost:
        yield Finding(Status.WARNING, f"{name} has lost its wrapper", (_WRAPPER, 0))


def _hinders(condition: str) -> bool:
    """Whether the condition holds up some jobs, although the queue is not stopped."""
    return condition == "stopped-partly" or not takes_work(None, None, [condition])


def _of_supplies(name: str, printer: RemotePrinter, thresholds: Thresholds) -> Finding | None:
    known = [(each.percent, each.name) for each in printer.supplies if each.percent is not None]
    low = sorted(each for each in known if thresholds.status(each[0]))
    words = [f"{_cut(supply) or 'a supply'} {level}%" for level, supply in low]
    if thresholds.warning:
        words += supply_records.complaints(printer, levels_are_low=bool(low))
    if not words:
        return None
    status = max((thresholds.status(level) for level, _ in low), default=Status.WARNING)
    when = " when last read" * bool(printer.stale)
    lowest = low[0][0] if low else 100
    return Finding(status, f"{name}: {', '.join(words)}{when}", (_SUPPLY, lowest))


def _levels(queue: Queue) -> list[tuple[str, int | None]]:
    """A graph would show a stale level as today's, so that counts as unknown."""
    printer = queue.printer
    return [(_cut(each.name), None if printer.stale else each.percent) for each in printer.supplies]


def _active_jobs(queues: Sequence[Queue]) -> int | None:
    counts = [queue.active_jobs for queue in queues]
    return None if None in counts else sum(filter(None, counts))


def _counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _cut(words: str, limit: int = _MAX_NAME_OCTETS) -> str:
    is_cut = text.octets(words, limit) != text.octets(words, 2 * limit)
    return text.octets(words, limit - 3).decode() + "..." if is_cut else words
