"""`jobmon ledger`, `report` and `audit`."""

import datetime
import re
import sys
import time
from collections.abc import Callable
from typing import Any

import click

from proxy_agent.cli import common, job_table, output
from proxy_agent.cli.fitting import LUXURY, Column
from proxy_agent.cli.output import Record, known
from proxy_agent.common import text
from proxy_agent.jobs.metrics import METRICS
from proxy_agent.store import audit as counters
from proxy_agent.store import database
from proxy_agent.store import ledger as stored
from proxy_agent.store.report import FIELDS, GROUPINGS, totals

_UNITS = {"m": 60, "h": 3600, "d": 86_400, "w": 7 * 86_400}
_BAR_WIDTH = 24
_NOTHING = "No finished jobs match."


def _moment(context: click.Context, option: click.Parameter, value: str | None) -> float | None:
    if value is None:
        return None
    if ago := re.fullmatch(r"(\d{1,6})([mhdw])", value):
        return time.time() - int(ago[1]) * _UNITS[ago[2]]
    days_back = {"today": 0, "yesterday": 1}.get(value.lower())
    if days_back is not None:
        value = str(datetime.date.today() - datetime.timedelta(days_back))
    try:
        moment = datetime.datetime.fromisoformat(value)
        # A day includes its end: March is --since 03-01 --until 03-31.
        whole_day = option.name == "until" and len(value) <= len("2000-01-01")
        return (moment + datetime.timedelta(days=whole_day)).timestamp()
    except (ValueError, OverflowError):
        raise click.BadParameter(
            f"{value!r} is not like 2026-03-31, 2026-03-31T14:00, today or 7d"
        ) from None


Command = Callable[..., None]


def _period_options(command: Command) -> Command:
    for option in (
        common.config_option,
        common.format_option,
        click.option("--printer", metavar="QUEUE", help="Only this printer."),
        click.option(
            "--until",
            metavar="TIME",
            callback=_moment,
            help="Finished before then; a day is included.",
        ),
        click.option(
            "--since", metavar="TIME", callback=_moment, help="Such as 2026-03-01, today or 7d."
        ),
    ):
        command = option(command)
    return command


def _selection_options(command: Command) -> Command:
    owner = click.option("--owner", metavar="NAME", help="Only this user's jobs.")
    return owner(_period_options(command))


def _field(name: str) -> Callable[[Record], object]:
    return lambda job: known(job[name])


_LEDGER_COLUMNS = (
    Column("FINISHED", lambda job: output.local_time(job["completed_at"])),
    Column("JOB", job_table.job_name, least=14, keeps_end=True),
    Column("STATE", job_table.state_words),
    Column("OWNER", lambda job: known(job["owner"]), least=8),
    *(
        Column(m.name.upper(), _field(m.name), right=True, spare=2 * n)
        for n, m in enumerate(METRICS)
    ),
    Column("SOURCE", lambda job: job["impressions_source"], spare=LUXURY),
    Column("TITLE", lambda job: known(job["name"]), spare=1, least=10),
)


@click.command()
@_selection_options
def ledger(output_format: str, **selection: Any) -> None:
    """List finished jobs, oldest first."""
    with database.reading(common.config().database) as connection:
        rows = stored.read(connection, stored.Selection(**selection))
        records = (row | {"reasons": row["reasons"].split()} for row in rows)
        output.emit(records, output_format, stored.FIELDS, _LEDGER_COLUMNS, _NOTHING)


@click.command()
@click.option(
    "--by",
    type=click.Choice(GROUPINGS, case_sensitive=False),
    default="owner",
    help="What to total by; hour is the hour of the day. Default: owner.",
)
@_selection_options
def report(by: str, output_format: str, **selection: Any) -> None:
    """Total the finished jobs."""
    with database.reading(common.config().database) as connection:
        records = totals(connection, by, stored.Selection(**selection))
    fields = (by, *FIELDS)
    output.emit(records, output_format, fields, _report_columns(by, records), _NOTHING)


def _report_columns(by: str, records: list[Record]) -> list[Column]:
    def count(name: str) -> Callable[[Record], str]:
        def cell(total: Record) -> str:
            missing = total[f"unknown_{name}"]
            jobs = f"{missing} job{'s' * (missing != 1)} unknown"
            return jobs if total[name] is None else f"{total[name]}" + f" + {jobs}" * bool(missing)

        return cell

    def seconds(name: str) -> Callable[[Record], object]:
        return lambda total: known(total[name], text.duration)

    measure = "impressions" if any(total["impressions"] for total in records) else "jobs"
    most = max((total[measure] or 0 for total in records), default=0) or 1
    block = "█" if "utf" in sys.stdout.encoding.lower() else "#"
    return [
        Column(by.upper(), lambda total: "(none)" if total[by] is None else total[by], least=16),
        Column("JOBS", lambda total: total["jobs"], right=True),
        *(Column(metric.name.upper(), count(metric.name), right=True) for metric in METRICS),
        Column("BUSY", seconds("busy_seconds"), right=True, spare=1),
        Column("MEDIAN WAIT", seconds("median_wait"), right=True, spare=2),
        Column("95% WAIT", seconds("p95_wait"), right=True, spare=3),
        Column("", lambda total: block * -(-(total[measure] or 0) * _BAR_WIDTH // most), spare=4),
    ]


def _in_ledger(row: Record) -> str:
    missing = row["uncounted_jobs"] * (row["unit"] is not None)
    return f"{known(row['ledger'])}" + f" + {missing} job{'s' * (missing > 1)} unknown" * bool(
        missing
    )


def _read_at(name: str) -> Callable[[Record], str]:
    return lambda row: output.local_time(row[name]).rpartition(":")[0]


_AUDIT_COLUMNS = (
    Column("PRINTER", lambda row: ", ".join(row["queues"]), least=14),
    Column("UNIT", _field("unit")),
    Column("COUNTER", _field("rise"), right=True),
    Column("LEDGER", _in_ledger, right=True),
    Column(
        "DIFFERENCE",
        lambda row: known(row["difference"], lambda n: f"{n:+}" if n else 0),
        right=True,
    ),
    Column("RESETS", _field("resets"), right=True, spare=1),
    Column("FROM", _read_at("first_read_at"), spare=2),
    Column("TO", _read_at("last_read_at"), spare=3),
)


@click.command()
@_period_options
def audit(
    output_format: str, since: float | None, until: float | None, printer: str | None
) -> None:
    """Set the rise of each printer's life counter beside the ledger's total.

    A printer counts everyone's pages, so copies and direct prints show as a difference.
    """
    with database.reading(common.config().database) as connection:
        records = counters.compare(connection, since, until, printer)
    nothing = "No life counter was read then. Turn polling on with `poll = true` under [devices]."
    output.emit(records, output_format, counters.FIELDS, _AUDIT_COLUMNS, nothing)
