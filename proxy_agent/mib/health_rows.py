"""The agent's health and its lost wrappers, as rows in our own table."""

from collections.abc import Callable, Iterable, Mapping

from proxy_agent.common import printer_mib as mib
from proxy_agent.common import text
from proxy_agent.common.views import View
from proxy_agent.mib import ber
from proxy_agent.mib.table import Table, at_least, row

# By part of the agent: a line for each problem, or None where all is well.
Problems = Mapping[str, str | None]

_TRUE = ber.integer(1)


def publish_failed_parts(table: Table, problems: Callable[[], Problems]) -> None:
    """The row is worked out for each request, because a stalled pipeline publishes nothing."""
    table.declare([mib.FAILED_PARTS[:-1], mib.PROBLEM, mib.STARTING[:-1], mib.WRAPPER_LOST])
    with table.lock:
        failed_parts = table.computed(ber.oid(mib.FAILED_PARTS), _failed_parts, problems)
        table.replace("failed parts", [failed_parts])


def _failed_parts(problems: Callable[[], Problems]) -> bytes:
    names = (part for part, problem in problems().items() if problem)
    return ber.octet_string(" ".join(names).encode())


def publish_problems(table: Table, problems: Problems) -> None:
    """A problem's text can hold paths and names, so it needs the full view."""
    lines = (
        text.octets(f"{part}: {line}", 255)
        for part, problem in problems.items()
        for line in (problem or "").splitlines()
    )
    rows = [
        row(ber.oid((*mib.PROBLEM, number)), ber.octet_string(line), at_least(View.full))
        for number, line in enumerate(lines, 1)
    ]
    table.replace("problems", rows)


def publish_starting(table: Table, is_starting: bool) -> None:
    table.replace("starting", [row(ber.oid(mib.STARTING), _TRUE)] * is_starting)


def publish_lost_wrappers(table: Table, job_sets: Iterable[int]) -> None:
    rows = [row(ber.oid((*mib.WRAPPER_LOST, index)), _TRUE) for index in job_sets]
    table.replace("lost wrappers", rows)
