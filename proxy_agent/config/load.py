"""Finds and reads the configuration file."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from proxy_agent.common.errors import JobmonError, with_hint
from proxy_agent.config.decode import decode
from proxy_agent.config.model import Config
from proxy_agent.config.parse import parse

T = TypeVar("T")

DEFAULT_PATH = Path("/etc/jobmon/jobmon.toml")
_MAX_SIZE = 1024 * 1024


def load(path: str | Path | None = None, only_places: bool = False) -> Config:
    """Only the default file may be absent.

    With `only_places`, all but state_dir and where CUPS is keeps its default, and may be wrong.
    """
    named = path or os.environ.get("JOBMON_CONFIG")
    file = Path(named or DEFAULT_PATH).absolute()
    default = None if named else Config()
    return read_file(file, lambda data: parse(decode(data, only_places), file), default)


def read_file(file: Path, convert: Callable[[bytes], T], if_absent: T | None) -> T:
    """Raises JobmonError, naming the file. It must exist unless `if_absent` is given."""
    try:
        with file.open("rb") as stream:
            data = stream.read(_MAX_SIZE + 1)
        if len(data) > _MAX_SIZE:
            raise ValueError("the file is larger than 1 MiB")
        return convert(data)
    except OSError as error:
        if isinstance(error, FileNotFoundError) and if_absent is not None:
            return if_absent
        raise JobmonError(f"cannot read {file}: {with_hint(error)}") from None
    except ValueError as error:
        raise JobmonError(f"{file}: {error}") from None
