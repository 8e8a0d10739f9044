"""What the commands that read the database share: their options, and one run of them."""

import contextlib
import dataclasses
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import click

from cups_backend.formats.events import as_text
from proxy_agent.billing import calendar, ledger_files, notes, prices
from proxy_agent.billing.departments import Departments, Today
from proxy_agent.billing.ledger_files import LedgerFile
from proxy_agent.cli import common, output, period
from proxy_agent.cli.fitting import Column
from proxy_agent.cli.output import Record
from proxy_agent.cli.period import Period
from proxy_agent.common.names import queue_key
from proxy_agent.store import database
from proxy_agent.store.selection import Selection, label_key

FORMATS = ("table", "json", "csv", "xlsx")

Command = Callable[..., None]


def _not_to_a_terminal(context: click.Context, option: click.Parameter, value: str) -> str:
    if value == "xlsx" and sys.stdout.isatty():
        raise click.UsageError("xlsx is no text: send it to a file, with `> FILE.xlsx`")
    return value


def common_options(formats: Sequence[str] = FORMATS) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in (
            common.config_option,
            click.option(
                "--format",
                "output_format",
                type=click.Choice(formats, case_sensitive=False),
                default="table",
                callback=_not_to_a_terminal,
                help=f"How to print it. Send {' or '.join(formats[3:])} to a file.",
            ),
            click.option("--printer", metavar="QUEUE", help="Only this printer."),
        ):
            command = option(command)
        return period.options(command)

    return decorate


def selection_options(formats: Sequence[str] = FORMATS) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in (
            common_options(formats),
            click.option("--department", metavar="NAME", help="Only this department's jobs."),
            click.option("--account", metavar="NAME", help="Only this account's jobs."),
            click.option(
                "--owner", metavar="NAME", help="Only this person's jobs, however spelled."
            ),
            click.argument(
                "backups",
                nargs=-1,
                type=click.Path(exists=True, dir_okay=False, readable=False, path_type=Path),
            ),
        ):
            command = option(command)
        return command

    return decorate


class Run:
    def __init__(
        self, output_format: str, period: Period, backups: Sequence[Path] = (), **chosen: Any
    ) -> None:
        self.config = config = common.config()
        self.output_format, self.period, self._backups = output_format, period, backups
        self.chosen: dict[str, Any] = {
            name: as_text(value) for name, value in chosen.items() if value is not None
        }
        strip_domain = config.accounting.strip_domain
        self.selection = Selection(*period, **self.chosen, strip_domain=strip_domain)
        self.tariff = prices.Tariff(config.price)
        self.today = Today(Departments(config.department, strip_domain))
        self.currency = config.accounting.currency if config.price else None
        self.time_zone = calendar.zone_name()
        self._warnings: list[str] = []
        if zone := calendar.mistyped_zone():
            self._warnings.append(f"There is no time zone {zone}, so times are in UTC.")

    @property
    def warnings(self) -> list[str]:
        """Why the figures may be incomplete, or not those that were meant."""
        return [*self._warnings, *notes.of_directory(self.today.unanswered)]

    @contextlib.contextmanager
    def opened(self) -> Iterator[list[LedgerFile]]:
        # A backup that does not name its server may be anyone's.
        server = None if self._backups else self.config.cups.public_name
        paths = self._backups or [self.config.database]
        with ledger_files.opened(paths, self.selection, server) as found:
            if self.selection.department is not None:
                self._find_members(found, label_key(self.selection.department))
            yield found

    def check_agent(self, found: Sequence[LedgerFile]) -> None:
        if not self._backups:
            from proxy_agent.admin import unrecorded

            with database.explained(found[0].path):
                self._warnings += unrecorded.warnings(
                    self.config, found[0].connection, *self.period
                )

    def check_prices(self, found: Sequence[LedgerFile]) -> None:
        rules = self.config.price
        hidden = list(prices.unreachable(rules))
        if any(rules[number - 1].printer for number, _ in hidden):
            hidden = list(prices.unreachable(rules, ledger_files.paperless_queues(found)))
        for number, first in hidden:
            common.complain(f"warning: price[{number}] never applies: price[{first}] comes first")
        known = {queue_key(name) for name in ledger_files.queues(found)}
        named = {name for rule in rules for name in rule.printer}
        # Other servers' queues may be priced here, for reading their backups.
        if not self._backups and (strange := sorted(n for n in named if queue_key(n) not in known)):
            common.complain(f"warning: a price names no queue of this server: {', '.join(strange)}")

    def emit(
        self,
        title: str,
        records: Iterable[Record],
        fields: Sequence[str],
        columns: Sequence[Column],
        nothing: str,
        total: Callable[[], Record] = dict,
        remarks: Callable[[], Iterable[str]] = list,
        subject: str = "Jobs",
    ) -> None:
        """`total` and `remarks` are asked for once the records are through."""
        if self.output_format == "xlsx":
            from proxy_agent.cli import workbook

            def about() -> Iterator[tuple[str, object]]:
                yield "period", str(self.period)
                yield "made", workbook.local(time.time())
                yield "time zone", self.time_zone
                yield from {"currency": self.currency, **self.chosen}.items()
                yield from ((f"total {n}", v) for n, v in total().items() if v is not None)
                yield from (("warning", warning) for warning in self.warnings)
                yield from (("note", remark) for remark in remarks())

            workbook.write(records, fields, title, self.tariff.places, about)
            return
        if self.output_format == "table":
            chosen = (f"{name} {value}" for name, value in self.chosen.items())
            common.say(", ".join([f"{subject} {self.period}", *chosen]))
        output.emit(records, self.output_format, fields, columns, nothing)

    def finish(self, lines: Iterable[str] = (), last_lines: Iterable[str] = ()) -> None:
        """The lines go under a table, which keeps its warnings too if it is sent to a file."""
        if self.output_format == "table":
            for line in (*lines, f"Times are in {self.time_zone}.", *last_lines):
                common.say(line)
            for warning in () if sys.stdout.isatty() else self.warnings:
                common.say(f"Warning: {warning}")
        for warning in self.warnings:
            common.complain(f"warning: {warning}")

    def _find_members(self, found: Sequence[LedgerFile], key: str) -> None:
        if any(label_key(rule.name) == key for rule in self.config.department):
            anyones = dataclasses.replace(self.selection, department=None)
            names = self.today.of(ledger_files.owners_without_department(found, anyones))
            members = frozenset(owner for owner, name in names.items() if label_key(name) == key)
            self.selection = dataclasses.replace(self.selection, members=members)
        elif not ledger_files.has_department(found, key):
            name = self.selection.department
            self._warnings.append(f"The configuration and the ledger have no department {name}.")
