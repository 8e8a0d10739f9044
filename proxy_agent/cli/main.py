"""The `jobmon` command. A subcommand's module is loaded only when it runs."""

import importlib
import io
import os
import sys

import click

from proxy_agent import __version__
from proxy_agent.cli import examples
from proxy_agent.cli.common import complain, config_option
from proxy_agent.common.errors import JobmonError

_MODULES = {
    "printers": "printers",
    "jobs": "desktop",
    "show": "desktop",
    "wait": "desktop",
    "notify": "notify",
    "supplies": "supplies",
    "check": "check",
    "history": "history",
    "ledger": "accounting",
    "report": "accounting",
    "audit": "accounting",
    "correct": "correct",
    "corrections": "correct",
    "forget": "accounting",
    "count": "count",
    "agent": "server",
    "install-backend": "server",
    "uninstall-backend": "server",
    "wrap": "server",
    "unwrap": "server",
    "doctor": "server",
    "demo": "demo",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        module = importlib.import_module(f"proxy_agent.cli.{_MODULES[cmd_name]}")
        command: click.Command = getattr(module, cmd_name.replace("-", "_"))
        command.epilog = examples.epilog(cmd_name)
        # click would cut it short.
        command.short_help = " ".join((command.help or "").partition("\n\n")[0].split())
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
@config_option
def jobmon() -> None:
    """See what a CUPS print server is doing, through the Job Monitoring MIB."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        jobmon.main(prog_name="jobmon")
    except JobmonError as error:
        complain(str(error))
        sys.exit(1)
    except ModuleNotFoundError as error:
        complain(
            f"this command needs the Python module {error.name}, which is not installed; "
            "on a server, install cups-jobmon itself and not cups-jobmon-desktop"
        )
        sys.exit(1)
    finally:
        try:
            sys.stdout.flush()
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
