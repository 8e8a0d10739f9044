"""What the subcommands share."""

import click

from proxy_agent.common.errors import JobmonError
from proxy_agent.common.text import printable
from proxy_agent.config.load import load
from proxy_agent.config.model import Config


def _remember(context: click.Context, _: click.Parameter, path: str | None) -> None:
    if path:
        context.meta["config"] = path


config_option = click.option(
    "--config",
    type=click.Path(readable=False),
    metavar="FILE",
    expose_value=False,
    callback=_remember,
    help="Default: $JOBMON_CONFIG, else /etc/jobmon/jobmon.toml.",
)
format_option = click.option(
    "--format",
    "output_format",
    type=click.Choice(["table", "json", "csv"], case_sensitive=False),
    default="table",
    help="How to print the listing.",
)


def config_path() -> str | None:
    path: str | None = click.get_current_context().meta.get("config")
    return path


def config() -> Config:
    return load(config_path())


def places() -> Config:
    """For the commands that restore plain printing, which no other key's mistake may block."""
    try:
        return config()
    except JobmonError as error:
        found = load(config_path(), only_places=True)
        complain(f"warning: {error}; this command does not need that")
        return found


def say(line: str) -> None:
    click.echo(printable(line))


def complain(line: str) -> None:
    click.echo(f"jobmon: {printable(line)}", err=True)
