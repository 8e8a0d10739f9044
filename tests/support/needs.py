"""What a test needs from the machine. In CI, its absence is a failure."""

import os
import shutil
from pathlib import Path

import pytest

PROJECT = Path(__file__).parents[2]
SOAK = bool(os.environ.get("JOBMON_SOAK"))

_TOOLS = PROJECT / ".venv/tools/usr"
os.environ["PATH"] += f":/usr/sbin:{_TOOLS}/bin:{_TOOLS}/sbin"


def lacking(what):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def need(*programs):
    for program in programs:
        if not shutil.which(program):
            lacking(program)


def need_root():
    if os.geteuid() != 0:
        lacking("root")


def shared(name):
    """Other people's files, which are never part of the project."""
    path = PROJECT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"needs ../shared/{name}")
    return path
