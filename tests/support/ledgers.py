"""Ledgers made without a server, and read as the commands read them."""

import contextlib
import json
import time

from msgspec.structs import replace

from proxy_agent.billing import ledger_files, listing, report
from proxy_agent.billing.departments import Today
from proxy_agent.billing.prices import Tariff
from proxy_agent.demo.sandbox import JOBMON
from proxy_agent.jobs.model import Count, Counts, Paper, Source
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
    sides=None,
    paper=None,
    forwarded_to=None,
    paperless=False,
    **ticket,
):
    """`paper` is a list of (media, color, sides, impressions, sheets), and gives the totals."""
    if paper is not None:
        paper = tuple(Paper(*kind) for kind in paper)
        impressions = sum(kind.impressions for kind in paper)
        sheets = None if any(k.sheets is None for k in paper) else sum(k.sheets for k in paper)
        media, sides = (paper[0].media, paper[0].sides) if paper else (media, sides)
    figures = {"impressions": impressions, "sheets": sheets}
    values = {
        name: Count(value, Source.data) for name, value in figures.items() if value is not None
    }
    done = job(index, "completed", created_at=at - took, **ticket)
    counts = Counts(values, color=color, media=media, sides=sides, paper=paper)
    done = replace(done, forwarded_to=forwarded_to, paperless=paperless)
    return replace(
        done, job_set=printer, device=device, counts=counts, started_at=at - took, completed_at=at
    )


def write(path, jobs, server="east"):
    with contextlib.closing(Store(path, {}, server)) as store:
        store.commit(Unsaved(finished=list(jobs)))
    return path


def records(*paths, rules=(), **chosen):
    with ledger_files.opened(paths, Selection(**chosen)) as found:
        batches = listing.batches(found, Selection(**chosen), Tariff(rules), Today())
        return [record for batch in batches for record in listing.records(batch)]


def totals(*paths, **how):
    return list(reported(*paths, **how).rows)


def reported(*paths, by, rules=(), now=None, **chosen):
    with ledger_files.opened(paths, Selection(**chosen)) as found:
        return report.totals(
            found, by.split(), Selection(**chosen), Tariff(rules), Today(), now or time.time()
        )


class Accounting:
    """Calling it runs `jobmon` on a ledger in this directory, with PRICES as its prices."""

    def __init__(self, directory, fork_server):
        self._directory, self._fork_server = directory, fork_server
        self.configure(PRICES)

    def configure(self, tables):
        places = f'state_dir = "{self._directory}"\ncups.server = "{self._directory}/no-cupsd"\n'
        (self._directory / "jobmon.toml").write_text(places + tables)

    def listing(self, *arguments):
        result = self(*arguments, "--format", "json")
        assert result.returncode == 0, result.stderr
        return json.loads(result.text)

    def __call__(self, *arguments):
        command = [*JOBMON, *arguments, "--config", str(self._directory / "jobmon.toml")]
        result = self._fork_server.run(command, text=False)
        result.text, result.stderr = result.stdout.decode(errors="replace"), result.stderr.decode()
        return result

    def fill(self, *jobs):
        return write(self._directory / "jobmon.db", jobs)
