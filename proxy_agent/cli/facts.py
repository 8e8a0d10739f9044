"""`jobmon show --facts`. It reads the database, so it works on the server even without an agent."""

import re

from proxy_agent.common.errors import JobmonError
from proxy_agent.common.names import queue_key
from proxy_agent.common.rfc2707 import MAX_INTEGER
from proxy_agent.config.model import Config
from proxy_agent.jobs import facts_json
from proxy_agent.jobs.record import Record
from proxy_agent.store import database, records, schema


def is_job_number(reference: str) -> bool:
    """QUEUE-N or N."""
    found = re.fullmatch(r"(?:.+-)?([0-9]{1,10})", reference)
    return found is not None and 0 < int(found[1]) <= MAX_INTEGER


def listing(config: Config, reference: str) -> str:
    """Of the newest job that has had this number."""
    queue, _, number = reference.rpartition("-")
    if "/" in queue:
        raise JobmonError(f"{reference} is a printer's own job, of which no facts are kept")
    with database.reading(config.database) as connection:
        if schema.version(connection) < len(schema.MIGRATIONS):
            raise JobmonError(f"{config.database} is an older release's; start the agent first")
        found = records.records_with_id(connection, int(number))
    found = [record for record in found if not queue or queue_key(queue) in _queues_of(record)]
    if not found:
        raise JobmonError(f"there are no facts of job {reference} in {config.database}")
    return facts_json.listing(max(found, key=lambda record: record.arrived_at))


def _queues_of(record: Record) -> set[str]:
    """A job that has been moved is also known by the queue that it was sent to."""
    request = record.facts.request
    sent_to = request.ticket.queue if request else None
    return {queue_key(name) for name in (record.job_set, sent_to) if name}
