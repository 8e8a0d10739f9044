"""How much of a job has gone to its printer, whether or not that has printed it.

`length` is the impressions that the attempt's data makes.
"""

from cups_backend.formats import events
from proxy_agent.jobs.attempts import Attempt
from proxy_agent.jobs.paper import Layout
from proxy_agent.jobs.runs import delivered


def impressions(attempt: Attempt | None, layout: Layout, length: int | None) -> int | None:
    """Nothing says how many pages are in a part of the data."""
    if layout.in_full:
        return length
    if not attempt or not has_sent_all(attempt):
        return None
    # A backend that is told to stop sends what it has, which may be less than was filtered.
    return layout.impressions_sent if any(run.terminated for run in attempt.runs) else length


def has_sent_all(attempt: Attempt | None) -> bool:
    runs = attempt.runs if attempt else ()
    return bool(runs) and all(not run.refused and (run.all_sent or delivered(run)) for run in runs)


def has_more(layout: Layout, length: int | None) -> bool:
    """A backend can make a job in its printer for each copy, and can be run for each file."""
    runs = layout.runs
    if runs and runs[-1].file_octets != events.ABSENT and 0 < runs[-1].ipp_copies < runs[-1].copies:
        return True
    parts = max(len(runs), len(layout.sent.parts) if layout.sent else 0)
    is_whole = layout.expected is not None and (length or 0) >= layout.expected
    return bool(runs) and parts < layout.ticket.files and not is_whole
