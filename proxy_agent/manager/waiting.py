"""Follows one job to its end."""

import time
from collections.abc import Iterator

from proxy_agent.common.errors import JobmonError
from proxy_agent.manager import listings
from proxy_agent.manager.manager import Manager
from proxy_agent.snmp.client import NoAnswer

POLL_SECONDS = 0.3
# For the agent to learn of a job that lp has only just sent, and to come back from a restart.
APPEAR_SECONDS = 5.0
SILENCE_SECONDS = 30.0

_ATTRIBUTES = (*listings.SUMMARY_ATTRIBUTES, *listings.WHEREABOUTS_ATTRIBUTES)


def no_such_job(reference: str) -> JobmonError:
    return JobmonError(
        f"no job {reference}: finished jobs leave the agent after some minutes (see `jobmon "
        "ledger` on the server), and a submission ID may be hidden from this credential"
    )


def follow(manager: Manager, reference: str, timeout: float | None) -> Iterator[listings.Record]:
    """The job's record at each poll; the last has a final state. Raises JobmonError otherwise."""
    started = seen_at = time.monotonic()
    answered_at = place = None
    names: dict[int, str] = {}
    while True:
        job = None
        try:
            if not place:
                job_sets = manager.job_sets()
                names = {each.number: each.name for each in job_sets}
                place = manager.find(reference, job_sets)
            job = manager.job(place, _ATTRIBUTES) if place else None
            stopping = manager.stopping_conditions(job.job_set) if job and job.is_in_line else {}
            answered_at = time.monotonic()
        except NoAnswer:
            job = None
            if answered_at is None or time.monotonic() - answered_at > SILENCE_SECONDS:
                raise
            seen_at = time.monotonic()
        if job:
            seen_at = time.monotonic()
            name = names.get(job.job_set)
            record = listings.job_record(job, name, None, stopping.get(job.job_set, ()))
            yield record | {"where": listings.whereabouts(job, name)}
            if job.state.is_final:
                return
        else:
            place = None  # lpmove puts it in another job set
            if time.monotonic() - seen_at > APPEAR_SECONDS:
                raise no_such_job(reference)
        if timeout is not None and time.monotonic() - started >= timeout:
            raise JobmonError(
                f"timed out: {reference} has not {'finished' if job else 'been found'}"
            )
        time.sleep(POLL_SECONDS)
