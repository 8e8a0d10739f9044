"""`jobmon show --facts`. It reads the database, so it works on the server even without an agent."""

from proxy_agent.common.errors import JobmonError
from proxy_agent.common.names import queue_key
from proxy_agent.config.model import Config
from proxy_agent.jobs import facts_json
from proxy_agent.jobs.record import Record
from proxy_agent.store import database, records, schema


def listing(config: Config, queue: str | None, number: int) -> str:
    """Of the newest job that has had this number."""
    reference = f"{queue}-{number}" if queue else number
    if queue and "/" in queue:
        raise JobmonError(f"{reference} is a printer's own job, of which no facts are kept")
    with database.reading(config.database) as connection:
        if schema.version(connection) < len(schema.MIGRATIONS):
            raise JobmonError(f"{config.database} is an older release's; start the agent first")
        found = records.records_with_id(connection, number)
    found = [record for record in found if not queue or queue_key(queue) in _queues_of(record)]
    if not found:
        raise JobmonError(f"there are no facts of job {reference} in {config.database}")
    return facts_json.listing(max(found, key=lambda record: record.arrived_at))


def _queues_of(record: Record) -> set[str]:
    """A job that has been moved is also known by the queue that it was sent to."""
    request = record.facts.request
    sent_to = request.ticket.queue if request else None
    return {queue_key(name) for name in (record.job_set, sent_to) if name}
