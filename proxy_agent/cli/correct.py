"""`jobmon correct` and `corrections`."""

import datetime
from collections.abc import Iterator
from typing import Any

import click

from cups_backend.formats.events import as_text
from cups_backend.pages import media as sizes
from proxy_agent.admin import correct as work
from proxy_agent.billing import ledger_files, listing
from proxy_agent.billing.amendments import Entry, Given
from proxy_agent.billing.departments import Today
from proxy_agent.billing.prices import Tariff
from proxy_agent.cli import accounting_tables as tables
from proxy_agent.cli import common
from proxy_agent.cli.accounting_run import Run, selection_options
from proxy_agent.cli.output import Record, known
from proxy_agent.cli.period import Period
from proxy_agent.common.names import queue_and_number
from proxy_agent.common.rfc2707 import MAX_INTEGER
from proxy_agent.config.model import Config
from proxy_agent.store.selection import Selection

_COUNT = click.IntRange(0, MAX_INTEGER)
_OF_THE_JOB = ("printer", "job", "printing", "completed_at", "owner", "server")
_COUNTS = ("impressions", "color_impressions", "sheets")
FIELDS = (
    *_OF_THE_JOB,
    *("corrected_at", "corrected_by", "correction_reason", "free", "superseded"),
    *_COUNTS,
    *(f"original_{name}" for name in _COUNTS),
    *("media", "sides", "undo"),
)


def _finished(context: click.Context, option: click.Parameter, value: str | None) -> Period:
    if value is None:
        return Period()
    try:
        start = datetime.datetime.fromisoformat(value)
        is_day = len(value) <= len("2000-01-01")
        end = start + (datetime.timedelta(days=1) if is_day else datetime.timedelta(seconds=1))
        return Period(start.timestamp(), end.timestamp())
    except (ValueError, OverflowError):
        raise click.BadParameter(
            f"{value!r} is not like 2026-03-31 or 2026-03-31T14:00:05"
        ) from None


def _size(context: click.Context, option: click.Parameter, value: str | None) -> str | None:
    if value is not None and not sizes.name_of(value):
        raise click.BadParameter(f"{value!r} is not a paper size such as A4 or Custom.80x200mm")
    return value and sizes.name_of(value)


@click.command()
@click.argument("job")
@click.option("--reason", metavar="TEXT", required=True, help="Why. The ledger keeps it.")
@click.option("--impressions", metavar="N", type=_COUNT, help="Its printed sides, in all.")
@click.option("--color-impressions", metavar="N", type=_COUNT, help="How many were in color.")
@click.option("--sheets", metavar="N", type=_COUNT, help="Its sheets of paper.")
@click.option("--media", metavar="SIZE", callback=_size, help="The size of all its pages.")
@click.option("--sides", type=click.IntRange(1, 2), help="Whether it was one-sided or two-sided.")
@click.option("--free", is_flag=True, help="It costs nothing. Its paper still counts.")
@click.option("--undo", is_flag=True, help="Go back to the figures that were recorded.")
@click.option("--printing", metavar="N", type=_COUNT, help="Which one, if it was printed again.")
@click.option(
    "--finished", metavar="TIME", callback=_finished, help="Its day or time, if the id is repeated."
)
@common.config_option
def correct(
    job: str,
    reason: str,
    free: bool,
    undo: bool,
    printing: int | None,
    finished: Period,
    **figures: Any,
) -> None:
    """Refund a finished job, or correct its figures.

    JOB is QUEUE-N or N. The record stays as it is, and the correction is added to the ledger with
    who made it, when and why. A later one supersedes it. The agent may be running.
    """
    given, named = Given(**figures), queue_and_number(as_text(job).strip())
    if not named:
        raise click.BadParameter(f"{job!r} is not like lobby-42 or 42", param_hint="JOB")
    if not reason.strip():
        raise click.BadParameter("it is empty", param_hint="--reason")
    if undo == (free or given != Given()):
        raise click.UsageError(
            "--undo goes with no other change"
            if undo
            else "say what to correct: --impressions, --color-impressions, --sheets, --media, "
            "--sides, --free or --undo"
        )
    config, wanted = common.config(), work.Wanted(named[1], named[0], printing, *finished)
    entry = work.correct(config, wanted, as_text(reason).strip(), given, free, undo)
    common.say(_outcome(config, entry))


def _outcome(config: Config, entry: Entry) -> str:
    """The job as the ledger now lists it."""
    ended, tariff = entry.values["completed_at"], Tariff(config.price)
    selection = Selection(ended, ended + 1)
    with ledger_files.opened([config.database], selection) as found:
        job = next(
            job
            for batch in listing.batches(found, selection, tariff, Today())
            for job in listing.records(batch)
            if all(job[name] == entry.values[name] for name in ("uuid", "job", "printing"))
        )
    parts = [
        f"{name.replace('_', ' ')} {known(job[name])}"
        + f" (recorded: {known(job[f'original_{name}'])})" * (job[name] != job[f"original_{name}"])
        for name in _COUNTS
    ]
    if config.price and job["cost"] is None:
        parts.append(f"unpriced because {job['unpriced_because']}")
    elif config.price:
        parts.append(f"cost {job['cost']} {config.accounting.currency}".strip())
    return f"corrected {job['printer']}-{job['job']}: {'; '.join(parts)}"


@click.command()
@selection_options()
def corrections(**options: Any) -> None:
    """List the corrections of finished jobs, with who made them and why.

    The options choose the jobs, as for `ledger`.
    """
    run = Run(**options)
    with run.opened() as found:
        entries = ledger_files.corrected(found, run.selection, undone_too=True)
    entries.sort(key=lambda entry: entry.values["completed_at"])
    records = [record for entry in entries for record in _history(entry)]
    run.emit("corrections", records, FIELDS, tables.CORRECTIONS, "None has been corrected.")
    run.finish()


def _history(entry: Entry) -> Iterator[Record]:
    for count in range(1, len(entry.corrections) + 1):
        then = Entry(entry.values, entry.corrections[:count]).corrected()
        then |= {"free": bool(then["free"]), "superseded": count < len(entry.corrections)}
        made = entry.corrections[count - 1]
        then |= {name: made.given.get(name) for name in ("media", "sides")} | {"undo": made.is_undo}
        yield {name: then[name] for name in FIELDS}
