"""What `doctor` says of one check, and the commands in its remedies."""

import shlex
from typing import NamedTuple

from proxy_agent.config.load import DEFAULT_PATH
from proxy_agent.config.model import Config, Cups

RESTART = "systemctl restart jobmon"


class Finding(NamedTuple):
    """`passed` is None for what could not be checked, or is only worth knowing."""

    passed: bool | None
    text: str
    # A shell command that mends it. What a person must decide is in the text.
    mend: str = ""
    # Nothing is broken yet, but the admin would want it otherwise.
    is_warning: bool = False


def warning(text: str, mend: str) -> Finding:
    return Finding(None, text, mend, is_warning=True)


def quoted(value: object) -> str:
    return shlex.quote(str(value))


def command(config: Config, words: str) -> str:
    usual = config.path in (None, DEFAULT_PATH)
    return f"jobmon {words}" + ("" if usual else f" --config {quoted(config.path)}")


def cups_command(config: Config, program: str, *arguments: str) -> str:
    server = () if config.cups.server == Cups.server else ("-h", config.cups.server)
    return shlex.join([program, *server, *arguments])
