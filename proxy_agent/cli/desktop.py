"""`jobmon jobs`, `show` and `wait`. But for `show --facts`, they speak only SNMP."""

import contextlib
import getpass
import re
import sys
import time
from collections.abc import Callable, Iterator

import click

from cups_backend.formats import submission_id
from proxy_agent.cli import common, job_sheet, job_table, output
from proxy_agent.cli.common import complain, format_option, say
from proxy_agent.cli.connection import Connect, agent_options
from proxy_agent.cli.notifier import CANNOT_FOLLOW, Message, Notifier
from proxy_agent.cli.output import Record
from proxy_agent.common.errors import JobmonError
from proxy_agent.common.names import queue_and_number
from proxy_agent.common.rfc2707 import Attribute, State
from proxy_agent.manager import details, listings, situations, waiting
from proxy_agent.manager.news import JobNews
from proxy_agent.snmp.client import NoAnswer

_NOT_PRINTED, _NO_OUTCOME = 1, 3
_WATCH_SECONDS = 1.0

# In every language, lp puts the job last but for a count of files in brackets.
_FROM_LP = re.compile(
    r"(?:.*\s)?(\S+-\d+)\b[^-\d(（]*[(（]\d+ [^-\d]*[)）]\s*", re.ASCII | re.DOTALL
)


@click.command()
@click.option("--printer", metavar="QUEUE", help="Only this printer's jobs.")
@click.option("--owner", metavar="NAME", help="Only this user's jobs.")
@click.option("--mine", is_flag=True, help="Only your jobs.")
@click.option("--all", "finished_too", is_flag=True, help="Finished jobs too.")
@click.option("--watch", is_flag=True, help="Keep the table up to date, until Ctrl-C.")
@format_option
@agent_options
def jobs(
    connect: Connect,
    printer: str | None,
    owner: str | None,
    mine: bool,
    finished_too: bool,
    watch: bool,
    output_format: str,
) -> None:
    """List the unfinished jobs."""
    if mine and owner:
        raise click.UsageError("give --mine or --owner, not both")
    if watch and output_format != "table":
        raise click.UsageError("--watch works only with --format table")
    hidden: list[str] = []

    def noted(job: Record) -> Record:
        hidden[:] = job["hidden"]
        return job

    with connect() as manager:

        def listing() -> listings.Jobs:
            wanted = getpass.getuser() if mine else owner
            return listings.Jobs(manager, printer, wanted, finished_too)

        if watch:
            with contextlib.suppress(KeyboardInterrupt):
                job_table.watch(_repeated(lambda: job_table.screenful(listing())))
        else:
            nothing = "No jobs." if finished_too else "No unfinished jobs."
            found = listing()
            columns = job_table.columns(list(found.names()))
            output.emit(map(noted, found), output_format, listings.JOB_FIELDS, columns, nothing)
            if hidden and output_format == "table":
                sys.stdout.flush()
                complain(job_table.how_to_see(hidden))


def _repeated(listing: Callable[[], job_table.Screen]) -> Iterator[job_table.Screen]:
    yield listing()
    answered_at = time.monotonic()
    while True:
        time.sleep(_WATCH_SECONDS)
        try:
            yield listing()
            answered_at = time.monotonic()
        except NoAnswer:
            if time.monotonic() - answered_at > waiting.SILENCE_SECONDS:
                raise


def _reference(context: click.Context, _: click.Parameter, job: str) -> str:
    """Also takes what lp prints, so that `jobmon wait "$(lp file)"` works."""
    printed = _FROM_LP.fullmatch(job)
    return printed[1] if printed else job


@contextlib.contextmanager
def _job_usage() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="JOB") from None


@click.command()
@click.argument("job", callback=_reference)
@click.option(
    "--facts",
    is_flag=True,
    help="Print what each source said of it, as JSON without names or titles. Needs root.",
)
@format_option
@agent_options
def show(connect: Connect, job: str, facts: bool, output_format: str) -> None:
    """Show everything that is known of a job.

    JOB is QUEUE-N, N or a submission ID.
    """
    if facts:
        return _show_facts(connect, job, output_format)
    with connect() as manager, _job_usage():
        job_sets = manager.job_sets()
        place = manager.find(job, job_sets)
        found = manager.whole_job(place) if place else None
        if not found:
            raise waiting.no_such_job(job)
        names = {each.number: each.name for each in job_sets}
        situation = situations.of(
            found, names.get(found.job_set), manager.printers_of(found), manager.booted_at()
        )
        record = situation.record | {
            "device_job": found.integer(Attribute.deviceJobNumber),
            "location": situation.location,
        }
    if output_format == "table":
        for line in job_sheet.lines(found, record):
            say(line)
    else:
        whole = record | {"attributes": details.attributes(found)}
        output.emit([whole], output_format, listings.SHOW_FIELDS, (), "")


def _show_facts(connect: Connect, job: str, output_format: str) -> None:
    from proxy_agent.cli import facts

    source = click.get_current_context().get_parameter_source("agent")
    if source == click.core.ParameterSource.COMMANDLINE:
        raise click.UsageError("--facts reads this server's database, so it takes no --agent")
    if output_format == "csv":
        raise click.UsageError("--facts prints only JSON")
    parts = queue_and_number(job)
    if len(job) == submission_id.LENGTH or not parts:
        # Only the agent knows a job by its submission ID.
        with connect() as manager, _job_usage():
            job_sets = manager.job_sets()
            if not (place := manager.find(job, job_sets)):
                raise waiting.no_such_job(job)
        parts = next(each.name for each in job_sets if each.number == place[0]), place[1]
    for line in facts.listing(common.config(), *parts).split("\n"):
        say(line)


@click.command()
@click.argument("job", callback=_reference)
@click.option("--timeout", type=click.FloatRange(min=0), metavar="SECONDS", help="Give up then.")
@click.option("--notify", is_flag=True, help="Notify the desktop of trouble, and of the end.")
@agent_options
def wait(connect: Connect, job: str, timeout: float | None, notify: bool) -> None:
    """Follow a job until it ends.

    JOB is QUEUE-N, N or a submission ID. Exits 0 for completed, 1 for canceled or aborted, 2 for
    wrong usage, and 3 for a time-out, no such job or no answer.
    """
    shown, state = "", State.unknown
    news, notifier, latest = JobNews(), Notifier(), None
    try:
        with connect() as manager, _job_usage():
            for situation in waiting.follow(manager, job, timeout):
                latest = situation
                state = situation.job.state
                line = job_table.status_line(situation.record, situation.where)
                if line != shown:
                    say(shown := line)
                if notify:
                    notifier.send(filter(None, [news.of(situation, time.monotonic())]))
        notifier.finish()
    except JobmonError as error:
        complain(str(error))
        # A time-out is the user's own choice. Otherwise they would wait for news that cannot come.
        if notify and latest and not isinstance(error, waiting.TimedOut):
            notifier.show({latest.name: Message(CANNOT_FOLLOW, f"{latest.name}: {error}")})
        sys.exit(_NO_OUTCOME)
    except KeyboardInterrupt:
        sys.exit(130)  # 1 would say that the job was canceled
    sys.exit(0 if state == State.completed else _NOT_PRINTED)
