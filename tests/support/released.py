"""A released version of the project, run from the repository's own history."""

import subprocess
import sys

import pytest

from tests.support.needs import PROJECT, need

# By database format.
COMMITS = {1: "9c2912d", 3: "b61018a"}


def command(directory, commit):
    """Unpacks it, and gives the words that run its `jobmon`."""
    need("git")
    archive = subprocess.run(["git", "-C", PROJECT, "archive", commit], capture_output=True)
    if archive.returncode:
        pytest.skip(f"needs the repository's history, back to {commit}")
    directory.mkdir()
    subprocess.run(["tar", "-xC", directory], input=archive.stdout, check=True)
    launcher = (
        f"import sys; sys.path[0] = {str(directory)!r}; import proxy_agent;"
        "assert proxy_agent.__file__.startswith(sys.path[0]); import proxy_agent.__main__"
    )
    return [sys.executable, "-c", launcher]
