"""Jobs and printers as a manager reads them, made up for tests that need no agent."""

from proxy_agent.common import rfc2707
from proxy_agent.common.rfc2707 import Attribute, State
from proxy_agent.manager import situations
from proxy_agent.manager.remote_job import RemoteJob
from proxy_agent.manager.remote_printer import RemotePrinter


def remote_job(state, *reasons, index=7, agent_confirms=True, **attributes):
    """An attribute is an integer, a text, a pair of them, or None for no row."""
    first, second, *_ = rfc2707.reason_masks(reasons)
    columns = {rfc2707.JOB_STATE_REASONS_1: first, rfc2707.IMPRESSIONS_COMPLETED: 3}
    rows = {"jobStateReasons2": second, "impressionsSource": "data"} | attributes

    def pair(value):
        if isinstance(value, str):
            return None, value.encode()
        return value if isinstance(value, tuple) else (value, None)

    pairs = {Attribute[name]: [pair(value)] for name, value in rows.items() if value is not None}
    return RemoteJob(1, index, State[state], columns, pairs, agent_confirms)


def situation(state, *reasons, stopping=(), location=None, read_at=None, **job):
    printer = RemotePrinter(stopping=tuple(stopping), location=location, read_at=read_at)
    return situations.of(remote_job(state, *reasons, **job), "lobby", {1: printer})


def at_second(second):
    """A time attribute, this long after 1,800,000,000."""
    return None, bytes([7, 235, 1, 15, 8, 0, second, 0]) + b"+\0\0"
