"""Ledgers made without a server, and read as the commands read them."""

import contextlib
import time

from msgspec.structs import replace

from proxy_agent.billing import ledger_files, report
from proxy_agent.billing.prices import Tariff
from proxy_agent.demo.sandbox import JOBMON
from proxy_agent.jobs.model import Count, Counts, Source
from proxy_agent.store.records import Store, Unsaved
from proxy_agent.store.selection import Selection
from tests.support.builders import T0, job

PRICES = """
[accounting]
currency = "EUR"
[[price]]
color = true
per_impression = 0.10
[[price]]
color = false
per_impression = 0.03
per_sheet = 0.01
"""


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
    with contextlib.closing(Store(path, {}, server)) as store:
        store.commit(Unsaved(finished=list(jobs)))
    return path


def records(*paths, rules=(), **chosen):
    with ledger_files.opened(paths, Selection(**chosen)) as found:
        return list(ledger_files.read(found, Selection(**chosen), Tariff(rules)))


def totals(*paths, by, rules=(), now=None, **chosen):
    with ledger_files.opened(paths, Selection(**chosen)) as found:
        return report.totals(
            found, by.split(), Selection(**chosen), Tariff(rules), now or time.time()
        ).rows


class Accounting:
    """Calling it runs `jobmon` on a ledger in this directory, with PRICES as its prices."""

    def __init__(self, directory, fork_server):
        self._directory, self._fork_server = directory, fork_server
        (directory / "jobmon.toml").write_text(f'state_dir = "{directory}"\n{PRICES}')

    def __call__(self, *arguments):
        command = [*JOBMON, *arguments, "--config", str(self._directory / "jobmon.toml")]
        result = self._fork_server.run(command, text=False)
        result.text, result.stderr = result.stdout.decode(errors="replace"), result.stderr.decode()
        return result

    def fill(self, *jobs):
        write(self._directory / "jobmon.db", jobs)
