"""The wheel, the desktop's install, the .deb and the RPM, away from the checkout."""

import gzip
import os
import re
import shutil
import subprocess
import sys
import tarfile

import pytest

from proxy_agent import __version__
from proxy_agent.cli import autostart
from proxy_agent.cli.examples import EXAMPLES
from tests.support.needs import PROJECT, need, need_root

pytestmark = pytest.mark.timeout(900)

ENTRY = "jobmon-notify.desktop"


@pytest.fixture(autouse=True)
def keeping_bytecode(monkeypatch):
    """Only the modules that are used are then compiled, and each only once."""
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    monkeypatch.setenv("PIP_COMPILE", "no")


def run(*command, **keywords):
    result = subprocess.run(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **keywords
    )
    assert result.returncode == 0, result.stdout[-2500:]
    return result.stdout


def checkout(tmp_path):
    copy = tmp_path / "copy"
    for name in ("cups_backend", "proxy_agent", "packaging", "docs"):
        shutil.copytree(PROJECT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "MANIFEST.in"):
        shutil.copy(PROJECT / name, copy)
    return copy


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_the_demo(tmp_path, source):
    need("git", "cupsd")
    copy = checkout(tmp_path)
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path, copy)
        (requirement,) = tmp_path.glob("*.whl")
    else:
        identity = ("-c", "user.name=test", "-c", "user.email=test@example.org")
        for step in (["init"], ["add", "."], [*identity, "commit", "-m", "Copy"]):
            run("git", *step, cwd=copy)
        requirement = f"git+file://{copy}"
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv")
    pip = (sys.executable, "-m", "pip", "--python", tmp_path / "venv/bin/python")
    constraints = PROJECT / "packaging/constraints.txt"
    run(*pip, "install", "-q", "-c", constraints, requirement, cwd="/")
    shutil.rmtree(copy)
    for name in ("jobmon.service", "jobmon.toml"):
        installed = tmp_path / "venv/share/cups-jobmon" / name
        assert installed.read_text() == (PROJECT / "packaging" / name).read_text()
    assert "lobby-1: completed, 6 of 6 printed" in run(
        tmp_path / "venv/bin/jobmon", "demo", cwd="/"
    )


def test_the_sdist_has_what_the_manual_names(tmp_path):
    run(sys.executable, "-m", "build", "--sdist", "--outdir", tmp_path, checkout(tmp_path))
    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as archive:
        shipped = {name.partition("/")[2] for name in archive.getnames()}
    manual = "".join(path.read_text() for path in (PROJECT / "docs").glob("*.md"))
    named = {name.rstrip(".") for name in re.findall(r"packaging/[\w./-]+", manual)}
    assert "packaging/jobmon.service" in named and named <= shipped


def test_one_command_installs_the_desktop_commands_without_a_compiler(tmp_path, server):
    need("pipx", "notify-send")
    places = {"PIPX_HOME": f"{tmp_path}/pipx", "PIPX_BIN_DIR": f"{tmp_path}/bin"}
    # No cache, which could hold a pycups that was compiled earlier.
    environment = os.environ | places | {"CC": "/bin/false", "PIP_NO_CACHE_DIR": "1"}
    run("pipx", "install", "./packaging/desktop", cwd=checkout(tmp_path), env=environment)
    shutil.rmtree(tmp_path / "copy")
    server.queue("lobby")
    jobmon, job = tmp_path / "bin/jobmon", str(server.lp("lobby"))
    agent = ("--agent", server.address, "--community", "full")
    assert "lobby-1: completed, 3 of 3" in run(jobmon, "wait", job, *agent, cwd="/")
    home = os.environ | {"XDG_CONFIG_HOME": str(tmp_path / "config")}
    run(jobmon, "notify", "--install-autostart", *agent, cwd="/", env=home)
    assert f"Exec={jobmon} notify\n" in (tmp_path / "config/autostart" / ENTRY).read_text()
    assert "lobby-1" in run(jobmon, "jobs", "--all", cwd="/", env=home)
    shipped = tmp_path / "pipx/venvs/cups-jobmon-desktop/share/cups-jobmon" / ENTRY
    assert shipped.read_text() == autostart.entry(["jobmon", "notify"])
    assert "printers" in run(jobmon, "--help") and "0." in run(jobmon, "--version")
    refused = subprocess.run([jobmon, "doctor"], capture_output=True, text=True)
    assert "install cups-jobmon itself" in refused.stderr


def story(directory, name):
    need_root()
    need("apt-get", "unshare", "ip", "systemd-analyze", "cupsd", "snmpwalk", "snmpd")
    here = PROJECT / "tests/system"
    for path in (here / name, *here.glob("story_*.sh"), shutil.which("snmpd")):
        shutil.copy(path, directory)
    namespaces = ("--mount", "--net", "--pid", "--fork", "--kill-child")
    output = run("unshare", *namespaces, here / "throwaway_root.sh", directory, f"/media/{name}")
    assert output.endswith("The end.\n")


def test_the_deb(tmp_path, monkeypatch):
    need("dpkg-deb", "lintian", "lexgrog")
    monkeypatch.setenv("DPKG_DEB_COMPRESSOR_LEVEL", "1")
    run(PROJECT / "packaging/deb/build.sh", tmp_path)
    (package,) = tmp_path.glob("*.deb")
    assert run("dpkg-deb", "-f", package, "Version") == f"{__version__}\n"
    run("lintian", "--allow-root", "--fail-on", "error", package)
    run("dpkg-deb", "-x", package, root := tmp_path / "unpacked")
    doc = root / "usr/share/doc/cups-jobmon"
    carried = [path.name.partition("-")[0] for path in root.rglob("*.dist-info")]
    assert len(carried) == 6
    for name in carried:
        assert re.search(
            rf"(?m)^{name} .*\n  Licence: .+\n  Copyright ", (doc / "copyright").read_text()
        )
        assert "WARRANT" in "".join(
            path.read_text() for path in (doc / "licenses" / name).iterdir()
        )
    pages = sorted(root.glob("usr/share/man/man?/*"))
    assert len(pages) == len(EXAMPLES) + 2
    assert all(b".SH EXAMPLES" in gzip.decompress(page.read_bytes()) for page in pages)
    summaries = run("lexgrog", *pages)
    assert "..." not in summaries and "and of those the soonest free" in summaries
    story(tmp_path, "deb_story.sh")


def test_the_rpm(tmp_path):
    need("rpmbuild", "checkmodule")
    run(PROJECT / "packaging/rpm/build.sh", tmp_path)
    files = run("rpm", "-qpl", *tmp_path.glob("*.rpm")).splitlines()
    assert {
        "/usr/share/doc/cups-jobmon/licenses/pycups/COPYING",
        "/usr/share/selinux/packages/jobmon.pp",
    } < set(files)
    story(tmp_path, "rpm_story.sh")


@pytest.mark.parametrize("command", EXAMPLES)
def test_each_example_uses_only_options_that_exist(command):
    known = run(sys.executable, "-m", "proxy_agent", command, "--help").partition(
        "Show this message"
    )[0]
    for line in EXAMPLES[command].values():
        own = line.rpartition(f"jobmon {command}")
        assert own[1] and all(option in known for option in re.findall(r"--[\w-]+", own[2]))
