"""`jobmon ledger` and `jobmon report`."""

import datetime
import re
import sys
import time
from collections.abc import Callable
from typing import Any

import click

from proxy_agent.cli import common, output
from proxy_agent.cli.output import Column, Record, known
from proxy_agent.common import text
from proxy_agent.jobs.metrics import METRICS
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


def _selection_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in (
        common.config_option,
        common.format_option,
        click.option("--owner", metavar="NAME", help="Only this user's jobs."),
        click.option("--printer", metavar="QUEUE", help="Only this printer's jobs."),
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


def _field(name: str) -> Callable[[Record], object]:
    return lambda job: known(job[name])


_LEDGER_COLUMNS = (
    Column("FINISHED", lambda job: output.local_time(job["completed_at"])),
    Column("JOB", lambda job: f"{job['printer']}-{job['job']}"),
    Column("STATE", lambda job: job["state"]),
    Column("OWNER", lambda job: known(job["owner"])),
    *(Column(metric.name.upper(), _field(metric.name), right=True) for metric in METRICS),
    Column("SOURCE", lambda job: job["impressions_source"]),
    Column("TITLE", lambda job: known(job["name"])),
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
        Column(by.upper(), lambda total: "(none)" if total[by] is None else total[by]),
        Column("JOBS", lambda total: total["jobs"], right=True),
        *(Column(metric.name.upper(), count(metric.name), right=True) for metric in METRICS),
        Column("BUSY", seconds("busy_seconds"), right=True),
        Column("MEDIAN WAIT", seconds("median_wait"), right=True),
        Column("95% WAIT", seconds("p95_wait"), right=True),
        Column("", lambda total: block * -(-(total[measure] or 0) * _BAR_WIDTH // most)),
    ]
