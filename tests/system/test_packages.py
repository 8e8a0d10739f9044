"""The wheel and the .deb, away from the checkout."""

import shutil
import subprocess
import sys

import pytest

from tests.support.needs import PROJECT, need, need_root

pytestmark = pytest.mark.timeout(900)


def run(*command, **keywords):
    result = subprocess.run(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **keywords
    )
    assert result.returncode == 0, result.stdout[-4000:]
    return result.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_the_demo(tmp_path, source):
    need("git", "cupsd")
    copy = tmp_path / "copy"
    for name in ("cups_backend", "proxy_agent"):
        shutil.copytree(PROJECT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(PROJECT / name, copy)
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path, copy)
        (requirement,) = tmp_path.glob("*.whl")
    else:
        identity = ("-c", "user.name=test", "-c", "user.email=test@example.org")
        for step in (["init"], ["add", "."], [*identity, "commit", "-m", "Copy"]):
            run("git", *step, cwd=copy)
        requirement = f"git+file://{copy}"
    run(sys.executable, "-m", "venv", tmp_path / "venv")
    constraints = PROJECT / "packaging/constraints.txt"
    run(tmp_path / "venv/bin/pip", "install", "-q", "-c", constraints, requirement, cwd="/")
    shutil.rmtree(copy)
    assert "lobby-1: completed, 6 of 6 printed" in run(
        tmp_path / "venv/bin/jobmon", "demo", cwd="/"
    )


def test_the_deb_installs_prints_upgrades_and_leaves(tmp_path):
    need_root()
    need("dpkg-deb", "apt-get", "unshare", "ip", "systemd-analyze", "cupsd", "snmpwalk")
    run(PROJECT / "packaging/deb/build.sh", tmp_path)
    here = PROJECT / "tests/system"
    shutil.copy(here / "deb_story.sh", tmp_path)
    namespaces = ("--mount", "--net", "--pid", "--fork", "--kill-child")
    output = run(
        "unshare", *namespaces, here / "throwaway_root.sh", tmp_path, "/media/deb_story.sh"
    )
    assert output.endswith("The end.\n")
