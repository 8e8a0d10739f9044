"""Looks whether the queues' wrappers are still there. It changes nothing."""

import contextlib
import os
from collections.abc import Sequence

from cups_backend.formats import device_uri
from proxy_agent.admin import backend_install, wrap_requests, wrap_rules
from proxy_agent.admin.finding import command, cups_command
from proxy_agent.common.errors import JobmonError
from proxy_agent.config.model import Config
from proxy_agent.sources.cups.queue_info import QueueInfo

_MAX_NAMED = 10


def backend_problem(config: Config, queues: Sequence[QueueInfo]) -> str | None:
    """Why wrapped queues cannot print, if that is for want of a file."""
    users: dict[str, list[str]] = {}
    for queue in queues:
        if device_uri.is_wrapped(queue.uri):
            users.setdefault(wrap_rules.inner_scheme(queue.uri), []).append(queue.name)
    problems = []
    for scheme, names in users.items():
        wrapper = backend_install.wrapper_path(config, scheme)
        for path, remedy in ((wrapper.with_name(scheme), "doctor"), (wrapper, "install-backend")):
            if not os.path.exists(path):
                more = f" and {len(names) - _MAX_NAMED} more" * (len(names) > _MAX_NAMED)
                problems.append(
                    f"{path} is missing, so {', '.join(names[:_MAX_NAMED])}{more} cannot print: "
                    f"run `{command(config, remedy)}`"
                )
                break
    if stopped := [queue.name for queue in queues if wrap_rules.lacked_its_wrapper(queue.message)]:
        enable = cups_command(config, "cupsenable", *stopped)
        problems.append(f"cupsd has stopped queues for want of their wrapper: run `{enable}`")
    return "\n".join(problems) or None


def lost(config: Config, queues: Sequence[QueueInfo]) -> dict[str, bool]:
    """For each printer, whether it should be wrapped and is not."""
    found = {queue.name: False for queue in queues if not queue.is_class}
    # `doctor` says why a file cannot be read.
    with contextlib.suppress(JobmonError):
        if requests := wrap_requests.read(config):
            unmet = requests.unmet(queues, backend_install.wrappable_schemes(config))
            found |= {queue.name: True for queue, _ in unmet}
    return found
