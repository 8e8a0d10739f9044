"""wrap, unwrap and doctor."""

import os
import re
import subprocess

import pytest

from proxy_agent.admin import printers_conf
from proxy_agent.demo import samples
from proxy_agent.demo.cupsd import free_port
from tests.support.server import eventually


@pytest.fixture
def quick(new_server):
    return new_server("DirtyCleanInterval 0")


def uris(server):
    return {name: saved.uri for name, saved in printers_conf.read(server.root / "etc").items()}


def succeeds(server, *arguments):
    result = server.jobmon(*arguments)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "s3cret" not in result.stdout + result.stderr
    return result.stdout


def test_wrap_is_repeatable_and_unwrap_restores_exactly(quick):
    originals = {
        "bare": "socket://127.0.0.1:9",
        "slash": "socket://127.0.0.1:9/",
        "query": "socket://[::1]:9/?waiteof=false+contimeout=5",
        "secret": "ipp://user:s3cret%40x@127.0.0.1:9/ipp/print",
    }
    for name, uri in originals.items():
        quick.cupsd.add_queue(name, uri, samples.POSTSCRIPT_PPD)
    assert succeeds(quick, "wrap", "--all", "--dry-run").count("would be wrapped") == 4
    assert uris(quick) == originals
    succeeds(quick, "wrap", "--all", "--track", "pjl")
    wrapped = uris(quick)
    assert wrapped["bare"] == "jobmon+socket://127.0.0.1:9/?jobmon-track=pjl"
    assert wrapped["secret"] == "jobmon+" + originals["secret"]
    assert succeeds(quick, "wrap", "--all").count("already wrapped") == 4
    succeeds(quick, "wrap", "BARE", "--stamp", "off")
    assert uris(quick)["bare"] == wrapped["bare"] + "&jobmon-stamp=off"
    assert "s3cret" not in quick.cupsd.run("lpstat", "-v") + quick.cupsd.error_log.read_text()
    assert "jobmon unwrap --all" in quick.jobmon("uninstall-backend").stderr
    for _ in range(2):
        succeeds(quick, "unwrap", "--all")
        assert uris(quick) == originals
    succeeds(quick, "uninstall-backend")
    assert not list(quick.cupsd.backend_dir.glob("jobmon*"))


def test_a_password_that_is_not_yet_in_printers_conf_is_kept(new_server):
    server = new_server("DirtyCleanInterval 8")
    server.cupsd.add_queue("lobby", "ipp://user:old@127.0.0.1:9/ipp/print")
    eventually(lambda: uris(server))
    server.cupsd.run("lpadmin", "-p", "lobby", "-v", "ipp://user:s3cret@127.0.0.1:9/ipp/print")
    assert "waiting for cupsd to save it" in succeeds(server, "wrap", "lobby")
    server.cupsd.stop()
    assert uris(server) == {"lobby": "jobmon+ipp://user:s3cret@127.0.0.1:9/ipp/print"}
    succeeds(server, "unwrap", "--all")
    assert uris(server) == {"lobby": "ipp://user:s3cret@127.0.0.1:9/ipp/print"}


def test_a_busy_queue_is_refused_or_waited_for(quick):
    port = quick.queue("lobby", wrap=False, paper_out_after=1)
    quick.lp("lobby")
    eventually(lambda: port.printer.out_of_paper)
    refused = quick.jobmon("wrap", "lobby", "--wait", "0")
    assert (refused.returncode, "it is busy" in refused.stderr) == (1, True)
    with subprocess.Popen(
        quick.command("wrap", "lobby"), stdout=subprocess.PIPE, text=True
    ) as waiting:
        assert "waiting for its job" in waiting.stdout.readline()
        port.printer.refill()
        assert waiting.wait() == 0
    assert [job.impressions for job in port.printer.jobs] == [3]


def test_all_skips_what_wrapping_would_change(quick):
    for scheme in ("implicitclass", "hp"):
        (quick.cupsd.backend_dir / scheme).symlink_to("/bin/false")
        quick.cupsd.add_queue(scheme, f"{scheme}:/x", samples.POSTSCRIPT_PPD)
    quick.cupsd.add_queue("remote", "ipp://127.0.0.1:9/printers/x")
    quick.cupsd.run("lpadmin", "-p", "hp", "-c", "pool")
    before = uris(quick)
    skipped = dict(re.findall(r"(\w+): skipped: (.*)", succeeds(quick, "wrap", "--all")))
    assert skipped.keys() == {"implicitclass", "hp", "remote", "pool"}
    assert "joined into one" in skipped["remote"]
    assert "--force" in quick.jobmon("wrap", "remote").stderr
    assert "no queue typo" in quick.jobmon("wrap", "typo").stderr
    assert uris(quick) == before


def test_a_driverless_queue_keeps_its_ppd(quick):
    port = quick.printer("ipp")
    quick.cupsd.run("lpadmin", "-p", "lobby", "-E", "-v", port.uri, "-m", "everywhere")
    ppd = quick.root / "etc/ppd/lobby.ppd"
    before = eventually(lambda: ppd.exists() and ppd.read_bytes())
    succeeds(quick, "uninstall-backend")
    succeeds(quick, "wrap", "lobby")
    quick.start_agent()
    assert quick.job(quick.lp("lobby", "-o", "raw")).source == b"printer"
    succeeds(quick, "unwrap", "lobby")
    assert (ppd.read_bytes(), uris(quick)) == (before, {"lobby": port.uri})


def link(path, target):
    path.unlink()
    path.symlink_to(target)


BREAKS = {
    "is missing": lambda s: (s.cupsd.backend_dir / "jobmon+socket").unlink(),
    "has mode 0700": lambda s: (s.cupsd.backend_dir / "jobmon+socket").chmod(0o700),
    "is out of date": lambda s: (s.cupsd.backend_dir / "jobmon+socket").write_text("#!/bin/sh\n"),
    "lp cannot write": lambda s: s.config.event_dir.chmod(0o500),
    "any user can get into": lambda s: s.config.event_dir.chmod(0o777),
    "holds credentials": lambda s: s.config_path.chmod(0o644),
    "holds owners and titles": lambda s: s.config.database.chmod(0o644),
    "its wrapper is left over": lambda s: (s.cupsd.backend_dir / "http").unlink(),
    "cannot print: annex": lambda s: (
        s.queue("annex", protocol="lpd"),
        (s.cupsd.backend_dir / "lpd").unlink(),
    ),
    "which AppArmor confines": lambda s: link(s.cupsd.backend_dir / "jobmon+socket", "jobmon+ipp"),
    "no wrapper is installed": lambda s: (
        s.cupsd.run("lpadmin", "-x", "lobby"),
        s.jobmon("uninstall-backend"),
    ),
    "events is missing": lambda s: s.config.event_dir.rename(s.root / "events"),
}


def test_doctors_commands_mend_what_it_finds(server):
    server.queue("lobby")
    eventually(server.job_sets)
    assert "FAIL" not in succeeds(server, "doctor")
    path = f"{os.path.dirname(server.command()[0])}:{os.environ['PATH']}"
    for symptom, damage in BREAKS.items():
        damage(server)
        result = server.jobmon("doctor")
        (finding, mend), *_ = re.findall(r"FAIL  (.*)\n +run: (.*)", result.stdout)
        assert result.returncode == 1 and symptom in finding
        subprocess.run(mend, shell=True, check=True, env=os.environ | {"PATH": path})
        eventually(lambda: server.jobmon("doctor").stdout, lambda said: "FAIL" not in said)


def test_doctor_names_each_link_that_is_down(new_server):
    server = new_server()
    server.cupsd.stop()
    server.configure(f'[printer.lobby]\nsnmp = {{ host = "127.0.0.1", port = {free_port()} }}')
    failures = re.findall("FAIL  (.*?):? (?:at|no answer)", server.jobmon("doctor").stdout)
    assert failures == ["cupsd", "the agent", "printer lobby"]
