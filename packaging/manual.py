"""Writes the manual pages into a directory, from the commands' help and the example file."""

import sys
from importlib import metadata
from pathlib import Path

import click
from click_man.core import write_man_pages

from proxy_agent.cli.main import jobmon

_CONFIGURATION = """\
.TH JOBMON.TOML 5 "" "{version}" "jobmon Manual"
.SH NAME
jobmon.toml \\- configuration of cups-jobmon
.SH DESCRIPTION
A TOML file, taken from \\fB\\-\\-config\\fP, else from \\fBJOBMON_CONFIG\\fP, else from
\\fI/etc/jobmon/jobmon.toml\\fP. These are all of its keys:
.PP
.nf
{example}.fi
.SH SEE ALSO
.BR jobmon (1),
.BR jobmon\\-doctor (1)
"""


def main(target: Path) -> None:
    version = metadata.version("cups-jobmon")
    for section in ("man1", "man5"):
        (target / section).mkdir(parents=True)
    # click-man looks only at commands that are already loaded.
    context = click.Context(jobmon)
    for name in jobmon.list_commands(context):
        if command := jobmon.get_command(context, name):
            jobmon.add_command(command)
    write_man_pages(name="jobmon", cli=jobmon, version=version, target_dir=str(target / "man1"))
    example = Path(__file__).with_name("jobmon.toml").read_text()
    (target / "man5/jobmon.toml.5").write_text(
        _CONFIGURATION.format(version=version, example=example.replace("-", "\\-"))
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
