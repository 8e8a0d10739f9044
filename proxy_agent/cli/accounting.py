"""`jobmon ledger`, `report`, `audit` and `forget`."""

import contextlib
import gc
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import click

from cups_backend.formats.events import as_text
from proxy_agent.billing import audit as counters
from proxy_agent.billing import ledger_files, prices
from proxy_agent.billing import report as sums
from proxy_agent.billing.ledger_files import LedgerFile
from proxy_agent.cli import accounting_tables as tables
from proxy_agent.cli import common, output, period
from proxy_agent.cli.fitting import Column
from proxy_agent.cli.output import Record
from proxy_agent.cli.period import Period
from proxy_agent.common.names import queue_key
from proxy_agent.common.text import printable
from proxy_agent.config.model import Config
from proxy_agent.jobs.metrics import METRICS
from proxy_agent.store import database, forgetting, old_copy
from proxy_agent.store import ledger as stored
from proxy_agent.store.selection import Selection

_NOTHING = "No finished jobs match."

Command = Callable[..., None]


def _not_to_a_terminal(context: click.Context, option: click.Parameter, value: str) -> str:
    if value == "xlsx" and sys.stdout.isatty():
        raise click.UsageError("xlsx is no text: send it to a file, with `> FILE.xlsx`")
    return value


def _common_options(command: Command) -> Command:
    formats = click.Choice(["table", "json", "csv", "xlsx"], case_sensitive=False)
    for option in (
        common.config_option,
        click.option(
            "--format",
            "output_format",
            type=formats,
            default="table",
            callback=_not_to_a_terminal,
            help="How to print it. Send xlsx to a file.",
        ),
        click.option("--printer", metavar="QUEUE", help="Only this printer."),
    ):
        command = option(command)
    return period.options(command)


def _selection_options(command: Command) -> Command:
    for option in (
        _common_options,
        click.option("--account", metavar="NAME", help="Only this account's jobs."),
        click.option("--owner", metavar="NAME", help="Only this person's jobs, however spelled."),
        click.argument(
            "backups",
            nargs=-1,
            type=click.Path(exists=True, dir_okay=False, readable=False, path_type=Path),
        ),
    ):
        command = option(command)
    return command


class _Listing:
    """One run of `ledger`, `report` or `audit`."""

    def __init__(
        self, output_format: str, period: Period, backups: Sequence[Path] = (), **chosen: Any
    ) -> None:
        self.config = config = common.config()
        chosen = {name: value and as_text(value) for name, value in chosen.items()}
        self.selection = Selection(*period, **chosen, strip_domain=config.accounting.strip_domain)
        self.tariff = prices.Tariff(config.price)
        self.currency = config.accounting.currency if config.price else None
        self.output_format, self._period, self._backups, self._chosen = (
            output_format,
            period,
            backups,
            chosen,
        )

    @contextlib.contextmanager
    def opened(self) -> Iterator[list[LedgerFile]]:
        # A backup that does not name its server may be anyone's.
        server = None if self._backups else self.config.cups.public_name
        with ledger_files.opened(
            self._backups or [self.config.database], self.selection, server
        ) as found:
            yield found

    def check_prices(self, found: Sequence[LedgerFile]) -> None:
        for number, first in prices.unreachable(self.config.price):
            common.complain(f"warning: price[{number}] never applies: price[{first}] comes first")
        known = {queue_key(name) for name in ledger_files.queues(found)}
        named = {name for rule in self.config.price for name in rule.printer}
        # Other servers' queues may be priced here, for reading their backups.
        if not self._backups and (strange := sorted(n for n in named if queue_key(n) not in known)):
            common.complain(f"warning: a price names no queue of this server: {', '.join(strange)}")

    def emit(
        self,
        title: str,
        records: Iterable[Record],
        fields: Sequence[str],
        columns: Sequence[Column],
        total: Record,
        nothing: str = _NOTHING,
    ) -> None:
        """`total` is read once the records are through."""
        chosen = {name: value for name, value in self._chosen.items() if value is not None}
        if self.output_format == "xlsx":
            from proxy_agent.cli import workbook

            def about() -> Iterator[tuple[str, object]]:
                yield "period", str(self._period)
                yield "made", workbook.local(time.time())
                yield from {
                    "time zone": time.strftime("%Z"),
                    "currency": self.currency,
                    **chosen,
                }.items()
                yield from ((f"total {n}", v) for n, v in total.items() if v is not None)

            workbook.write(records, fields, title, self.tariff.places, about)
            return
        is_table = self.output_format == "table"
        if is_table:
            common.say(
                ", ".join([f"Jobs {self._period}", *(f"{n} {v}" for n, v in chosen.items())])
            )
        output.emit(records, self.output_format, fields, columns, nothing)
        if is_table and total.get("jobs"):
            common.say(tables.totals_line(total, self.currency))


@click.command()
@_selection_options
def ledger(**options: Any) -> None:
    """List finished jobs, oldest first.

    BACKUPS are read in place of this server's ledger. A record that is in several counts once.
    """
    listing = _Listing(**options)
    unknowns = {metric.name: f"unknown_{metric.name}" for metric in METRICS} | {
        "cost": "unpriced_jobs"
    }
    total: Record = {"jobs": 0, **dict.fromkeys(unknowns), **dict.fromkeys(unknowns.values(), 0)}

    def added(job: Record) -> Record:
        total["jobs"] += 1
        for name, unknown in unknowns.items():
            if job[name] is None:
                total[unknown] += 1
            else:
                total[name] = (total[name] or 0) + job[name]
        return job

    with listing.opened() as found:
        listing.check_prices(found)
        jobs = map(added, ledger_files.read(found, listing.selection, listing.tariff))
        columns = tables.ledger(listing.currency, len({file.server for file in found}) > 1)
        listing.emit("ledger", jobs, stored.FIELDS, columns, total)


@click.command()
@click.option(
    "--by",
    type=click.Choice(sums.GROUPINGS, case_sensitive=False),
    multiple=True,
    default=["owner"],
    help="What to total by; it can be repeated. device is the member for a class's job, and hour "
    "the hour of the day. Default: owner.",
)
@_selection_options
def report(by: Sequence[str], **options: Any) -> None:
    """Total the finished jobs, with their cost.

    BACKUPS are read in place of this server's ledger. A record that is in several counts once.
    """
    listing, by = _Listing(**options), list(dict.fromkeys(by))
    gc.disable()  # it would walk the groups again and again, and they hold no cycles
    with listing.opened() as found:
        listing.check_prices(found)
        rows, total = sums.totals(found, by, listing.selection, listing.tariff, time.time())
    columns = tables.report(by, rows, listing.currency)
    listing.emit("report", rows, (*by, *sums.FIELDS), columns, total)


@click.command()
@_common_options
def audit(**options: Any) -> None:
    """Set the rise of each printer's life counter beside the ledger's total.

    A printer counts everyone's pages, so copies and direct prints show as a difference.
    """
    listing = _Listing(**options)
    chosen = listing.selection
    with listing.opened() as (file,):
        records = counters.compare(file.connection, chosen.since, chosen.until, chosen.printer)
    nothing = "No life counter was read then. Turn polling on with `poll = true` under [devices]."
    listing.emit("audit", records, counters.FIELDS, tables.AUDIT, {}, nothing)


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
