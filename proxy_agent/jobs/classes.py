"""What is known of a class's job before a member has taken it."""

from collections.abc import Iterator, Sequence
from typing import Any

from msgspec.structs import astuple, replace

from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs.identity import Printing
from proxy_agent.jobs.model import Counts, Output
from proxy_agent.jobs.queues import Queue


def candidates(printing: Printing, queue: Queue | None, state: State) -> tuple[str, ...] | None:
    """The members that could take it. None if it is in no class, or a member has it."""
    if not queue or not queue.members:
        return None
    if state < State.processing:
        return queue.members
    return None if printing.attempt and printing.printer != printing.job_set else ()


def agreed(each: Sequence[Counts]) -> Counts:
    """What holds whichever member takes the job. `each` has its counts on each of them."""
    if len(each) == 1:
        return each[0]
    values = {n: v for n, v in each[0].values.items() if all(other.of(n) == v for other in each)}
    output = Output(*_same([counts.output for counts in each]))
    return replace(Counts(*_same(each)), values=values, measurements=(), output=output)


def _same(structs: Sequence[Counts] | Sequence[Output]) -> Iterator[Any]:
    for first, *others in zip(*map(astuple, structs), strict=True):
        yield first if all(other == first for other in others) else None
