"""Whether the job that a wrapped queue is working on can start again without printing twice.

Only the wrapper knows. cupsd's message is the same for a printer that has been off all along and
for one that died after the first copy.
"""

import os
import time

from cups_backend.formats import events
from cups_backend.formats.events import Event
from proxy_agent.common.errors import JobmonError
from proxy_agent.config.model import Config
from proxy_agent.sources.event_files import read_event
from proxy_agent.store import database, records

# A backend that has had data for this long and is still connecting is not about to send it.
SETTLE_SECONDS = 1.0


def has_sent_nothing(config: Config, job_id: int, started_at: int) -> bool:
    """`started_at` is cupsd's time for this attempt. In any doubt the answer is no."""
    try:
        # In this order, since the agent stores an event before it deletes the file.
        found = [*_waiting(config, job_id), *_stored(config, job_id)]
    except (OSError, ValueError, JobmonError):
        return False
    latest = {
        event.run: event
        for event in sorted(found, key=lambda event: event.sequence)
        if event.run_started >= started_at and event.sequence
    }
    running = [run for run in latest.values() if run.kind != events.FINISHED]
    return all(run.connecting for run in latest.values()) and any(
        (run.octets_sent or run.file_octets > 0) and time.time() - run.time > SETTLE_SECONDS
        for run in running
    )


def _waiting(config: Config, job_id: int) -> list[Event]:
    return [
        read_event(config.event_dir / name)
        for name in os.listdir(config.event_dir)
        if name.endswith(events.SUFFIX) and events.job_id_of(name) == job_id
    ]


def _stored(config: Config, job_id: int) -> list[Event]:
    if not config.database.exists():
        return []
    with database.reading(config.database) as connection:
        found = records.records_with_id(connection, job_id)
    return [run for record in found for run in record.facts.runs]
