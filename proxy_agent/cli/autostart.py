"""The XDG autostart entry that runs `jobmon notify` at each login."""

import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path

from proxy_agent.cli.saved_agent import config_home

_ENTRY = """\
[Desktop Entry]
Type=Application
Name=Print job notifications
Comment=Tells you when a print job needs attention, and when it ends
Icon=printer
Exec={command}
TryExec={program}
Terminal=false
"""


def path() -> Path:
    return config_home() / "autostart/jobmon-notify.desktop"


def entry(command: Sequence[str]) -> str:
    line = " ".join(map(_quoted, command))
    return _ENTRY.format(command=_escaped(line), program=_escaped(command[0]))


def install(arguments: Sequence[str]) -> None:
    """Raises OSError."""
    # A session's PATH may lack ~/.local/bin, where pipx puts the command.
    is_script = os.path.basename(sys.argv[0]) == "jobmon"
    jobmon = [os.path.abspath(sys.argv[0])] if is_script else [sys.executable, "-m", "proxy_agent"]
    path().parent.mkdir(parents=True, exist_ok=True)
    path().write_bytes(os.fsencode(entry([*jobmon, "notify", *arguments])))


def _quoted(word: str) -> str:
    """As the Desktop Entry Specification has it for an argument of Exec."""
    if not re.fullmatch(r"[\w/.,:@+=-]+", word):
        word = '"' + re.sub(r'["`$\\]', r"\\\g<0>", word) + '"'
    return word.replace("%", "%%")


def _escaped(value: str) -> str:
    return value.replace("\\", "\\\\").replace("\n", "\\n")
