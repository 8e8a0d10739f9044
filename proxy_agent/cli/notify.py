"""`jobmon notify`: follows all of a user's jobs, for as long as their session lasts."""

import contextlib
import fcntl
import getpass
import hashlib
import os
import shlex
import shutil
import sys
import time
from collections.abc import Iterator
from typing import NoReturn

import click

from proxy_agent.cli import autostart, connection, saved_agent
from proxy_agent.cli.common import complain, say
from proxy_agent.cli.connection import Connect, agent_options
from proxy_agent.cli.notifier import CANNOT_FOLLOW, NOT_INSTALLED, Message, Notifier
from proxy_agent.common.errors import JobmonError
from proxy_agent.manager.listings import OwnersHidden
from proxy_agent.manager.own_jobs import OwnJobs, spread
from proxy_agent.snmp.client import NoAnswer, SnmpError

_RECONNECT_SECONDS = 3.0
# An agent that restarts can refuse one SNMPv3 request, so only this many in a row are a fault.
_REFUSALS = 3
_NEEDS_OWNERS = (
    "owners are hidden from this credential, so your jobs cannot be told from others; `jobmon "
    'notify` needs a community or SNMPv3 user with view = "owners": ask the print server\'s admin'
)


@click.command()
@click.option("--owner", metavar="NAME", help="Your name on the server. Default: your login name.")
@click.option(
    "--install-autostart",
    is_flag=True,
    help="Run this at each login, and save the agent and credentials in a private file.",
)
@click.option("--remove-autostart", is_flag=True, help="Undo --install-autostart.")
@agent_options
def notify(
    connect: Connect, owner: str | None, install_autostart: bool, remove_autostart: bool
) -> None:
    """Follow all of your jobs, and notify the desktop of their trouble and their end.

    It needs a credential whose view is `owners` or `full`, and runs until it is stopped.
    """
    if install_autostart and remove_autostart:
        raise click.UsageError("give --install-autostart or --remove-autostart, not both")
    if remove_autostart:
        return _remove_autostart()
    if not shutil.which("notify-send"):
        raise JobmonError(NOT_INSTALLED)
    user = owner or getpass.getuser()
    if install_autostart:
        return _install_autostart(connect, user, ["--owner", owner] if owner else [])
    notifier = Notifier()
    try:
        with _alone(user) as is_alone:
            if not is_alone:
                return complain("`jobmon notify` is already running in this session")
            _follow(connect, OwnJobs(user), notifier)
    except KeyboardInterrupt:
        sys.exit(130)
    except (JobmonError, click.UsageError) as error:
        # At login nobody reads stderr.
        words = _NEEDS_OWNERS if isinstance(error, OwnersHidden) else str(error)
        notifier.show({"": Message(CANNOT_FOLLOW, words)})
        notifier.finish()
        if isinstance(error, click.UsageError):
            raise
        raise JobmonError(words) from None


def _follow(connect: Connect, jobs: OwnJobs, notifier: Notifier) -> NoReturn:
    """Each failure is followed by a new connection, since the agent's address may have changed."""
    is_silent, refusals = False, 0
    while True:
        try:
            with connect() as manager:
                while True:
                    notifier.send(jobs.poll(manager, time.monotonic()))
                    if is_silent:
                        complain("the agent answers again")
                    is_silent, refusals = False, 0
                    time.sleep(jobs.interval())
        except SnmpError as error:
            if not is_silent:
                complain(f"{error}; still trying")
            is_silent = True
            refusals += not isinstance(error, NoAnswer)
            if refusals == _REFUSALS and not isinstance(error, NoAnswer):
                notifier.show({"": Message(CANNOT_FOLLOW, str(error))})
        notifier.send([])
        time.sleep(spread(_RECONNECT_SECONDS))


@contextlib.contextmanager
def _alone(user: str) -> Iterator[bool]:
    """Whether no other process tells this session of the same jobs."""
    options = connection.with_saved(connection.given_options())
    session = os.environ.get("DBUS_SESSION_BUS_ADDRESS")
    key = repr((session, user, options.get("agent"), connection.named_config()))
    name = f"jobmon-notify-{hashlib.sha256(key.encode()).hexdigest()[:16]}.lock"
    with contextlib.ExitStack() as stack:
        is_alone = True
        try:
            path = os.path.join(os.environ["XDG_RUNTIME_DIR"], name)
            fcntl.flock(stack.enter_context(open(path, "w")), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            is_alone = False
        except (KeyError, OSError):
            pass  # Without a directory for the lock, it is better to notify twice than never.
        yield is_alone


def _install_autostart(connect: Connect, user: str, arguments: list[str]) -> None:
    try:
        with connect() as manager:
            OwnJobs(user).poll(manager, time.monotonic())
    except OwnersHidden:
        raise JobmonError(_NEEDS_OWNERS) from None
    except NoAnswer as error:
        # A laptop may be set up away from its office.
        complain(f"warning: {error}")
    if config := connection.named_config():
        arguments = [*arguments, "--config", os.path.abspath(config)]
    with _writing():
        if options := connection.with_saved(connection.given_options()):
            saved_agent.save(options)
            say(
                f"Saved the agent and credentials in {saved_agent.path()}, which only you can read."
            )
        autostart.install(arguments)
    say(f"Wrote {autostart.path()}.")
    command = shlex.join(["jobmon", "notify", *arguments])
    say(f"Notifications begin at your next login. To begin now, run: {command} &")


def _remove_autostart() -> None:
    found = [path for path in (autostart.path(), saved_agent.path()) if os.path.lexists(path)]
    with _writing():
        for path in found:
            path.unlink()
            say(f"Removed {path}.")
    if not found:
        say("There is no autostart entry to remove.")


@contextlib.contextmanager
def _writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise JobmonError(f"cannot change {error.filename}: {error.strerror}") from None
    except UnicodeError:
        raise JobmonError("cannot save an agent or credential that is not UTF-8") from None
