"""Asks an agent for what `jobmon check` judges. It reads one job of each queue, and not all."""

import time
from collections.abc import Iterator, Sequence

from proxy_agent.common import printer_mib, rfc2707
from proxy_agent.common.printer_mib import PrinterState
from proxy_agent.common.rfc2707 import Attribute
from proxy_agent.manager import printers as printer_records
from proxy_agent.manager.check_rules import Queue, Report
from proxy_agent.manager.manager import JobSet, Manager, named_sets
from proxy_agent.manager.remote_job import RemoteJob, as_count, as_text
from proxy_agent.manager.remote_printer import RemotePrinter
from proxy_agent.snmp.client import Client

_OLDEST_ACTIVE_JOB_INDEX = rfc2707.GENERAL_COLUMNS[1]
_ATTRIBUTES = (Attribute.jobStateReasons2, Attribute.jobSubmissionTime, Attribute.ippStateReason)
_MAX_PROBLEMS = 1000


def is_starting(manager: Manager) -> bool:
    """Until it has heard what cupsd has, an agent lists queues without their state or jobs."""
    starting, failed_parts = manager.client.get([printer_mib.STARTING, printer_mib.FAILED_PARTS])
    # An agent that is unhealthy may never get further, and is critical in any case.
    return starting == 1 and not failed_parts


def read(manager: Manager, names: Sequence[str], excluded: Sequence[str]) -> Report:
    """Without names, every queue and class is read."""
    client, job_sets, printers = manager.client, manager.job_sets(), manager.printers()
    failed_parts = _failed_parts(client)
    is_ours = bool(printers) or failed_parts is not None
    if is_ours:
        # A deleted queue's job set and a mirror's have no printer.
        job_sets = [each for each in job_sets if each.number in printers]
    missing = [name for name in dict.fromkeys(names) if not named_sets(job_sets, name)]
    wanted = {each for name in names for each in named_sets(job_sets, name)}
    unwanted = {each for name in excluded for each in named_sets(job_sets, name)}
    chosen = [each for each in job_sets if (each in wanted or not names) and each not in unwanted]
    if not is_ours:
        return Report(list(_from_jobs(manager, chosen)), None, missing)
    lost = dict(client.walk(printer_mib.WRAPPER_LOST, rfc2707.MAX_JOB_SET))
    ages = _oldest_ages(manager, [each for each in chosen if each.active != 0])
    queues = [
        Queue(name, printers[number], active, ages.get(number, 0), (number,) in lost)
        for number, name, active in chosen
    ]
    return Report(queues, failed_parts, missing)


def _failed_parts(client: Client) -> dict[str, list[str]] | None:
    (names,) = client.get([printer_mib.FAILED_PARTS])
    if not isinstance(names, bytes):
        return None
    parts: dict[str, list[str]] = {name: [] for name in (as_text(names) or "").split()}
    for _, value in client.walk(printer_mib.PROBLEM, _MAX_PROBLEMS) if parts else ():
        part, _, line = (as_text(value) or "").partition(": ")
        if part in parts:
            parts[part].append(line)
    return parts


def _oldest_ages(manager: Manager, job_sets: Sequence[JobSet]) -> dict[int, int | None]:
    """By job set, for those in which a job is waiting to print."""
    numbers = [each.number for each in job_sets]
    indexes = manager.client.get([(*_OLDEST_ACTIVE_JOB_INDEX, number) for number in numbers])
    ages = {}
    for number, index in zip(numbers, map(as_count, indexes), strict=True):
        if index and (job := next(filter(_is_waiting, _by_age(manager, number, index)), None)):
            created = job.time(Attribute.jobSubmissionTime)
            ages[number] = max(round(time.time() - created), 0) if created else None
    return ages


def _by_age(manager: Manager, job_set: int, oldest: int) -> Iterator[RemoteJob]:
    """The set's active jobs. The others are looked for only if the oldest will not do."""
    yield from manager.jobs([(job_set, oldest)], _ATTRIBUTES)
    states = manager.states(job_set)
    later = [place for place, state in states.items() if state.is_active and place[1] > oldest]
    yield from manager.jobs(later, _ATTRIBUTES)


def _is_waiting(job: RemoteJob) -> bool:
    """A job that the printer keeps until its owner comes is like a held one: nothing is wrong."""
    awaits_owner = (
        "jobPasswordWait" in job.reasons or job.text(Attribute.ippStateReason) == "job-release-wait"
    )
    return job.state.is_active and not awaits_owner


def _from_jobs(manager: Manager, job_sets: Sequence[JobSet]) -> Iterator[Queue]:
    """For an agent without our table of printers, whose jobs are all that there is to go by."""
    records = {record["job_set"]: record for record in printer_records.listing(manager)}
    for number, name, _ in job_sets:
        if record := records.get(number):
            printer = RemotePrinter(PrinterState.__members__.get(record["state"]))
            active = record["active_jobs"]
            yield Queue(name, printer, active, record["oldest_age"] if active else 0)
