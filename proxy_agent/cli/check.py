"""`jobmon check`, a monitoring plugin. However it ends, it prints a line and exits 0 to 3."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any, NoReturn

import click

from proxy_agent import __version__
from proxy_agent.cli.connection import Connect, agent_options
from proxy_agent.common.errors import JobmonError
from proxy_agent.common.printer_mib import LOW_SUPPLY
from proxy_agent.manager import check_output, check_reading
from proxy_agent.manager.check_rules import Limits, Report
from proxy_agent.manager.plugin_format import Range, Status, Thresholds
from proxy_agent.snmp.client import NoAnswer

# The guidelines' names for options that the other commands have too.
_STANDARD_NAMES = {"agent": ["-H", "--hostname"], "community": ["-C"]}
_OLD_JOB_SECONDS = 1800
_USUAL_TIMEOUT_SECONDS = 10
_RETRY_SECONDS = 0.2

_Function = Callable[..., None]


def _end(status: Status, words: str) -> NoReturn:
    click.echo(check_output.headline(status, words))
    sys.exit(status.value)


@contextlib.contextmanager
def _errors_as_unknown() -> Iterator[None]:
    """The other commands exit 1 or 2 on an error, which a monitor takes for a printer's trouble."""
    try:
        yield
    except click.exceptions.Exit:
        raise
    except click.UsageError as error:
        _end(Status.UNKNOWN, f"wrong usage: {error.format_message()}")
    except JobmonError as error:
        _end(Status.UNKNOWN, str(error))
    except KeyboardInterrupt:
        _end(Status.UNKNOWN, "the check was interrupted")
    except Exception as error:
        _end(Status.UNKNOWN, f"the check failed: {type(error).__name__}: {error}")


class _Plugin(click.Command):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        for parameter in self.params:
            parameter.opts += _STANDARD_NAMES.get(parameter.name or "", [])

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with _errors_as_unknown():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with _errors_as_unknown():
            return super().invoke(ctx)


def _answering_option(
    *names: str, answer: Callable[[click.Context], str], help: str
) -> Callable[[_Function], _Function]:
    """It exits 3, so that `-h` in place of `-H` in a monitor's command is not taken for OK."""

    def show(context: click.Context, _: click.Parameter, is_given: bool) -> None:
        if is_given and not context.resilient_parsing:
            click.echo(answer(context))
            sys.exit(Status.UNKNOWN.value)

    return click.option(
        *names, is_flag=True, is_eager=True, expose_value=False, callback=show, help=help
    )


def _range(context: click.Context, _: click.Parameter, given: str | None) -> Range | None:
    try:
        return Range.parse(given) if given else None
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def _supply_range(
    context: click.Context, parameter: click.Parameter, given: str | None
) -> Range | None:
    """By the guidelines, a plain 10 would alert on a supply that has more than 10% left."""
    found = _range(context, parameter, given)
    if not found or set(given or "") & set(":@"):
        return found
    # Levels are whole numbers, so 11: is @0:10. Perl's Monitoring::Plugin drops the latter.
    return Range.parse(f"{int(found.end) + 1}:")


def _timeout(context: click.Context, _: click.Parameter, given: int | None) -> int | None:
    if given is not None and not 1 <= given <= 86_400:
        raise click.BadParameter("give whole seconds, from 1 to 86400")
    return given


@click.command(cls=_Plugin)
@click.argument("queues", nargs=-1, metavar="[QUEUE]...")
@click.option("-x", "--exclude", multiple=True, metavar="QUEUE", help="Leave this queue out.")
@click.option(
    "-w",
    "--warning",
    metavar="RANGE",
    default=str(_OLD_JOB_SECONDS),
    callback=_range,
    help=f"Warn of a job that is older than this, in seconds. Default: {_OLD_JOB_SECONDS}.",
)
@click.option(
    "-c", "--critical", metavar="RANGE", callback=_range, help="A job older than this is critical."
)
@click.option(
    "--supply-warning",
    metavar="RANGE",
    default=str(LOW_SUPPLY),
    callback=_supply_range,
    help=f"Warn of a supply with this percentage left, or less. Default: {LOW_SUPPLY}.",
)
@click.option(
    "--supply-critical",
    metavar="RANGE",
    callback=_supply_range,
    help="A supply with this percentage left, or less, is critical.",
)
@click.option(
    "--no-answer",
    type=click.Choice(["unknown", "warning", "critical"], case_sensitive=False),
    default="unknown",
    help="The status if the agent does not answer. Default: unknown.",
)
@click.option(
    "-t",
    "--timeout",
    type=int,
    callback=_timeout,
    metavar="SECONDS",
    help="Keep asking for this long. Default: a few tries, and 10 seconds at most.",
)
@click.option("-q", "--quiet", is_flag=True, help="Print only trouble, and no performance data.")
@click.option(
    "-v", "--verbose", count=True, help="Name all trouble, however much; twice, on a line each."
)
@agent_options
@_answering_option(
    "-V",
    "--version",
    answer=lambda _: f"jobmon check {__version__}",
    help="Show the version, and exit 3.",
)
@_answering_option("-h", answer=click.Context.get_help, help="Show this message, and exit 3.")
def check(
    connect: Connect,
    queues: tuple[str, ...],
    exclude: tuple[str, ...],
    warning: Range | None,
    critical: Range | None,
    supply_warning: Range | None,
    supply_critical: Range | None,
    no_answer: str,
    timeout: int | None,
    quiet: bool,
    verbose: int,
) -> None:
    """Check the agent and its printers, for Nagios, Icinga, Checkmk or cron.

    Checks every queue unless some are named. Exits 0 if all is well; 1 for a low supply, an old
    job, a lost wrapper or a queue that takes no jobs; 2 for a stopped or unreachable printer or an
    unhealthy agent; and 3 for no answer, no such queue or wrong usage.

    RANGE is a number, a range of the Monitoring Plugins such as 5:20, or '' for no threshold.
    """
    try:
        report = _read(connect, queues, exclude, timeout)
    except NoAnswer as error:
        _end(Status[no_answer.upper()], str(error))
    limits = Limits(Thresholds(warning, critical), Thresholds(supply_warning, supply_critical))
    status, lines = check_output.result(report, limits, verbose, quiet)
    for line in lines:
        click.echo(line)
    sys.exit(status.value)


def _read(
    connect: Connect, queues: tuple[str, ...], excluded: tuple[str, ...], timeout: int | None
) -> Report:
    """It asks in a thread, because no signal ends a look-up of the agent's name that hangs."""
    context = click.get_current_context()
    outcome: Future[Report] = Future()
    is_starting, silence = False, ""

    def read_once() -> Report:
        nonlocal is_starting
        with context.scope(cleanup=False), connect() as manager:
            while is_starting := check_reading.is_starting(manager):
                time.sleep(_RETRY_SECONDS)
            return check_reading.read(manager, queues, excluded)

    def ask() -> None:
        nonlocal is_starting, silence
        while not outcome.done():
            try:
                outcome.set_result(read_once())
            except Exception as error:
                if timeout and isinstance(error, NoAnswer):
                    is_starting, silence = False, f": {error}"
                    time.sleep(_RETRY_SECONDS)
                else:
                    outcome.set_exception(error)

    threading.Thread(target=ask, daemon=True).start()
    seconds = timeout or _USUAL_TIMEOUT_SECONDS
    try:
        return outcome.result(seconds)
    except TimeoutError:
        if is_starting:
            raise JobmonError(f"the agent is still starting after {seconds} s") from None
        raise NoAnswer(f"timed out after {seconds} s, waiting for the agent{silence}") from None
