"""Follows one job to its end."""

import time
from collections.abc import Iterator

from proxy_agent.common.errors import JobmonError
from proxy_agent.manager import situations
from proxy_agent.manager.manager import Manager
from proxy_agent.manager.situations import Situation
from proxy_agent.snmp.client import NoAnswer

POLL_SECONDS = 0.3
# For the agent to learn of a job that lp has only just sent, and to come back from a restart.
APPEAR_SECONDS = 5.0
SILENCE_SECONDS = 30.0
# For the agent to poll a printer that has just been sent the job, and may have jammed on it.
NEXT_POLL_SECONDS = 3.0


class TimedOut(JobmonError):
    pass


def no_such_job(reference: str) -> JobmonError:
    return JobmonError(
        f"no job {reference}: finished jobs leave the agent after some minutes (see `jobmon "
        "ledger` on the server), and a submission ID may be hidden from this credential"
    )


def follow(manager: Manager, reference: str, timeout: float | None) -> Iterator[Situation]:
    """The job at each poll; the last has a final state. Raises JobmonError otherwise."""
    started = seen_at = time.monotonic()
    answered_at = place = sent_at = None
    names: dict[int, str] = {}
    while True:
        found = None
        try:
            if not place:
                job_sets = manager.job_sets()
                names = {each.number: each.name for each in job_sets}
                place = manager.find(reference, job_sets)
            found = situations.read(manager, place, names.get(place[0])) if place else None
            answered_at = time.monotonic()
        except NoAnswer:
            found = None
            if answered_at is None or time.monotonic() - answered_at > SILENCE_SECONDS:
                raise
            seen_at = time.monotonic()
        is_late = timeout is not None and time.monotonic() - started >= timeout
        if found:
            seen_at = time.monotonic()
            if not found.job.state.is_final:
                yield found
            else:
                sent_at = sent_at or seen_at
                if is_late or not found.awaits_poll or seen_at - sent_at > NEXT_POLL_SECONDS:
                    yield found
                    return
        else:
            place = None  # lpmove puts it in another job set
            if time.monotonic() - seen_at > APPEAR_SECONDS:
                raise no_such_job(reference)
        if is_late:
            raise TimedOut(
                f"timed out: {reference} has not {'finished' if found else 'been found'}"
            )
        time.sleep(POLL_SECONDS)
