"""The commands that run on the print server. Each loads pycups only when it runs."""

import contextlib
import logging
import os
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from proxy_agent.cli.common import complain, config, config_option, places, say
from proxy_agent.common.errors import JobmonError
from proxy_agent.common.text import printable
from proxy_agent.config.model import Config

if TYPE_CHECKING:
    from proxy_agent.admin.wrap import Wrapper


class _OneLine(logging.Formatter):
    """Names and titles cannot forge a log line."""

    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))


@click.command()
@config_option
def agent() -> None:
    """Run the agent in the foreground.

    SIGHUP reloads credentials and views.
    """
    settings = config()
    from proxy_agent.agent import service

    handler = logging.StreamHandler()
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "
    handler.setFormatter(_OneLine(f"{stamp}%(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    logging.basicConfig(handlers=[handler])
    logging.getLogger("proxy_agent").setLevel(logging.INFO)
    service.run(settings)


@click.command("install-backend")
@config_option
def install_backend() -> None:
    """Write a jobmon+SCHEME beside each CUPS backend.

    It also creates the event directory. Run it again after an upgrade, or a change of state_dir.
    """
    from proxy_agent.admin import backend_install, wrap_requests

    settings = config()
    names = " ".join(path.name for path in backend_install.install(settings))
    say(f"installed in {settings.cups.backend_dir}: {names}")
    say(f"events go to {settings.event_dir}")
    # This runs at each upgrade, so the queues that an earlier release wrapped get remembered.
    with contextlib.suppress(JobmonError):
        wrap_requests.write(settings, wrap_requests.read_or_infer(settings))
    if not backend_install.spool_user_can_write(settings.event_dir):
        complain(f"warning: lp cannot write to {settings.event_dir}; see `jobmon doctor`")


@click.command("uninstall-backend")
@click.option("--force", is_flag=True, help="Even if queues use them, and will stop printing.")
@config_option
def uninstall_backend(force: bool) -> None:
    """Remove the jobmon+SCHEME backends.

    It first waits until cupsd has saved the queues unwrapped.
    """
    from proxy_agent.admin import backend_install, queues

    settings = places()
    if not force:
        queues.await_unwrapped(settings, say)
    say(f"removed {len(backend_install.uninstall(settings))} from {settings.cups.backend_dir}")


def _queue_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in (
        config_option,
        click.option(
            "--wait",
            type=click.FloatRange(min=0),
            default=30,
            metavar="SECONDS",
            help="How long to wait for a busy queue. Default: 30.",
        ),
        click.option("--dry-run", is_flag=True, help="Only say what would change."),
        click.option("--all", "everything", is_flag=True, help="Every queue that it suits."),
        click.argument("queues", metavar="[QUEUE]...", nargs=-1),
    ):
        command = option(command)
    return command


def _wrapper(
    load: Callable[[], Config],
    queues: tuple[str, ...],
    everything: bool,
    dry_run: bool,
    wait: float,
) -> "Wrapper":
    from proxy_agent.admin.wrap import Wrapper

    if bool(queues) == everything:
        raise click.UsageError("give the queues' names, or --all")
    return Wrapper(load(), queues, dry_run, wait, say, complain)


@click.command()
@_queue_options
@click.option(
    "--track",
    type=click.Choice(["pjl", "ipp", "auto", "off"], case_sensitive=False),
    help="How to ask the printer. auto, the default, asks IPP printers and no others.",
)
@click.option(
    "--stamp",
    type=click.Choice(["on", "off"], case_sensitive=False),
    help="Whether to write a submission ID into jobs. Default: on.",
)
@click.option(
    "--timeout",
    type=click.IntRange(0, 86_400 * 365),
    metavar="SECONDS",
    help="How long a printer that is asked may be silent. 0 restores the default, 60.",
)
@click.option("--force", is_flag=True, help="Even a queue that wrapping would change.")
def wrap(
    track: str | None, stamp: str | None, timeout: int | None, force: bool, **choice: Any
) -> None:
    """Send queues' jobs through the jobmon backend."""
    from proxy_agent.admin.wrap_rules import Flags

    sys.exit(0 if _wrapper(config, **choice).wrap(Flags(track, stamp, timeout), force) else 1)


@click.command()
@_queue_options
@click.option("--for-removal", is_flag=True, hidden=True)
def unwrap(for_removal: bool, **choice: Any) -> None:
    """Give queues their original device URI back.

    It changes all of them, or none.
    """
    _wrapper(places, **choice).unwrap(for_removal)


@click.command()
@click.option(
    "--print",
    "queue",
    metavar="QUEUE",
    help="Instead, print three pages there, and show who counted them right.",
)
@click.option("--yes", is_flag=True, help="Print without asking first.")
@config_option
def doctor(queue: str | None, yes: bool) -> None:
    """Check the whole chain, and say how to mend it."""
    from proxy_agent.admin import trial
    from proxy_agent.admin.doctor import examine

    settings = config()
    findings = examine(settings)
    if queue:
        found = trial.find_queue(settings, queue)
        if not yes:
            click.confirm(printable(trial.describe(found)), abort=True)
        findings = trial.run(settings, found)
    failures = 0
    for passed, text, mend, is_warning in findings:
        failures += passed is False
        label = "warn" if is_warning else {True: "ok  ", None: "note", False: "FAIL"}[passed]
        say(f"{label}  {text}")
        if mend and not passed:
            say(f"      run: {mend}")
    sys.exit(1 if failures else 0)
