"""What the page and the metrics are made from."""

from collections.abc import Callable
from typing import NamedTuple

from proxy_agent.jobs.model import Job
from proxy_agent.printers.model import Printer
from proxy_agent.printers.spells import PrinterHistory


class Overview(NamedTuple):
    # By index, as are the printers. A mirror's set, and a deleted queue's, have no printer.
    job_sets: dict[int, str]
    jobs: list[tuple[int, Job]]
    printers: dict[int, Printer]
    # Estimates, in seconds.
    wait: Callable[[str], int | None]
    done_in: Callable[[Job], int | None]
    # By the printer's name.
    history: Callable[[str], PrinterHistory] = lambda name: PrinterHistory()


class Health(NamedTuple):
    # By part of the agent; a line for each problem, or None where all is well.
    problems: dict[str, str | None]
    printers_answering: dict[str, bool]
    waiting_events: int
    rejected_events: int
    snmp_requests: int
    snmp_refused: int
    snmp_malformed: int
    # By printer: it should be wrapped, and is not.
    wrappers_lost: dict[str, bool]
