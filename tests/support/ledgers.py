"""Ledgers made without a server, and read as the commands read them."""

import contextlib
import time

from msgspec.structs import replace

from proxy_agent.billing import books, report
from proxy_agent.billing.prices import Tariff
from proxy_agent.jobs.archive import Unsaved
from proxy_agent.jobs.model import Count, Counts, Source
from proxy_agent.store.records import Store
from proxy_agent.store.selection import Selection
from tests.support.builders import T0, job


def printed(
    index,
    impressions=1,
    sheets=None,
    *,
    at=T0,
    took=10,
    printer="lobby",
    device=None,
    color=None,
    media=None,
    **ticket,
):
    figures = {"impressions": impressions, "sheets": sheets}
    values = {
        name: Count(value, Source.data) for name, value in figures.items() if value is not None
    }
    done = job(index, "completed", created_at=at - took, **ticket)
    counts = Counts(values, color=color, media=media)
    return replace(
        done, job_set=printer, device=device, counts=counts, started_at=at - took, completed_at=at
    )


def write(path, jobs, server="east"):
    unsaved = Unsaved()
    unsaved.finished += jobs
    with contextlib.closing(Store(path, {}, server)) as store:
        store.commit(unsaved)
    return path


def records(*paths, rules=(), **chosen):
    with books.opened(paths, Selection(**chosen)) as found:
        return list(books.read(found, Selection(**chosen), Tariff(rules)))


def totals(*paths, by, rules=(), now=None, **chosen):
    with books.opened(paths, Selection(**chosen)) as found:
        return report.totals(
            found, by.split(), Selection(**chosen), Tariff(rules), now or time.time()
        ).rows
