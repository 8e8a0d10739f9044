"""`jobmon ledger`, `report`, `audit` and `forget`."""

import gc
import itertools
import sys
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import click

from cups_backend.formats.events import as_text
from proxy_agent.billing import audit as counters
from proxy_agent.billing import ledger_files, listing, notes
from proxy_agent.billing import report as reports
from proxy_agent.billing.ledger_files import LedgerFile
from proxy_agent.billing.prices import NO_PRICES, UNPRICED_BECAUSE
from proxy_agent.cli import accounting_tables as tables
from proxy_agent.cli import common, csv_text
from proxy_agent.cli.accounting_run import FORMATS, Run, common_options, selection_options
from proxy_agent.cli.output import Record
from proxy_agent.common.text import printable
from proxy_agent.config.model import Config
from proxy_agent.store import database, forgetting, old_copy
from proxy_agent.store import ledger as stored
from proxy_agent.store.selection import Selection

_NOTHING = "No finished jobs match."
# A report of up to so many lines is fitted as a whole, and has bars. A longer one streams.
_MOST_FITTED = 5000
_TEXTS_SHOWN = 10


@click.command()
@selection_options()
def ledger(**options: Any) -> None:
    """List finished jobs, oldest first.

    BACKUPS are read in place of this server's ledger. A record that is in several counts once.
    """
    run, tally = Run(**options), listing.Tally()
    fields = stored.JSON_FIELDS if run.output_format == "json" else stored.FIELDS

    def remarks() -> Iterator[str]:
        yield from _of_unpriced(tally.unpriced)
        yield from notes.of_remarks(tally.remarks, tally.corrected)

    with run.opened() as found:
        run.check_prices(found)
        run.check_agent(found)
        batches = listing.batches(found, run.selection, run.tariff, run.today, fields)
        if run.output_format == "csv":
            gc.disable()  # It would walk each batch again and again, and they hold no cycles.
            sys.stdout.write(csv_text.header(fields))
            sys.stdout.writelines(map(csv_text.lines, batches))
        else:
            jobs = map(tally.add, itertools.chain.from_iterable(map(listing.records, batches)))
            several_servers = len({file.server for file in found}) > 1
            columns = tables.ledger(run.currency, several_servers, run.today.has_departments)
            run.emit("ledger", jobs, fields, columns, _NOTHING, lambda: tally.total, remarks)
    run.finish(remarks(), tables.totals_lines(tally.total, run.currency))


@click.command()
@click.option(
    "--by",
    type=click.Choice(reports.GROUPINGS, case_sensitive=False),
    multiple=True,
    default=["owner"],
    help="What to total by; it can be repeated. device is the member for a class's job, and hour "
    "the hour of the day. color and media go by page. Default: owner.",
)
@selection_options((*FORMATS, "html"))
def report(by: Sequence[str], **options: Any) -> None:
    """Total the finished jobs, with their cost.

    BACKUPS are read in place of this server's ledger. A record that is in several counts once.
    """
    run, by = Run(**options), list(dict.fromkeys(by))
    with run.opened() as found:
        run.check_prices(found)
        run.check_agent(found)
        if run.output_format == "html":
            _write_statement(run, found, by)
            run.finish()
            return
        asked = (*reports.FIELDS, *["unknown_color_impressions"] * (run.output_format == "table"))
        result = reports.totals(found, by, run.selection, run.tariff, run.today, time.time(), asked)
        total = result.overall
        remarks = [*notes.of_mode(total.get("jobs_priced_by_mode", 0))]
        remarks += _remarks(run, found, by, result)
    first = list(itertools.islice(result.rows, _MOST_FITTED + 1))
    is_short = len(first) <= _MOST_FITTED
    rows = first if is_short else itertools.chain(first, result.rows)
    columns = tables.report(by, first if is_short else (), total, run.currency)
    fields = (*by, *reports.FIELDS)
    run.emit("report", rows, fields, columns, _NOTHING, lambda: total, lambda: remarks)
    run.finish([*tables.totals_lines(total, run.currency), *remarks])


def _write_statement(run: Run, found: Sequence[LedgerFile], by: Sequence[str]) -> None:
    from proxy_agent.billing import statement

    now, fields = time.time(), (*reports.FIELDS, "unknown_color_impressions", "black_impressions")
    result, days = (
        reports.totals(found, each, run.selection, run.tariff, run.today, now, fields)
        for each in (by, ["day"])
    )
    contents = statement.Statement(
        period=str(run.period),
        time_zone=run.time_zone,
        currency=run.currency,
        selected=run.chosen,
        by=by,
        rows=result.rows,
        overall=result.overall,
        days=days.rows,
        made_at=now,
        since=run.period.since,
        until=run.period.until,
        servers=sorted({file.server for file in found if file.server}),
        warnings=run.warnings,
        notes=list(_remarks(run, found, by, result)),
    )
    statement.write(contents, sys.stdout.buffer)


def _remarks(
    run: Run, found: Sequence[LedgerFile], by: Sequence[str], result: reports.Report
) -> Iterator[str]:
    yield from _of_unpriced(result.unpriced)
    yield from notes.of_remarks(result.remarks, len(ledger_files.corrected(found, run.selection)))
    if result.has_mixed_jobs:
        yield notes.MIXED_JOBS


def _of_unpriced(reasons: Counter[str]) -> Iterator[str]:
    """Without prices, a table has no costs to explain."""
    return notes.of_unpriced({} if UNPRICED_BECAUSE[NO_PRICES] in reasons else reasons)


@click.command()
@common_options()
def audit(**options: Any) -> None:
    """Set the rise of each printer's life counter beside the ledger's total.

    A printer counts everyone's pages, so copies and direct prints show as a difference.
    """
    run = Run(**options)
    with run.opened() as (file,):
        records: list[Record] = counters.compare(
            file.connection, *run.period, run.selection.printer
        )
    nothing = "No life counter was read then. Turn polling on with `poll = true` under [devices]."
    run.emit("audit", records, counters.FIELDS, tables.AUDIT, nothing)
    run.finish()


@click.command()
@click.argument("owner")
@click.option("--yes", is_flag=True, help="Do not ask first.")
@common.config_option
def forget(owner: str, yes: bool) -> None:
    """Take a person's name, titles and hosts out of all that is stored.

    Their jobs stay, without an owner, and so do the totals. It cannot be undone, and changes no
    backup of yours. The copy that an upgrade left for going back is removed. The agent may be
    running.
    """
    from proxy_agent.admin import forget as work

    config, owner = common.config(), as_text(owner)
    if not owner.strip():
        raise click.BadParameter("it is empty", param_hint="OWNER")
    _confirm(config, owner, yes)
    copies = old_copy.find(config.database)
    count = work.forget(config, owner)
    for copy in copies:
        common.say(f"removed {copy}, the copy from before the upgrade")
    common.say(f"forgot the owner of {count} record{'s' * (count != 1)}")
    with database.reading(config.database) as connection:
        remains = forgetting.remains(connection, Selection(owner=owner))
    for what, texts in remains.items():
        shown = ", ".join(f'"{text}"' for text in texts[:_TEXTS_SHOWN])
        more = f" and {len(texts) - _TEXTS_SHOWN} more" * (len(texts) > _TEXTS_SHOWN)
        common.say(f"the name remains inside {what}: {shown}{more}")


def _confirm(config: Config, owner: str, yes: bool) -> None:
    with database.reading(config.database) as connection:
        theirs = Selection(owner=owner, strip_domain=config.accounting.strip_domain)
        found = {} if yes else forgetting.spellings(connection, theirs)
    if not yes:
        names = ", ".join(f"{name} ({count})" for name, count in found.items())
        common.say(
            f"The ledger has these records: {names}"
            if names
            else f"The ledger has no record of {owner}."
        )
        for copy in old_copy.find(config.database):
            common.say(f"This also removes {copy}, the way back to the release before.")
        click.confirm(printable(f"Forget {owner} for good?"), abort=True)
