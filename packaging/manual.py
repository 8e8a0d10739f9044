"""Writes the manual pages into a directory, from the commands' help and the example file."""

import inspect
import sys
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

import click

from proxy_agent import __version__
from proxy_agent.cli.examples import EXAMPLES
from proxy_agent.cli.main import jobmon

_FIRST_STEPS = {
    "On a print server, after installing:": "sudo jobmon wrap --all && sudo jobmon doctor",
    "See what it is doing:": "jobmon jobs --watch",
}


def _escaped(text: str) -> str:
    text = text.replace("\\", "\\e").replace("-", "\\-").replace("`", "\\(ga")
    return "\n".join("\\&" * line.startswith((".", "'")) + line for line in text.splitlines())


def _head(name: str, section: int, summary: str) -> Iterator[str]:
    today = time.strftime("%F")
    yield f".TH {_escaped(name.upper())} {section} {today} {__version__} cups\\-jobmon"
    yield f".SH NAME\n{_escaped(name)} \\- {_escaped(summary.removesuffix('.'))}"


def _table(title: str, rows: Mapping[str, str]) -> Iterator[str]:
    yield f".SH {title}"
    yield from (f".TP\n\\fB{_escaped(term)}\\fP\n{_escaped(words)}" for term, words in rows.items())


def _command(
    name: str, command: click.Command, examples: Mapping[str, str], commands: Mapping[str, str]
) -> Iterator[str]:
    context = click.Context(command)
    paragraphs = [
        " ".join(each.split()) for each in inspect.cleandoc(command.help or "").split("\n\n")
    ]
    yield from _head(name.replace(" ", "-"), 1, paragraphs[0])
    usage = " ".join(command.collect_usage_pieces(context))
    yield f".SH SYNOPSIS\n\\fB{_escaped(name)}\\fP {usage}"
    yield ".SH DESCRIPTION\n" + "\n.PP\n".join(map(_escaped, paragraphs))
    if commands:
        yield from _table("COMMANDS", commands)
    flags = (each for each in command.get_params(context) if isinstance(each, click.Option))
    options = (each.get_help_record(context) for each in flags)
    yield from _table("OPTIONS", dict(filter(None, options)))
    yield ".SH EXAMPLES"
    for what, line in examples.items():
        yield f".PP\n{_escaped(what)}\n.IP\n.EX\n{_escaped(line)}\n.EE"
    yield ".SH SEE ALSO\n" + ".BR jobmon (1),\n" * (not commands) + ".BR jobmon.toml (5)"
    yield ".PP\nThe whole manual is in /usr/share/doc/cups\\-jobmon."


def _configuration() -> Iterator[str]:
    yield from _head("jobmon.toml", 5, "configuration of cups-jobmon")
    yield ".SH DESCRIPTION\nA TOML file, taken from \\fB\\-\\-config\\fP, else from"
    yield "\\fBJOBMON_CONFIG\\fP, else from \\fI/etc/jobmon/jobmon.toml\\fP.\n.SH EXAMPLES"
    yield "To let an office see whose job is whose, add:"
    example = """[snmp]
listen = ["[::]:161"]

[[snmp.community]]
name = "desktops"
from = ["192.0.2.0/24"]
view = "owners\""""
    yield f".IP\n.EX\n{_escaped(example)}\n.EE\n.PP\nThen run \\fBsystemctl restart jobmon\\fP."
    yield f".SH KEYS\n.EX\n{_escaped(Path(__file__).with_name('jobmon.toml').read_text())}\n.EE"
    yield ".SH SEE ALSO\n.BR jobmon (1),\n.BR jobmon\\-doctor (1)"


def main(target: Path) -> None:
    context = click.Context(jobmon)
    found = {name: jobmon.get_command(context, name) for name in jobmon.list_commands(context)}
    commands = {name: command for name, command in found.items() if command}
    summaries = {name: command.short_help or "" for name, command in commands.items()}
    pages = {
        "man1/jobmon.1": _command("jobmon", jobmon, _FIRST_STEPS, summaries),
        "man5/jobmon.toml.5": _configuration(),
    }
    for name, command in commands.items():
        pages[f"man1/jobmon-{name}.1"] = _command(f"jobmon {name}", command, EXAMPLES[name], {})
    for path, lines in pages.items():
        (target / path).parent.mkdir(parents=True, exist_ok=True)
        (target / path).write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
