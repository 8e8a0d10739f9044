"""`doctor`'s check of the admin's own quirks."""

from collections.abc import Iterator

from proxy_agent.admin.finding import Finding, warning
from proxy_agent.admin.queues import Queues
from proxy_agent.common.errors import JobmonError
from proxy_agent.config import quirks
from proxy_agent.config.model import Config
from proxy_agent.sources.cups.client import CupsError
from proxy_agent.sources.cups.queue_info import QueueInfo
from proxy_agent.sources.cups.queues import CupsQueues


def entries(config: Config, queues: list[QueueInfo] | None) -> Iterator[Finding]:
    """Says which queues each entry matches, since a misspelt pattern is no error."""
    try:
        found = quirks.admins(config)
    except JobmonError as error:
        yield Finding(False, f"{error}; the agent will not start")
        return
    if not found or queues is None:
        return
    listed = CupsQueues(lambda observations: None, found)
    try:
        listed.reload(Queues(config).client)
    except (JobmonError, CupsError) as error:
        yield Finding(None, f"cannot check which queues the quirks match: {error}")
        return
    for number, quirk in enumerate(found, 1):
        entry = f"{quirks.admins_file(config)}: quirk[{number}]"
        if names := [name for name, traits in listed.traits.items() if quirk.matches(traits)]:
            yield Finding(True, f"{entry} ({', '.join(quirk.rule)}) matches {', '.join(names)}")
        else:
            yield warning(f"{entry} matches no queue", "")
